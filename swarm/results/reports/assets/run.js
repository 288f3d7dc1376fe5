// The report of a run.
"use strict";

const BLUES = [[0, "#f4f8fb"], [1, "#08467a"]];

/** What lies at a time on the `x` axis, between the points of `scale`. */
function along(scale, x, time) {
  const after = scale.time.findIndex((at) => at > time);
  if (x === "time" || after <= 0) return x === "time" ? time : scale[x].at(after) ?? 0;
  const share = (time - scale.time[after - 1]) / (scale.time[after] - scale.time[after - 1]);
  return scale[x][after - 1] + share * (scale[x][after] - scale[x][after - 1]);
}

function drawConvergence() {
  const x = chosen("axis");
  const { outages, scale } = DATA.convergence;
  const [residual, checks, truth] = ["residual", "checks", "truth"].map((key) => (
    { ...DATA.convergence[key], x: DATA.convergence[key][x] }));
  const xaxis = () => axis(AXIS_TITLES[x], { range: [0, 1.02 * scale[x].at(-1) || 1] });
  const spans = Object.fromEntries(Object.entries(outages).map(([kind, edges]) => [kind, edges[x]]));
  const shapes = drawErrors({ residual, checks, truth }, {
    xaxis: xaxis(), place: (time) => along(scale, x, time), until: DATA.end, end: DATA.end, spans, height: 440,
  });
  if (!byId("objective")) return;
  // Values that differ only by rounding must not fill the axis.
  const values = [...checks.objective, ...checks.bound].filter(Number.isFinite);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const least = 1e-3 * Math.abs(high) || 1e-3;
  const range = high - low < least ? { range: [low - least, high + least] } : {};
  draw("objective", [
    checkTrace(checks, "objective", checks.objective, SERIES[0]),
    checkTrace(checks, "proven lower bound", checks.bound, SERIES[4], "dot"),
  ].filter(hasPoints), { xaxis: { ...xaxis(), showgrid: !shapes.length }, yaxis: axis("objective", range), shapes, height: 280 });
}

function setUpNetwork() {
  const map = new SwarmMap();
  const player = new Player((time) => {
    const state = swarmAt(time);
    map.show(state);
    setText("state", describeSwarm(state));
  });
  player.set({ end: DATA.end });
  player.markEvents();
}

function drawAirtime({ agents, collisions, ...uses }) {
  const names = agents.map((agent) => DATA.names[agent]);
  const bars = (name, y, color, unit) => ({
    type: "bar", name, y, marker: { color }, hoverinfo: "text", textposition: "none",
    hovertext: y.map((value, at) => `${literal(names[at])}: ${value} ${unit}`),
  });
  const layout = (title) => ({ xaxis: labelledAxis("agent", names, 16), yaxis: axis(title, { rangemode: "nonnegative" }), height: 300 });
  const colours = { values: SERIES[0], control: SERIES[4], overhead: MUTED };
  const stack = Object.entries(colours).map(([use, color]) => bars(use, uses[use], color, `s of ${use}`));
  draw("airtime", stack, { ...layout("seconds on the air"), barmode: "stack" });
  const collided = collisions.some(Boolean) ? [bars("collisions", collisions, RED, "collisions")] : [];
  draw("collisions", collided, { ...layout("collisions"), showlegend: false }, "No packet collided");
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
    zmin: 0, zmax, texttemplate: byId(id).clientWidth > 110 + 38 * count ? "%{z:.3~r}" : "",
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

HISTORY.add(DATA.history);
if (DATA.plan) drawPlan(DATA.plan);
follow('input[name="axis"]', drawConvergence);
setUpNetwork();
if (byId("turns")) {
  const first = Math.min(...AGENTS.map(({ air }) => air.times[0] ?? Infinity));
  drawTurns([0, DATA.end], [first, Math.min(DATA.end, first + airWindow())], { tallest: 600, dragmode: "pan" });
}
if (DATA.airtime) drawAirtime(DATA.airtime);
drawTimeline(DATA.timeline);
if (DATA.links.src.length) {
  drawLinks("loss", DATA.links.loss, "%", [[0, "#fdf1e7"], [1, "#b23c00"]]);
  drawLinks("latency", DATA.links.latency, "ms", [[0, "#e4eef6"], [1, "#08467a"]]);
}
setUpLog(DATA.log);
