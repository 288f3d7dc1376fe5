// The figures of a run, apart from its network.
"use strict";

const SHADES = {
  "designed links out of range": "#8995a3",
  "links down": "#e69f00",
  "links degraded": "#d4c41a",
  "agent slowed": "#56b4e9",
  "agent down": "#d1352b",
  partition: "#8e5fc4",
};
const BLUES = [[0, "#f4f8fb"], [1, "#08467a"]];

/** Split `[start, end, start, end, ...]` into pairs. */
function pairs(flat) {
  return Array.from({ length: flat.length / 2 }, (_, index) => flat.slice(2 * index, 2 * index + 2));
}

function drawConvergence() {
  const { residual, checks, shades, changes } = DATA.convergence;
  const x = chosen("axis");
  const tall = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const shapes = [
    ...Object.entries(shades).flatMap(([kind, edges]) => pairs(edges[x]).map(([x0, x1]) => (
      { type: "rect", x0, x1, fillcolor: `${SHADES[kind]}2b`, line: { width: 0 }, ...tall }))),
    ...changes[x].map((at, index) => ({
      type: "line", x0: at, x1: at, line: { color: INK, width: 1, dash: "dot" }, ...tall,
      layer: "above", name: "new data", showlegend: index === 0,
    })),
  ];
  const keys = Object.keys(shades).map((kind) => legendEntry(kind, `${SHADES[kind]}55`));
  const steps = (name, key, color) => (
    { x: residual[x], y: residual[key], name, mode: "lines", line: { color, width: 2, shape: "hv" } });
  const dots = (name, key, color, dash = "solid") => ({
    x: checks[x], y: checks[key], name, mode: "lines+markers", line: { color, width: 1.5, dash },
    marker: { size: checks.time.length > 150 ? 2 : dash === "solid" ? 7 : 4 },
    hovertext: checks.members.map((count) => `a check of ${count} of ${DATA.names.length} agents`),
  });
  const present = (traces) => traces.filter((trace) => trace.y.some((y) => y !== null));
  const xaxis = () => axis(AXIS_TITLES[x], { rangemode: "tozero" });

  draw("residuals", [...present([
    steps("largest residual", "worst", SERIES[0]),
    steps("median residual", "median", SERIES[5]),
    dots("estimated error", "error", SERIES[1]),
  ]), ...keys], {
    xaxis: xaxis(),
    yaxis: errorAxis("residual or error"),
    shapes: DATA.tolerance ? [...shapes, level(DATA.tolerance, "tolerance")] : shapes,
    height: 400,
  });
  if (!byId("objective")) return;
  draw("objective", [...present([
    dots("objective", "objective", SERIES[0]),
    dots("proven lower bound", "bound", SERIES[4], "dot"),
  ]), ...keys], { xaxis: xaxis(), yaxis: axis("objective"), shapes, height: 280 });
}

function drawPlan({ bars, grid, rows, columns, rowTitle, columnTitle, valueTitle }) {
  const xaxis = labelledAxis(columnTitle, columns, 20);
  if (bars) {
    const traces = bars.map(({ name, values }, index) => ({
      type: "bar", y: values, name, marker: { color: SERIES[index] },
      hovertext: values.map((value, at) => `${literal(columns[at])}: ${value}`), hoverinfo: "text",
    }));
    draw("plan", traces, { xaxis, yaxis: axis(valueTitle), showlegend: bars.length > 1, height: 300 });
    return;
  }
  const hovertext = grid.map((row, y) => row.map((value, x) => (
    `${rowTitle} ${literal(rows[y])}<br>${columnTitle} ${literal(columns[x])}<br>${value}`)));
  const gap = Math.max(rows.length, columns.length) <= 40 ? 1 : 0;
  draw("plan", [{
    type: "heatmap", z: grid, hovertext, hoverinfo: "text", colorscale: BLUES, xgap: gap, ygap: gap,
    colorbar: { title: { text: valueTitle }, thickness: 12, outlinewidth: 0 },
  }], {
    xaxis,
    yaxis: labelledAxis(rowTitle, rows, 20, { autorange: "reversed" }),
    height: Math.min(420, 160 + 30 * rows.length),
    showlegend: false,
  });
}

