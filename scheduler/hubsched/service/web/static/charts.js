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
  await Plotly.react(node, data, { ...layout, ...size }, { displayModeBar: false });
  if (legendPx() !== expectedPx) await Plotly.relayout(node, { height: plotPx + legendPx() });
}
