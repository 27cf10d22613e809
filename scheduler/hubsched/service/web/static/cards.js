import { element } from "./dom.js";

function bar(share) {
  const filled = element("div", "");
  filled.style.width = `${Math.min(Math.max(100 * share, 0), 100)}%`;
  return element("div", "bar", filled);
}

export function card({ name, looks = [], tag, value, share = null, warning, notes, reason }) {
  return element(
    "div", ["unit", ...looks].join(" "),
    element("div", "title", element("h3", "", name), tag && element("span", "tag", tag)),
    element("div", "value", value),
    share !== null && bar(share),
    warning && element("p", "warning", warning),
    ...notes.filter(Boolean).map((note) => element("p", "quiet", note)),
    reason && element("p", "reason", reason),
  );
}
