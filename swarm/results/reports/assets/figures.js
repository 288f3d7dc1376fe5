// What all figures share: the page's data, the look, and export.
"use strict";

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);

// The series' colours begin with Okabe and Ito's, which stay apart under colour blindness.
const SERIES = [
  "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
  "#56b4e9", "#5f4b8b", "#7f7f7f", "#8c564b", "#1c2530",
];
const INK = "#1c2530";
const MUTED = "#8995a3";
const AXIS_TITLES = {
  time: "scenario time (s)",
  rounds: "rounds",
  messages: "messages sent",
  bytes: "bytes sent",
  design_time: "design time (s)",
};

/** Plotly reads tags in its labels, so users' text must pass through this. */
function literal(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** A name for an axis or a node, where a long one would crowd out the figure. */
function short(text) {
  return literal(text.length > 22 ? `${text.slice(0, 20)}...` : text);
}

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8, font: { size: 13 } },
    gridcolor: "#edf0f3",
    linecolor: "#c3cbd4",
    zeroline: false,
    automargin: true,
    exponentformat: "SI",
    minexponent: 4,
    minorloglabels: "complete",
    ...more,
  };
}

const errorAxis = (title) => (
  axis(title, { type: "log", exponentformat: "power", minexponent: 1, minorloglabels: "none" }));

/** An axis with one place for each label. Of many labels, only some are written. */
function labelledAxis(title, labels, most, more = {}) {
  const step = Math.ceil(labels.length / most);
  const tickvals = labels.map((_, index) => index).filter((index) => index % step === 0);
  const ticktext = tickvals.map((index) => short(labels[index]));
  return axis(title, { tickvals, ticktext, showgrid: false, ...more });
}

/** An entry in the legend for something that is not a trace. */
function legendEntry(name, color) {
  const marker = { symbol: "square", size: 13, color, line: { color: MUTED, width: 0.5 } };
  return { x: [null], y: [null], mode: "markers", name, marker, hoverinfo: "skip" };
}

/** A dashed level across a figure, named in the legend. */
function level(value, name) {
  return {
    type: "line", xref: "paper", x0: 0, x1: 1, y0: value, y1: value,
    line: { color: MUTED, width: 1, dash: "dash" },
    name,
    showlegend: true,
  };
}

function draw(id, traces, layout) {
  const look = {
    height: 360,
    margin: { l: 10, r: 10, t: 30, b: 10 },
    font: { family: "system-ui, sans-serif", size: 13, color: INK },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
  };
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["resetScale2d"]] };
  if (traces.some(({ x, y, z }) => z?.length || (y ?? x)?.some(Number.isFinite))) {
    Plotly.react(id, traces, { ...look, ...layout }, config);
    return;
  }
  const [xaxis, yaxis] = [{ visible: false }, { visible: false }];
  const note = { text: "Nothing to show", xref: "paper", yref: "paper", showarrow: false };
  Plotly.react(id, [], { ...look, height: 120, xaxis, yaxis, annotations: [note] }, config);
}

const chosen = (name) => document.querySelector(`input[name="${name}"]:checked`).value;

/** Call `update` now, and whenever one of the controls that `selector` finds is changed. */
function follow(selector, update) {
  document.querySelectorAll(selector).forEach((one) => one.addEventListener("input", update));
  update();
}

for (const button of document.querySelectorAll("button[data-figure]")) {
  const { figure, format } = button.dataset;
  button.addEventListener("click", () => {
    const { clientWidth: width, clientHeight: height } = byId(figure);
    const scale = format === "png" ? 2 : 1;
    Plotly.downloadImage(figure, { format, width, height, scale, filename: figure });
  });
}
