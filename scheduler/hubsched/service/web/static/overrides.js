// The daemon words all that the form says, and this file only carries it there and back.
import { act, agrees, send } from "./actions.js";
import { button, byId, dateTime, element, fill } from "./dom.js";

const form = byId("override");
const fields = form.elements;
const outcome = byId("override-outcome");
let machines = [];

export function showOverrides(status) {
  machines = status.machines;
  form.hidden = !machines.length;
  fill(byId("overrides"), status.overrides, (overrides) =>
    overrides.length ? overrides.map(entry) : [element("li", "quiet", "None.")]);
  // With several machines none is preset, so that a hasty tap takes none out.
  fill(fields.machine, machines.map(({ name }) => name), (names) => [
    ...(names.length > 1 ? [new Option("Choose…", "")] : []),
    ...names.map((name) => new Option(name, name)),
  ]);
  byId("whose-clock").textContent =
    `Times are on the site's clock (${status.timezone}), which shows ${dateTime(status.time)}.`;
  showLoad();
}

function entry({ id, text }) {
  const remove = () => act(outcome, async () => {
    await send("remove the override", "DELETE", `api/v1/overrides/${id}`);
    return { done: `Removed: ${text}` };
  });
  return element("li", "", element("span", "", text), button("Remove", "plain", remove));
}

function showLoad() {
  const machine = machines.find(({ name }) => name === fields.machine.value);
  const isAsked = Boolean(machine) && fields.kind.value === "must_run";
  byId("load").hidden = fields.input_kw.disabled = !isAsked;
  byId("load").firstChild.textContent = isAsked ? machine.load_label : "";
}

function markField(name) {
  for (const field of fields) field.removeAttribute("aria-invalid");
  fields[name]?.setAttribute("aria-invalid", "true");
}

async function add() {
  const message = Object.fromEntries([...new FormData(form)].filter(([, value]) => value.trim()));
  if (message.input_kw) message.input_kw = Number(message.input_kw);
  const purpose = `mark ${message.machine} ${fields.kind.selectedOptions[0].text}`;
  markField(null);
  let answer = await send(purpose, "POST", "page/overrides", message);
  if (answer.question) {
    if (!(await agrees(answer.question, "Begin now"))) return null;
    answer = await send(purpose, "POST", "page/overrides?is_confirmed=true", message);
  }
  form.reset();
  showLoad();
  return answer;
}

form.onchange = showLoad;
form.onsubmit = (event) => {
  event.preventDefault();
  act(outcome, add, markField);
};
