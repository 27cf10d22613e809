import { act, agrees, send } from "./actions.js";
import { button, byId, element, fill } from "./dom.js";

const SEVERITIES = { critical: "Critical: ", warning: "Warning: " };
const MOST_STALE_SHOWN = 2;
const label = (severity) => element("b", "", SEVERITIES[severity]);
const alarm = ({ severity, text }) => element("p", `alarm ${severity}`, label(severity), text);

export function showAlarms({ alarms, failures }) {
  fill(byId("failures"), failures, (all) => all.map(failure));
  fill(byId("alarms"), [alarms, failures.length], () => {
    if (!alarms.length && !failures.length) return [element("p", "quiet", "No alarms.")];
    // A link that fails silences all its readings, whose alarms would fill a phone's screen.
    const stale = alarms.filter(({ kind }) => kind === "stale_measurement");
    if (stale.length <= MOST_STALE_SHOWN) return alarms.map(alarm);
    const count = `${stale.length} readings are missing.`;
    const summary = element("summary", "", label("warning"), count);
    const texts = stale.map(({ text }) => element("div", "", text));
    return [
      ...alarms.filter((own) => !stale.includes(own)).map(alarm),
      element("details", "alarm warning", summary, ...texts),
    ];
  });
}

function order(machine, verb) {
  // A browser would take a name such as ".." for a move in the path, unless its slash is encoded.
  const slash = /^\.+$/.test(machine) ? "%2F" : "/";
  const path = `api/v1/machines/${encodeURIComponent(machine)}${slash}${verb}`;
  return send(`${verb} ${machine}`, "POST", path);
}

function failure({ machine, acknowledged, text }) {
  const acknowledge = () => act(byId("failure-outcome"), async () => {
    await order(machine, "acknowledge");
    return { done: `The failure of ${machine} is acknowledged.` };
  });
  const reset = () => act(byId("failure-outcome"), async () => {
    const question = `Is ${machine} ready to run? After a reset, the plan may start it at once.`;
    if (!(await agrees(question, "Reset it"))) return null;
    await order(machine, "reset");
    return { done: `${machine} is reset.` };
  });
  return element(
    "div", `alarm ${acknowledged ? "warning" : "critical"}`,
    element("b", "", acknowledged ? "Failed, acknowledged: " : "Failed: "), text,
    element(
      "div", "buttons",
      !acknowledged && button("Acknowledge", "", acknowledge), button("Reset", "plain", reset),
    ),
  );
}
