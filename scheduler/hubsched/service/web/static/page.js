// Text from the site reaches the page only through textContent, never as markup.
"use strict";

const STATUS_EVERY_MS = 1000;
const CHARTS_EVERY_MS = 30000;
const MODES = {
  advisory: "Advisory: nothing is written to the plant",
  control: "In control of the plant",
  simulation: "Simulated plant",
};
const byId = (id) => document.getElementById(id);
const shown = new Map();
let drawn = { key: null, at: 0 };
let waitingForToken = null;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// Left alone while unchanged, so that a finger on a button or an open list is not disturbed.
function fill(node, content, build) {
  const key = JSON.stringify(content);
  if (shown.get(node) !== key) node.replaceChildren(...build(content));
  shown.set(node, key);
}

const whole = (value) => Math.round(value).toLocaleString("en");
// The daemon's times are already on the site's clock, whatever zone this device is in.
const clockTime = (iso) => iso.slice(11, 16);
const dateTime = (iso) => `${iso.slice(0, 10)} ${clockTime(iso)}`;

function duration(seconds) {
  if (seconds < 120) return `${whole(seconds)} s`;
  if (seconds < 7200) return `${whole(seconds / 60)} min`;
  return seconds < 172800 ? `${whole(seconds / 3600)} h` : `${whole(seconds / 86400)} d`;
}

async function call(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { ...options, headers, signal: AbortSignal.timeout(5000) });
  if (response.status === 401) byId("login").hidden = false;
  return response;
}

function card(name, isOn, value, share, ...notes) {
  const bar = element("div", "");
  bar.style.width = `${Math.min(Math.max(100 * share, 0), 100)}%`;
  return element(
    "div", isOn ? "unit on" : "unit",
    element("h3", "", name), element("div", "value", value),
    ...(share === null ? [] : [element("div", "bar", bar)]),
    ...notes.filter(Boolean).map((note) => element("p", "quiet", note)),
  );
}

function cards(status) {
  const planned = status.setpoints?.values ?? {};
  const state = status.state.values;
  const kw = (column) => planned[column] ?? 0;
  const measured = (column, text) =>
    column in status.readings &&
    `measured ${text(status.readings[column])} at ${clockTime(status.state.measured_at[column])}`;
  const inKw = (value) => `${whole(value)} kW`;
  const told = (text) => (status.setpoints ? `setpoint: ${text}` : "no setpoint");
  const twoWays = (name, [first, firstWord], [second, secondWord]) => {
    if (kw(`${name}.${first}`) >= 0.5) return `${firstWord} ${inKw(kw(`${name}.${first}`))}`;
    return kw(`${name}.${second}`) >= 0.5 ? `${secondWord} ${inKw(kw(`${name}.${second}`))}` : "idle";
  };
  return [
    ...status.machines.map(({ name, size, goods }) => {
      const isOn = state[`${name}.on`] === 1;
      const input = state[`${name}.input_kw`];
      const value = isOn ? `On${input === undefined ? "" : `, ${inKw(input)}`}` : "Off";
      const outputs = goods.map((good) => `${inKw(kw(`${name}.${good}_kw`))} ${good}`).join(" + ");
      return [
        name, isOn, value, (input ?? 0) / size,
        told(kw(`${name}.on`) ? `${inKw(kw(`${name}.input_kw`))} input, for ${outputs}` : "off"),
        measured(`${name}.input_kw`, inKw) || measured(`${name}.on`, (on) => (on ? "on" : "off")) ||
          "not measured",
      ];
    }),
    ...status.storages.map(({ name, size }) => {
      const share = state[`${name}.soc_kwh`] / (size || 1);
      return [
        name, false, `${whole(100 * share)} % full`, share,
        told(twoWays(name, ["charge_kw", "charge"], ["discharge_kw", "discharge"])),
        measured(`${name}.soc_kwh`, (kwh) => `${whole((100 * kwh) / (size || 1))} %`) ||
          "not measured",
      ];
    }),
    ...status.networks.map(({ name, gives, takes }) => [
      name, false, twoWays(name, [gives, "Buy"], [takes, "Sell"]), null, "as planned",
      ...[gives, takes].map((flow) =>
        measured(`${name}.${flow}`, (value) => `${flow.replace(/_kw$/, "")} ${inKw(value)}`)),
    ]),
    ...status.renewables.map(({ name, gives }) => [
      name, false, inKw(kw(`${name}.${gives}`)), null, "as planned",
      measured(`${name}.${gives}`, inKw),
    ]),
  ];
}

