// The page asks for the daemon's status every second, and hands it to each of its parts.
import { noteAnswer } from "./actions.js";
import { showAlarms } from "./alarms.js";
import { card } from "./cards.js";
import { drawCharts } from "./charts.js";
import { showCosts } from "./costs.js";
import { byId, clockTime, dateTime, duration, fill, row } from "./dom.js";
import { showMarkets } from "./markets.js";
import { showOverrides } from "./overrides.js";
import { askForToken, call } from "./token.js";

const STATUS_EVERY_MS = 1000;
const MODES = {
  advisory: "Advisory: nothing is written to the plant",
  control: "In control of the plant",
  simulation: "Simulated plant",
};
const main = document.querySelector("main");

function ageCells({ name, kind, age_seconds, stale, forecast_from }) {
  const remarks = [stale && "stale", forecast_from && `forecast from ${dateTime(forecast_from)}`];
  const age = age_seconds === null ? "never arrived" : duration(age_seconds);
  return [stale ? "stale" : "", [name, age, [kind, ...remarks].filter(Boolean).join(", ")]];
}

function show(status) {
  const { plan } = status;
  document.title = `${status.site} · hubsched`;
  main.hidden = byId("mode").hidden = false;
  byId("site").textContent = status.site;
  byId("mode").textContent = MODES[status.mode];
  byId("mode").className = `badge ${status.mode}`;
  byId("clock").textContent = `${dateTime(status.time)} ${status.timezone}`;
  byId("plan").textContent = plan
    ? `Plan ${plan.cycle}, made at ${clockTime(status.made_at)}: ${plan.source}. ` +
      `Its setpoints hold until ${clockTime(plan.valid_until)}.`
    : status.health.reason;
  showAlarms(status);
  fill(byId("units"), status.cards, (cards) => cards.map(card));
  showMarkets(status);
  showOverrides(status);
  showCosts(status);
  fill(byId("ages"), status.ages.map(ageCells), (rows) => [
    row("th", "", ["Name", "Age", "Kind"]),
    ...rows.map(([className, cells]) => row("td", className, cells)),
  ]);
}

async function refresh() {
  const response = await call("page/status").catch(() => null);
  const status = response?.ok ? await response.json().catch(() => null) : null;
  const isLocked = response?.status === 401;
  byId("offline").hidden = Boolean(status) || isLocked;
  main.classList.toggle("out-of-date", !status);
  if (isLocked && !byId("login").open) await askForToken("see the plant", { mayCancel: false });
  if (!status) return;
  noteAnswer();
  show(status);
  await drawCharts(status).catch(() => {});
}

// One loop does all the asking, so that an older answer never replaces a newer one.
for (;;) {
  const listening = new AbortController();
  const acted = new Promise((resolve) => {
    document.addEventListener("acted", resolve, { signal: listening.signal });
  });
  await refresh().catch(reportError);
  await Promise.race([acted, new Promise((resolve) => setTimeout(resolve, STATUS_EVERY_MS))]);
  listening.abort();
}