function drawTimeline({ step, codes, cells }) {
  const colours = { waiting: "#e4eef6", solving: "#08467a" };
  const states = { stalled: "#f3c56b", done: "#a5d6b8", down: "#d1352b" };
  const top = Math.max(...Object.values(codes)) + 5;
  const colorscale = [
    [0, colours.waiting], [1 / top, "#bcd6ea"], [105 / top, colours.solving],
    ...Object.entries(states).flatMap(([state, colour]) => (
      [[(codes[state] - 5) / top, colour], [(codes[state] + 5) / top, colour]])),
  ];
  const words = Object.fromEntries(Object.entries(codes).map(([state, code]) => [code, state]));
  const hovertext = cells.map((row, agent) => row.map((cell) => (
    `${literal(DATA.labels[agent])}: ${words[cell] ?? (cell ? `solving ${cell}% of the time` : "waiting")}`)));
  const seen = Object.entries(states).filter(([state]) => cells.some((row) => row.includes(codes[state])));
  draw("timeline", [{
    type: "heatmap", z: cells, x0: step / 2, dx: step, zmin: 0, zmax: top, colorscale,
    showscale: false, hovertext, hoverinfo: "x+text", ygap: cells.length <= 60 ? 2 : 0,
  }, ...[...Object.entries(colours), ...seen].map(([name, colour]) => legendEntry(name, colour))], {
    xaxis: axis(AXIS_TITLES.time, { showgrid: false, range: [0, step * (cells[0]?.length ?? 1)] }),
    yaxis: labelledAxis("agent", DATA.names, 32, { range: [cells.length - 0.5, -0.5] }),
    // Each agent keeps a row of pixels, or one that is down might not show.
    height: 110 + Math.max(Math.min(570, 24 * cells.length), Math.min(2000, cells.length)),
  });
}

/** A grid of senders by recipients for a small swarm, and a histogram of links for a large one. */
function drawLinks(id, values, unit, colorscale) {
  const { src, dst } = DATA.links;
  const count = DATA.names.length;
  if (count > 60) {
    draw(id, [{ type: "histogram", x: values, nbinsx: 40, marker: { color: colorscale[1][1] } }], {
      xaxis: axis(`${id} (${unit})`), yaxis: axis("directed links"), showlegend: false, bargap: 0.05,
    });
    return;
  }
  const zmax = Math.min(Math.max(...values, 0) * 1.5 || 1, unit === "%" ? 100 : Infinity);
  const [z, hovertext] = [null, ""].map((empty) => DATA.names.map(() => Array(count).fill(empty)));
  values.forEach((value, link) => {
    z[src[link]][dst[link]] = value;
    hovertext[src[link]][dst[link]] =
      `${literal(DATA.names[src[link]])} to ${literal(DATA.names[dst[link]])}: ${value} ${unit}`;
  });
  draw(id, [{
    type: "heatmap", z, hovertext, hoverinfo: "text", hoverongaps: false, colorscale, xgap: 1, ygap: 1,
    zmin: 0, zmax, texttemplate: count <= 12 ? "%{z:.3~r}" : "",
    colorbar: { title: { text: unit }, thickness: 12, outlinewidth: 0 },
  }], {
    xaxis: labelledAxis("to", DATA.names, 16),
    yaxis: labelledAxis("from", DATA.names, 20, { autorange: "reversed" }),
    showlegend: false,
    height: 400,
  });
}

function setUpLog({ rows, routine, trouble }) {
  const NETWORK = -1;
  const show = pagedTable("log", "records", ([time, source, event, text]) => (
    [time.toFixed(4), DATA.labels[source] ?? "network", event, text]
  ), (row) => trouble.includes(row[2]));
  byId("log-agent").add(new Option("network", NETWORK));
  DATA.labels.forEach((label, agent) => byId("log-agent").add(new Option(label, agent)));
  for (const event of [...new Set(rows.map((row) => row[2]))].sort()) {
    byId("log-event").add(new Option(event));
  }
  follow("#logs select, #logs input", () => {
    const [agent, wanted, since, until, search] = ["agent", "event", "since", "until", "text"]
      .map((name) => byId(`log-${name}`).value);
    const needle = search.toLowerCase();
    show(rows.filter(([time, source, event, text, about]) => (
      (agent === "" || source === Number(agent) || about === Number(agent))
      && (wanted === "notable" ? !routine.includes(event) : wanted === "" || event === wanted)
      && time >= Number(since) && (until === "" || time <= Number(until))
      && `${DATA.labels[source] ?? "network"} ${event} ${text}`.toLowerCase().includes(needle))));
  });
}

if (DATA.plan) drawPlan(DATA.plan);
follow('input[name="axis"]', drawConvergence);
drawTimeline(DATA.timeline);
if (DATA.links.src.length) {
  drawLinks("loss", DATA.links.loss, "%", [[0, "#fdf1e7"], [1, "#b23c00"]]);
  drawLinks("latency", DATA.links.latency, "ms", [[0, "#e4eef6"], [1, "#08467a"]]);
}
setUpLog(DATA.log);