const row = (tag, className, cells) =>
  element("tr", className, ...cells.map((cell) => element(tag, "", cell)));

function overrideRows(overrides) {
  if (!overrides.length) return [row("td", "quiet", ["None."])];
  return [
    row("th", "", ["Machine", "Is", "From", "Until", "Note", ""]),
    ...overrides.map(({ id, machine, kind, start, end, note }) => {
      const remove = element("button", "", "Remove");
      remove.onclick = () => write(`api/v1/overrides/${id}`, { method: "DELETE" });
      const what = kind === "must_run" ? "to run" : kind;
      const until = end ? dateTime(end) : "open end";
      return row("td", "", [machine, what, dateTime(start), until, note, remove]);
    }),
  ];
}

const ESTIMATES = { advice: "Following the advice", rules: "Following the rules" };

function costRows({ currency, today, month }) {
  if (month.measured === null) return [];
  const money = (value, signDisplay = "auto") => {
    const digits = Math.abs(month.measured) < 1000 ? 2 : 0;
    const form = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay };
    return value.toLocaleString("en", form);
  };
  const both = (text) => [today, month].map((own) => (own.measured === null ? "–" : text(own)));
  const estimate = (leg) => ({ measured, estimates }) =>
    `${money(estimates[leg].cost)} (${money(estimates[leg].cost - measured, "exceptZero")})`;
  return [
    row("th", "", [currency, "Today", "This month"]),
    row("td", "", ["Measured", ...both(({ measured }) => money(measured))]),
    ...Object.entries(ESTIMATES).map(([leg, words]) =>
      row("td", "estimate", [`${words} (estimate)`, ...both(estimate(leg))])),
    row("td", "quiet", ["Time covered", ...both(({ hours }) => duration(3600 * hours))]),
  ];
}

function costNotes({ until, month }) {
  if (month.measured === null) {
    return ["No costs yet: they need a finished step with a reading of a machine or a network."];
  }
  const unserved = Object.entries(ESTIMATES).map(([leg, words]) => {
    const kwh = month.estimates[leg].unserved_kwh;
    return kwh >= 0.5 && `${words} would have left ${whole(kwh)} kWh of demand unserved.`;
  });
  return [
    `Until ${dateTime(until)}. The estimates are simulations on the same demand and prices; in ` +
      "brackets is their difference from what was measured.",
    month.assumed.length && `Not always measured, and then assumed: ${month.assumed.join(", ")}.`,
    ...unserved,
  ].filter(Boolean);
}

function peakCards({ currency, peaks }) {
  return peaks.map(({ network, charge, period, peak_kw, paid_kw, planned_kw, cost_per_kw }) => [
    `${network}${charge === period ? "" : ` ${charge}`}: peak this ${period}`, false,
    `${whole(peak_kw)} ${paid_kw === null ? "kW" : `of ${whole(paid_kw)} kW paid for`}`,
    paid_kw === null ? null : peak_kw / (paid_kw || 1),
    planned_kw !== null && `the plan needs up to ${whole(planned_kw)} kW`,
    paid_kw !== null && `each kW beyond costs up to ${cost_per_kw.toLocaleString("en")} ${currency}`,
  ]);
}

function ageCells({ name, kind, age_seconds, stale, forecast_from }) {
  const remarks = [stale && "stale", forecast_from && `forecast from ${dateTime(forecast_from)}`];
  const age = age_seconds === null ? "never arrived" : duration(age_seconds);
  return [stale ? "stale" : "", [name, kind, age, remarks.filter(Boolean).join(", ")]];
}

