import { card } from "./cards.js";
import { byId, dateTime, duration, element, fill, row, whole } from "./dom.js";

const ESTIMATES = { advice: "Following the advice", rules: "Following the rules" };
const PEAK_TAGS = { measured: "measured", planned: "not measured", unknown: "not known for sure" };
const small = (text) => text && element("small", "", text);
const withUnit = (number, unit) => `${number} ${number === "1" ? unit.replace(/s$/, "") : unit}`;

export function showCosts({ costs, item_labels, peak_bases }) {
  fill(byId("costs"), { ...costs, item_labels }, costRows);
  fill(byId("cost-notes"), costNotes(costs), (all) =>
    all.map((text) => element("p", "quiet", text)));
  fill(byId("peaks"), peakCards(costs, peak_bases), (all) => all.map(card));
}

function costRows({ currency, today, month, item_labels }) {
  if (month.measured === null) return [];
  const digits = Math.abs(month.measured) < 1000 ? 2 : 0;
  const money = (value, signDisplay = "negative") =>
    value.toLocaleString("en", {
      minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay,
    });
  const assumed = (cost, part) =>
    Math.abs(part) >= 0.5 / 10 ** digits &&
    small(money(part) === money(cost) ? "all assumed" : `${money(part)} assumed`);
  const both = (cell) => [today, month].map((own) => (own.measured === null ? "–" : cell(own)));
  const total = ({ measured, assumed_cost }) => [money(measured), assumed(measured, assumed_cost)];
  const item = (name) => ({ items }) => {
    const own = items.find((other) => other.name === name);
    if (!own) return "–";
    const amount = own.amount !== null && small(withUnit(whole(own.amount), own.unit));
    return [money(own.cost), amount, assumed(own.cost, own.assumed_cost)];
  };
  const estimate = (leg) => ({ measured, estimates }) =>
    `${money(estimates[leg].cost)} (${money(estimates[leg].cost - measured, "exceptZero")})`;
  return [
    row("th", "", [currency, "Today", "This month"]),
    row("td", "total", ["Cost so far", ...both(total)]),
    ...month.items.map(({ name }) => row("td", "item", [item_labels[name], ...both(item(name))])),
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
    `Until ${dateTime(until)}. Costs are measured, except for what is marked as assumed. The ` +
      "estimates are simulations on the same demand and prices; in brackets is their difference " +
      "from the cost so far.",
    month.items.some(({ kind }) => kind === "demand_charge") &&
      "A demand charge is for its whole period, and is booked on the day on which its peak rises.",
    month.assumed.length && `Not always measured, and then assumed: ${month.assumed.join(", ")}.`,
    ...unserved,
  ].filter(Boolean);
}

function peakCards({ currency, peaks }, bases) {
  return peaks.map(({ network, charge, period, peak_kw, paid_kw, planned_kw, cost_per_kw }, n) => ({
    looks: [bases[n]],
    tag: PEAK_TAGS[bases[n]],
    name: `${network}${charge === period ? "" : ` ${charge}`}: peak this ${period}`,
    value: `${whole(peak_kw)} ${paid_kw === null ? "kW" : `of ${whole(paid_kw)} kW paid for`}`,
    share: paid_kw === null ? null : peak_kw / (paid_kw || 1),
    notes: [
      planned_kw !== null && `The plan needs up to ${whole(planned_kw)} kW.`,
      paid_kw !== null &&
        `Each kW beyond costs up to ${cost_per_kw.toLocaleString("en")} ${currency}.`,
    ],
  }));
}
