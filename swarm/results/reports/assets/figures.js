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
  bytes: DATA.onAir ? "bytes on the air" : "bytes sent",
  design_time: "design time (s)",
};

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** The nearest of 1, 2 and 5 times a power of ten. */
function roundFigure(value) {
  const power = Math.floor(Math.log10(value));
  const lead = value / 10 ** power;
  return Number(`${lead < 1.4 ? 1 : lead < 3.2 ? 2 : lead < 7 ? 5 : 10}e${power}`);
}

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

function draw(id, traces, layout, nothing = "Nothing to show") {
  const look = {
    height: 360,
    margin: { l: 10, r: 10, t: 30, b: 10 },
    font: { family: "system-ui, sans-serif", size: 13, color: INK },
    showlegend: true,
    legend: {
      orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal",
      // In a narrow figure, entries of the usual size would stand one to a line.
      ...(byId(id).clientWidth < 640 && { font: { size: 11 }, x: -0.14, xanchor: "left" }),
    },
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
  };
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["resetScale2d"]] };
  if (traces.some(({ x, y, z }) => z?.length || (y ?? x)?.some(Number.isFinite))) {
    Plotly.react(id, traces, { ...look, ...layout }, config);
    return;
  }
  const [xaxis, yaxis] = [{ visible: false }, { visible: false }];
  const note = { text: nothing, xref: "paper", yref: "paper", showarrow: false };
  Plotly.react(id, [], { ...look, height: 120, xaxis, yaxis, annotations: [note] }, config);
}

const chosen = (name) => document.querySelector(`input[name="${name}"]:checked`).value;

/** Call `update` now, and whenever one of the controls that `selector` finds is changed. */
function follow(selector, update) {
  document.querySelectorAll(selector).forEach((one) => one.addEventListener("input", update));
  update();
}

/** Save a figure that is plain SVG, and not Plotly's. */
async function saveDrawing(svg, { format, width, height, scale, filename }) {
  let href = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(svg))}`;
  if (format === "png") {
    const image = Object.assign(new Image(), { src: href });
    await image.decode();
    const canvas = Object.assign(document.createElement("canvas"), { width: scale * width, height: scale * height });
    const context = Object.assign(canvas.getContext("2d"), { fillStyle: "#fff" });
    context.fillRect(0, 0, canvas.width, canvas.height);
    context.drawImage(image, 0, 0, canvas.width, canvas.height);
    href = canvas.toDataURL();
  }
  Object.assign(document.createElement("a"), { href, download: `${filename}.${format}` }).click();
}

for (const button of document.querySelectorAll("button[data-figure]")) {
  const { figure, format } = button.dataset;
  button.addEventListener("click", () => {
    const { clientWidth: width, clientHeight: height } = byId(figure);
    const scale = format === "png" ? 2 : 1;
    const options = { format, width, height, scale, filename: figure };
    if (byId(figure).data) Plotly.downloadImage(figure, options);
    else saveDrawing(byId(figure).firstChild, options);
  });
}
