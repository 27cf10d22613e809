const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function fitTables() {
  for (const table of all("table.fitted")) {
    table.classList.remove("stacked");
    table.classList.toggle("stacked", table.offsetWidth > table.parentElement.clientWidth + 1);
  }
}

// Plotly draws every label that it is given, however narrow the chart.
function thinTickLabels(chart) {
  const labels = all(".xtick text", chart);
  for (const label of labels) label.style.visibility = "";
  const boxes = labels.map((label) => label.getBoundingClientRect());
  const drawn = labels.map((_, n) => n).filter((n) => boxes[n].width);
  drawn.sort((a, b) => boxes[a].left - boxes[b].left);
  const collides = (stride) =>
    drawn.some((n, k) => k >= stride && boxes[n].left < boxes[drawn[k - stride]].right + 4);
  let stride = 1;
  while (collides(stride)) stride += 1;
  drawn.forEach((n, k) => k % stride && (labels[n].style.visibility = "hidden"));
}

// Plotly sets a Sankey's last labels on the left, where those of the column before them are.
function moveLastLabelsRight(chart) {
  for (const label of all(".whole-plant .node-label[text-anchor=end]", chart)) {
    const nodeWidth = label.parentNode.querySelector(".node-rect").width.baseVal.value;
    const top = label.transform.baseVal.consolidate().matrix.f;
    label.setAttribute("text-anchor", "start");
    label.setAttribute("transform", `translate(${nodeWidth + 3},${top})`);
  }
}

function tidyLabels(chart) {
  thinTickLabels(chart);
  moveLastLabelsRight(chart);
}

function zoomAllLike(chart, change) {
  const range = chart.layout.xaxis.range;
  for (const other of all(".timed", chart.closest("article"))) {
    // A box that the reader has drawn keeps its height.
    if (other === chart && "yaxis.range[0]" in change) continue;
    // Unlike relayout, update fires no relayout event, so the charts do not echo each other.
    Plotly.update(other, {}, { "xaxis.range": [...range], ...scaleTo(other, range) });
  }
}

function draw(chart, width) {
  const { data, layout } = JSON.parse(chart.querySelector("script").textContent);
  // On a touch screen, a drag across a chart must scroll the page.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  Plotly.newPlot(chart, data, { ...layout, width }, { displayModeBar: false });
  chart.on("plotly_afterplot", () => tidyLabels(chart));
  if (chart.matches(".timed")) chart.on("plotly_relayout", (change) => zoomAllLike(chart, change));
  if (layout.hovermode === false) readStepsUnderPointer(chart);
  for (const button of all(".legend button", chart.parentElement)) {
    button.onclick = () => {
      const visible = button.ariaPressed === "false";
      button.ariaPressed = visible;
      Plotly.restyle(chart, { visible }, [Number(button.dataset.trace)]);
      if (chart.matches(".timed")) Plotly.update(chart, {}, scaleTo(chart, chart.layout.xaxis.range));
    };
  }
}

// A hidden chart is drawn once it shows.
function fit() {
  fitTables();
  const shown = all(".chart:not(details:not([open]) *)");
  for (const [chart, width] of shown.map((chart) => [chart, chart.clientWidth])) {
    if (!width || chart.layout?.width === width) continue;
    // A Sankey would glide to its new size, and be printed on the way.
    if (chart.data?.[0]?.type === "sankey") Plotly.purge(chart);
    if (chart.layout) Plotly.update(chart, {}, { width });
    else draw(chart, width);
    tidyLabels(chart);
  }
}

// A browser lays the page out for paper without running scripts, so that is done before.
function fitFor(isPaper) {
  document.body.classList.toggle("on-paper", isPaper);
  if (isPaper) for (const details of all("details")) details.open = true;
  fit();
}

addEventListener("beforeprint", () => fitFor(true));
addEventListener("afterprint", () => fitFor(false));
addEventListener("resize", fit);
addEventListener("toggle", fit, { capture: true });
fit();
