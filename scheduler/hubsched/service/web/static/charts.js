// A chart always fits the screen's width, so that its names and the present stay in view.
import { byId, element, fill } from "./dom.js";
import { call } from "./token.js";

const EVERY_MS = 30000;
const holder = byId("charts");
let drawn = { key: null, at: 0 };

export async function drawCharts({ plan }) {
  const key = JSON.stringify([plan?.cycle, plan?.time, holder.clientWidth]);
  if (!window.Plotly || (key === drawn.key && Date.now() - drawn.at < EVERY_MS)) return;
  const response = await call("page/charts");
  if (!response.ok) return;
  const charts = await response.json();
  drawn = { key, at: Date.now() };
  byId("chart-note").textContent = charts.length
    ? "Areas and lines are planned, dots are measured, and the dotted line is now."
    : "The charts come with the first plan.";
  fill(holder, charts.map(({ title }) => title), (titles) => {
    holder.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    return titles.flatMap((title) => {
      const chart = element("div", "chart");
      chart.setAttribute("role", "img");
      chart.setAttribute("aria-label", title);
      return [element("h3", "", title), chart];
    });
  });
  await Promise.all([...holder.querySelectorAll(".chart")].map((node, n) => draw(node, charts[n])));
}

// A legend has more lines on a narrow screen, and they must not take the plot's room.
async function draw(node, { data, layout }) {
  const legendPx = () => Number(node.querySelector(".legend .bg")?.getAttribute("height") ?? 0);
  const [plotPx, expectedPx] = [layout.height, legendPx()];
  const size = { width: holder.clientWidth, height: plotPx + expectedPx };
  const hovertemplate = `%{y} ${layout.yaxis.title?.text ?? ""}`;
  const traces = data.map((trace) => (trace.hoverinfo ? trace : { hovertemplate, ...trace }));
  const xaxis = { ...layout.xaxis, hoverformat: "%a %-d %b, %H:%M" };
  await Plotly.react(node, traces, { ...layout, ...size, xaxis }, { displayModeBar: false });
  if (legendPx() !== expectedPx) await Plotly.relayout(node, { height: plotPx + legendPx() });
  node.removeAllListeners("plotly_beforehover");
  if (layout.hovermode === "x unified") hoverOverSteps(node);
}

// Plotly would show the nearest corner of a line of steps, which is often the next step's.
function hoverOverSteps(node) {
  const asMs = (time) => Date.parse(`${time}Z`);
  const stairs = node.data.filter((trace) => trace.line?.shape === "hv");
  const corners = [...new Set(stairs.flatMap((trace) => trace.x))].map(asMs).sort((a, b) => a - b);
  if (!corners.length) return;
  const [first, last] = node.layout.xaxis.range.map(asMs);
  node.on("plotly_beforehover", ({ clientX }) => {
    const { left, width } = node.querySelector(".nsewdrag").getBoundingClientRect();
    const ms = first + ((clientX - left) / width) * (last - first);
    const n = corners.findLastIndex((corner) => corner <= ms);
    if (n < 0 || n === corners.length - 1) return true;
    // This is nearest to the step's own corner, and to its own dot in the middle.
    Plotly.Fx.hover(node, { xval: corners[n] + (corners[n + 1] - corners[n]) / 10 });
    return false;
  });
}
