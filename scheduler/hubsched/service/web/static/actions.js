// Every action of the operator goes this way: one at a time, and with a word on how it ended.
import { byId, element } from "./dom.js";
import { askForToken, call } from "./token.js";

// A success is shown for a while only, since what it says may not stay true.
const SUCCESS_SHOWN_MS = 60000;
let isBusy = false;
let successTimer = null;
let unanswered = null;

class Refusal extends Error {
  constructor({ detail, field }) {
    super(detail);
    this.field = field;
  }
}
class Silence extends Error {}

export function agrees(question, agreement) {
  const dialog = byId("question");
  byId("question-text").textContent = question;
  dialog.querySelector("form").elements.agree.textContent = agreement;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

// This returns the daemon's answer, and throws unless the daemon has done it.
export async function send(purpose, method, path, message) {
  const response = await call(path, { method, body: JSON.stringify(message) }).catch(() => null);
  if (response?.status === 401) {
    const isGiven = await askForToken(purpose, { mayCancel: true });
    if (isGiven) return send(purpose, method, path, message);
    throw new Refusal({ detail: "It needs the token." });
  }
  if (response?.status === 204) return {};
  const answer = await response?.json().catch(() => null);
  if (!answer) throw new Silence();
  if (!response.ok) throw new Refusal(answer);
  return answer;
}

function tell(place, ...paragraphs) {
  place.replaceChildren(...paragraphs.map(([look, text]) => element("p", `alarm ${look}`, text)));
}

// `action` resolves to what was done and its notes, or to nothing if the operator drew back.
export async function act(place, action, markField = () => {}) {
  if (isBusy) return;
  isBusy = true;
  unanswered = null;
  clearTimeout(successTimer);
  document.querySelectorAll(".outcome").forEach((outcome) => tell(outcome));
  try {
    const { done, notes = [] } = (await action()) ?? {};
    if (done) tell(place, ["done", done], ...notes.map((note) => ["warning", note]));
    successTimer = setTimeout(() => tell(place), SUCCESS_SHOWN_MS);
  } catch (error) {
    if (error instanceof Refusal) {
      tell(place, ["critical", `Not done. ${error.message}`]);
      markField(error.field);
    } else if (error instanceof Silence) {
      tell(place, ["critical", "The daemon did not answer, so this may not have been done."]);
      unanswered = place;
    } else {
      throw error;
    }
  } finally {
    isBusy = false;
  }
  if (place.firstChild) place.scrollIntoView({ block: "nearest" });
  document.dispatchEvent(new Event("acted"));
}

// The second half of a double click would meet a cleared form, or the next row's button.
document.addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("button")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });

export function noteAnswer() {
  if (!unanswered) return;
  tell(unanswered, ["warning", "The daemon answers again. Check above whether it was done."]);
  unanswered = null;
}
