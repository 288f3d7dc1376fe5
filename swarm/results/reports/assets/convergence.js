// The errors of a run, under a row of marks for each kind of event.
"use strict";

const MOST_RULED = 30;
const MOST_LABELLED = 14;
const ROW_PIXELS = 19;

/** Split `[start, end, start, end, ...]` into pairs. */
function pairs(flat) {
  return Array.from({ length: flat.length / 2 }, (_, index) => flat.slice(2 * index, 2 * index + 2));
}

function markTrace(kind, marks, row, place, perPixel) {
  const symbols = { repair: "diamond", "new data": "star" };
  const label = ({ labels, time }, index) => {
    const text = labels.slice(0, 3).join(", ") + (labels.length > 3 ? ", ..." : "");
    const room = ((marks[index + 1]?.time ?? Infinity) - time) / perPixel;
    return room > 14 + 6 * text.length ? short(text) : "";
  };
  return {
    x: marks.map(({ time }) => place(time)), y: marks.map(() => row), yaxis: "y2", name: kind, showlegend: false,
    mode: marks.length <= MOST_LABELLED ? "markers+text" : "markers", cliponaxis: false,
    text: marks.map(label), textposition: "middle right", textfont: { size: 11, shadow: "0 0 2px white, 0 0 2px white" },
    hovertext: marks.map((mark) => markLines(mark).map(literal).join("<br>")), hoverinfo: "text",
    marker: {
      color: MARKS[kind], size: marks.length > MOST_RULED ? 6 : 10,
      symbol: marks.map(({ begins }) => symbols[kind] ?? (begins ? "triangle-down" : "triangle-up-open")),
    },
  };
}

/**
 * `curves` has `residual`, `checks` and `truth`, each with its places as `x`. `place` gives that of
 * a time. Events are marked up to `until`, in a run that lasts to `end`, and `spans` says how long
 * each kind held. Returns the lines that rule the events off, for a figure below this one.
 */
function drawErrors({ residual, checks, truth }, { xaxis, yaxis = {}, place = (time) => time, until, end, spans = {}, height }) {
  const perPixel = end / Math.max(150, byId("residuals").clientWidth - 110);
  const rows = Object.keys(MARKS).map((kind) => [kind, marksOf(kind, until, 12 * perPixel)]).filter(([, marks]) => marks.length);
  const marked = rows.flatMap(([kind, marks]) => marks.map(({ time }) => [kind, place(time)]));
  const rules = marked.length > MOST_RULED ? [] : marked.map(([kind, x]) => ({
    type: "line", x0: x, x1: x, yref: "y domain", y0: 0, y1: 1, layer: "below", opacity: 0.8,
    line: { color: MARKS[kind], width: 1, dash: "dot" },
  }));
  const bars = rows.map(([kind], row) => {
    const ends = pairs(spans[kind] ?? []);
    return {
      x: ends.flatMap((pair) => [...pair, null]), y: ends.flatMap(() => [row, row, null]), yaxis: "y2",
      mode: "lines", line: { color: `${MARKS[kind]}30`, width: 5 }, hoverinfo: "skip", showlegend: false,
    };
  });
  const steps = (name, y, color) => ({ x: residual.x, y, name, mode: "lines", line: { color, width: 2, shape: "hv" } });
  const lines = [
    steps("largest residual", residual.worst, SERIES[0]),
    steps("median residual", residual.median, SERIES[5]),
    checkTrace(checks, "estimated error", checks.error, SERIES[1]),
    { x: truth.x, y: truth.error, name: "true error", mode: truth.x.length > 2 ? "lines" : "markers", line: { color: INK, width: 2 } },
  ].filter(hasPoints);
  const share = Math.min(0.45, (ROW_PIXELS * rows.length) / (height - 90));
  draw("residuals", [...lines, ...bars, ...rows.map(([kind, marks], row) => markTrace(kind, marks, row, place, perPixel))], {
    xaxis: { ...xaxis, anchor: "y", showgrid: !rules.length },
    yaxis: { ...errorAxis("residual or error"), domain: [0, 1 - share - (share && 0.02)], ...yaxis },
    yaxis2: labelledAxis("", rows.map(([kind]) => kind), 20, {
      domain: [1 - (share || 0.01), 1], range: [rows.length - 0.5, -0.5], visible: rows.length > 0,
      fixedrange: true, showline: false, tickfont: { size: 11 },
    }),
    shapes: DATA.tolerance ? [...rules, level(DATA.tolerance, "tolerance")] : rules,
    height,
  });
  return rules;
}

const hasPoints = (trace) => trace.y.some((y) => y !== null);

function checkTrace(checks, name, y, color, dash = "solid") {
  return {
    x: checks.x, y, name, mode: "lines+markers", line: { color, width: 1.5, dash },
    marker: { size: checks.x.length > 150 ? 2 : dash === "solid" ? 6 : 4 },
    hovertext: checks.members.map((count) => `a check of ${count} of ${DATA.names.length} agents`),
  };
}