function show(status) {
  document.title = `${status.site} · hubsched`;
  document.querySelector("main").hidden = byId("mode").hidden = false;
  byId("site").textContent = status.site;
  byId("mode").textContent = MODES[status.mode];
  byId("mode").className = `badge ${status.mode}`;
  byId("clock").textContent = `${dateTime(status.state.time)} ${status.timezone}`;
  const { setpoints } = status;
  byId("plan").textContent = setpoints
    ? `Plan ${setpoints.cycle}, made at ${clockTime(status.made_at)}: ${setpoints.source}. ` +
      `Its setpoints hold until ${clockTime(setpoints.valid_until)}.`
    : status.health.reason;
  fill(byId("alarms"), status.alarms, (alarms) =>
    alarms.length
      ? alarms.map(({ severity, text }) => element("p", `alarm ${severity}`, text))
      : [element("p", "quiet", "No alarms.")]);
  fill(byId("units"), cards(status), (all) => all.map((parts) => card(...parts)));
  fill(byId("reasons"), status.reasons, (all) => all.map((text) => element("li", "", text)));
  fill(byId("costs"), status.costs, costRows);
  fill(byId("cost-notes"), costNotes(status.costs), (all) =>
    all.map((text) => element("p", "quiet", text)));
  fill(byId("peaks"), peakCards(status.costs), (all) => all.map((parts) => card(...parts)));
  fill(byId("overrides"), status.overrides, overrideRows);
  fill(byId("override").elements.machine, status.machines, (machines) =>
    machines.map(({ name }) => new Option(name, name)));
  fill(byId("ages"), status.ages.map(ageCells), (rows) => [
    row("th", "", ["Name", "Kind", "Age", "Remarks"]),
    ...rows.map(([className, cells]) => row("td", className, cells)),
  ]);
}

async function draw(status) {
  const key = `${status.setpoints?.cycle} ${status.setpoints?.time}`;
  if (!window.Plotly || (key === drawn.key && Date.now() - drawn.at < CHARTS_EVERY_MS)) return;
  const response = await call("page/charts");
  if (!response.ok) return;
  const charts = await response.json();
  drawn = { key, at: Date.now() };
  fill(byId("charts"), charts.map(({ title }) => title), (titles) => {
    byId("charts").querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    return titles.flatMap((title) => {
      const chart = element("div", "chart");
      chart.setAttribute("role", "img");
      chart.setAttribute("aria-label", title);
      return [element("h3", "", title), element("div", "scroll", chart)];
    });
  });
  byId("charts").querySelectorAll(".chart").forEach((chart, index) => {
    const { data, layout } = charts[index];
    Plotly.react(chart, data, layout, { displayModeBar: false, responsive: true });
  });
}

async function refresh() {
  let status = null;
  let isLocked = false;
  try {
    const response = await call("page/status");
    isLocked = response.status === 401;
    if (response.ok) status = await response.json();
  } catch {
    // Shown below.
  }
  byId("offline").hidden = Boolean(status) || isLocked;
  document.querySelector("main").classList.toggle("out-of-date", !status);
  if (status) {
    show(status);
    await draw(status).catch(() => {});
  }
}

async function write(path, options) {
  let problem = "";
  try {
    const response = await call(path, options);
    if (!response.ok) problem = (await response.json()).detail;
    if (response.status === 401) {
      waitingForToken = () => write(path, options);
      problem = "Not done: enter the token at the top of the page.";
      byId("login").elements.token.focus();
    }
  } catch {
    problem = "The daemon did not answer. Check the list before you try again.";
  }
  byId("refusal").textContent = problem;
  byId("refusal").hidden = !problem;
  await refresh();
}

byId("override").onsubmit = (event) => {
  event.preventDefault();
  const given = [...new FormData(event.target)].filter(([, value]) => value);
  write("api/v1/overrides", { method: "POST", body: JSON.stringify(Object.fromEntries(given)) });
};

byId("login").onsubmit = (event) => {
  event.preventDefault();
  // A header holds bytes, so a token with accents goes as its UTF-8.
  const bytes = new TextEncoder().encode(event.target.elements.token.value.trim());
  sessionStorage.setItem("token", String.fromCharCode(...bytes));
  event.target.reset();
  event.target.hidden = true;
  (waitingForToken ?? refresh)();
  waitingForToken = null;
};

(async function poll() {
  try {
    await refresh();
  } finally {
    setTimeout(poll, STATUS_EVERY_MS);
  }
})();
