// The token is asked for in a modal dialog, so that what waits for it cannot be edited meanwhile.
import { byId, element } from "./dom.js";

const TIMEOUT_MS = 5000;
const dialog = byId("login");
const form = dialog.querySelector("form");

export function call(path, options = {}, token = sessionStorage.getItem("token")) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  return fetch(path, { ...options, headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

function complain(text) {
  byId("login-outcome").replaceChildren(text && element("p", "alarm critical", text));
}

// This resolves to whether the daemon has accepted a token.
export function askForToken(purpose, { mayCancel }) {
  complain(sessionStorage.getItem("token") ? "The daemon has another token by now." : "");
  sessionStorage.removeItem("token");
  byId("login-purpose").textContent = `Enter the token to ${purpose}.`;
  form.elements.cancel.hidden = !mayCancel;
  form.reset();
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

form.elements.cancel.onclick = () => dialog.close();

form.onsubmit = async (event) => {
  event.preventDefault();
  // A header holds bytes, so a token with accents goes as its UTF-8.
  const token = String.fromCharCode(...new TextEncoder().encode(form.elements.token.value.trim()));
  complain("");
  const response = await call("page/token", {}, token).catch(() => null);
  if (response?.ok) {
    sessionStorage.setItem("token", token);
    form.reset();
    dialog.close("yes");
  } else {
    complain(response?.status === 401 ? "That token is wrong." : "The token could not be checked.");
    form.elements.token.select();
  }
};
