// Text from the site reaches the page only as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);
const shown = new Map();

// A child that is null, false or empty is left out.
export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

export const row = (tag, className, cells) =>
  element("tr", className, ...cells.map((cell) => element(tag, "", ...[cell].flat())));

export function button(words, className, onclick) {
  return Object.assign(element("button", className, words), { onclick });
}

// A node is left alone while unchanged, so that a finger on a button or a list is not disturbed.
export function fill(node, content, build) {
  const key = JSON.stringify(content);
  if (shown.get(node) !== key) node.replaceChildren(...build(content));
  shown.set(node, key);
}

export const whole = (value) => Math.round(value).toLocaleString("en");
// The daemon's times are already on the site's clock, whatever zone this device is in.
export const clockTime = (iso) => iso.slice(11, 16);
export const dateTime = (iso) => `${iso.slice(0, 10)} ${clockTime(iso)}`;

export function duration(seconds) {
  if (seconds < 120) return `${whole(seconds)} s`;
  if (seconds < 7200) return `${whole(seconds / 60)} min`;
  return seconds < 172800 ? `${whole(seconds / 3600)} h` : `${whole(seconds / 86400)} d`;
}
