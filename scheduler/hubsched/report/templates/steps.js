// Plotly knows only the corners of a line of steps. Its hover would show the nearest one, which is
// the next step's half of the time, and its scale would ignore the zoom. So both are done here.
const HOUR_MS = 3600000, MARKER_PX = 6;
const digits = new Intl.NumberFormat("en", {
  maximumSignificantDigits: 4, maximumFractionDigits: 0, roundingPriority: "morePrecision",
  signDisplay: "negative",
});

// A time on an axis has no zone, so it is read and written as UTC.
function asNumber(x) {
  if (typeof x === "number") return x;
  const [day, time = "00:00"] = x.split(/[ T]/);
  return Date.parse(`${day}T${time.padEnd(5, ":00")}Z`);
}

const cornersByTrace = new WeakMap();
function corners(trace) {
  if (!cornersByTrace.has(trace)) {
    const first = asNumber(trace.x0 ?? 0);
    cornersByTrace.set(trace, trace.x?.map(asNumber) ?? trace.y.map((_, n) => first + n * trace.dx));
  }
  return cornersByTrace.get(trace);
}

const shownTraces = (chart) => chart.data.filter((trace) => trace.visible !== false);

function dayAndTime(ms) {
  const [weekday, day, month, year, time] = new Date(Math.round(ms / 1000) * 1000).toUTCString().split(/,? /);
  return [`${weekday} ${Number(day)} ${month} ${year}`, time.replace(/:00$/, "")];
}

function stepHeading({ xaxis, meta }, start, end) {
  if (meta.day_starts) {
    const day = Math.floor((start + end) / 2 / 24);
    [start, end] = [start, end].map((h) => asNumber(meta.day_starts[day]) + (h - 24 * day) * HOUR_MS);
  } else if (xaxis.type !== "date") {
    return `${xaxis.title.text}: ${digits.format(start)} to ${digits.format(end)}`;
  }
  const [from, until] = [start, end].map(dayAndTime);
  if (meta.is_thinned) return from.join(", ");
  return `${from.join(", ")} to ${end - start < 24 * HOUR_MS ? until[1] : until.join(", ")}`;
}

// Gives a heading and a line for each series that has a value at x.
function stepLines(chart, x, xPerPx) {
  const traces = shownTraces(chart).filter((trace) => trace.hoverinfo !== "skip");
  const lines = [], [marks] = traces.filter((trace) => trace.mode === "markers");
  // A marked step may be narrower than a pixel, so its marker draws the pointer to it.
  const distances = marks ? corners(marks).map((at) => Math.abs(at - x)) : [];
  const nearest = distances.indexOf(Math.min(MARKER_PX * xPerPx, ...distances));
  if (nearest >= 0) x = corners(marks)[nearest];
  let heading;
  for (const trace of traces.filter((trace) => trace !== marks)) {
    const xs = corners(trace), n = xs.findLastIndex((at) => at <= x);
    if (n < 0 || n === xs.length - 1 || trace.y[n] === null) continue;
    heading ??= stepHeading(chart.layout, xs[n], xs[n + 1]);
    const text = trace.text?.[n] ?? `${digits.format(trace.y[n])} ${chart.layout.meta.unit}`;
    lines.push([trace, text]);
  }
  if (nearest >= 0) lines.push([marks, marks.text[nearest]]);
  return heading ? [heading, lines] : [];
}

function readoutLine([trace, text]) {
  const line = document.createElement("div"), swatch = document.createElement("i");
  swatch.style.background = trace.fillcolor ?? trace.line?.color ?? trace.marker.color;
  // Names are escaped for Plotly, and so hold no tags.
  const name = new DOMParser().parseFromString(trace.name, "text/html").body.textContent;
  line.append(swatch, [name, text.trim()].filter(Boolean).join(": "));
  return line;
}

function hideReadout() {
  document.querySelector(".readout")?.remove();
}

function showReadout(chart, { clientX, clientY }) {
  hideReadout();
  const { margin, width, xaxis } = chart.layout, [first, last] = xaxis.range.map(asNumber);
  const xPerPx = (last - first) / (width - margin.l - margin.r);
  const x = first + (clientX - chart.getBoundingClientRect().left - margin.l) * xPerPx;
  const [heading, lines] = x >= first && x < last ? stepLines(chart, x, xPerPx) : [];
  if (!heading) return;
  const readout = document.body.appendChild(document.createElement("div"));
  Object.assign(readout, { className: "readout", role: "tooltip" });
  readout.append(heading, ...lines.map(readoutLine));
  const beside = (at, size, room) => Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14);
  const page = document.documentElement;
  readout.style.left = `${beside(clientX, readout.offsetWidth, page.clientWidth)}px`;
  readout.style.top = `${beside(clientY, readout.offsetHeight, page.clientHeight)}px`;
}

function readStepsUnderPointer(chart) {
  chart.onpointermove = chart.onpointerup = (event) => showReadout(chart, event);
  // A finger leaves as soon as it is lifted, and the values must stay to be read.
  chart.onpointerleave = (event) => event.pointerType === "touch" || hideReadout();
}

// Gives the layout that scales the vertical axis to the steps within the range.
function scaleTo(chart, range) {
  if (chart.layout.yaxis.fixedrange) return {};
  const [first, last] = range.map(asNumber), stacks = {};
  let [least, greatest] = chart.layout.yaxis.rangemode === "tozero" ? [0, 0] : [Infinity, -Infinity];
  const include = (y) => ([least, greatest] = [Math.min(least, y), Math.max(greatest, y)]);
  for (const trace of shownTraces(chart).filter((trace) => !trace.yaxis && trace.mode !== "markers")) {
    const xs = corners(trace), stack = trace.stackgroup ? (stacks[trace.stackgroup] ??= []) : [];
    if (trace.stackgroup) include(0);
    trace.y.forEach((y, n) => {
      if (y !== null && xs[n] < last && xs[n + 1] > first) include((stack[n] = (stack[n] ?? 0) + y));
    });
  }
  if (least > greatest) return { "yaxis.autorange": true };
  const room = 0.06 * (greatest - least || Math.abs(greatest) || 1);
  return { "yaxis.range": [least - room, greatest + room] };
}

for (const type of ["pointerdown", "scroll"]) addEventListener(type, hideReadout, { capture: true });
