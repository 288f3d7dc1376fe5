// The radio and designed graphs of a run, at the time that the slider shows.
"use strict";

const GRAPHS = DATA.graphs;
const LINK_STYLES = {
  "link up": { color: MUTED, width: 1.2 },
  "in use": { color: SERIES[0], width: 1.8 },
  recruited: { color: SERIES[2], width: 2.4 },
  dropped: { color: "#c3cbd4", width: 1.4, dash: "dot" },
  "link down": { color: "#d1352b", width: 1.6, dash: "dash" },
};
const AGENT_STYLES = {
  working: { color: SERIES[0], symbol: "circle" },
  done: { color: SERIES[2], symbol: "square" },
  down: { color: "#d1352b", symbol: "x" },
};
const FRAME_MS = 50;

/** Whether `stop` is inside one of the spans in `[first, after, first, after, ...]`. */
function during(edges, stop) {
  return edges !== undefined && edges.findLastIndex((edge) => edge <= stop) % 2 === 0;
}

function position([times, xs, ys], time) {
  const from = Math.max(0, times.findLastIndex((at) => at <= time));
  if (from === times.length - 1) return [xs[from], ys[from]];
  const share = Math.max(0, (time - times[from]) / (times[from + 1] - times[from] || 1));
  return [xs, ys].map((values) => values[from] + share * (values[from + 1] - values[from]));
}

/** The state of every agent and link. A link that is not to be drawn has none. */
function stateAt(stop) {
  const agents = GRAPHS.agents.map((agent) => (
    ["down", "done"].find((state) => during(agent[state], stop)) ?? "working"));
  const splits = GRAPHS.partitions.filter((split) => during(split.during, stop));
  const links = GRAPHS.links.map((link) => {
    const [a, b] = link.ends;
    const is = (state) => during(link[state], stop);
    const cut = is("down") || splits.some(({ sides }) => sides[a] !== sides[b]);
    const orphaned = agents[a] === "down" || agents[b] === "down";
    const state = { ends: link.ends };
    if (is("radio") && !is("far") && !orphaned) state.radio = cut ? "link down" : "link up";
    if (is("dropped")) state.designed = "dropped";
    else if (is("designed")) state.designed = cut || orphaned ? "link down" : "in use";
    else if (is("recruited")) state.designed = cut || orphaned ? "link down" : "recruited";
    return state;
  });
  return { agents, links, split: splits.length > 0 };
}

/** Fixed axes that hold every place that an agent visits. */
const FRAME = [1, 2].map((coordinate) => {
  const values = GRAPHS.paths.flatMap((path) => path[coordinate]);
  return [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), -Infinity)];
});
const PADDING = 0.1 * Math.max(...FRAME.map(([low, high]) => high - low)) || 1;

/** A straight line, or in a small swarm an arc where the line would run through another agent. */
function route([a, b], places) {
  const [[x, y], [dx, dy]] = [places[a], [0, 1].map((c) => places[b][c] - places[a][c])];
  const length = Math.hypot(dx, dy);
  const blocked = places.length <= 50 && places.some(([px, py]) => {
    const share = ((px - x) * dx + (py - y) * dy) / length ** 2;
    return share > 0.05 && share < 0.95 && Math.abs((px - x) * dy - (py - y) * dx) < 0.1 * PADDING * length;
  });
  if (!blocked) return [places[a], places[b]];
  return Array.from({ length: 13 }, (_, step) => {
    const [share, bend] = [step / 12, 0.6 * (step / 12) * (1 - step / 12)];
    return [x + share * dx + bend * dy, y + share * dy - bend * dx];
  });
}

function drawGraph(id, state, places, always) {
  const count = places.length;
  const crowd = Math.min(1, Math.sqrt(150 / GRAPHS.links.length));
  const lines = Object.entries(LINK_STYLES).map(([name, line]) => {
    const routes = state.links.filter((link) => link[id] === name).map((link) => route(link.ends, places));
    const along = (c) => [null, ...routes.flatMap((points) => [...points.map((point) => point[c]), null])];
    return {
      x: along(0), y: along(1), name, mode: "lines", hoverinfo: "skip",
      line: { ...line, width: line.width * Math.max(0.3, crowd) },
      visible: always.includes(name),
    };
  });
  const dots = Object.entries(AGENT_STYLES).map(([name, marker]) => {
    const agents = [...state.agents.keys()].filter((agent) => state.agents[agent] === name);
    const each = (value) => [null, ...agents.map(value)];
    return {
      x: each((agent) => places[agent][0]), y: each((agent) => places[agent][1]), name,
      text: each((agent) => short(DATA.names[agent])), textposition: "top center",
      hovertext: each((agent) => `${literal(DATA.labels[agent])}: ${name}`), hoverinfo: "text",
      textfont: { shadow: "0 0 2px white, 0 0 2px white, 0 0 2px white" },
      mode: count <= 50 ? "markers+text" : "markers", cliponaxis: false,
      marker: { ...marker, size: count <= 50 ? 13 : count <= 200 ? 8 : 4, line: { color: "#fff", width: count <= 200 ? 1 : 0 } },
      visible: name !== "down" || GRAPHS.agents.some((agent) => agent.down),
    };
  });
  const [xaxis, yaxis] = FRAME.map(([low, high]) => (
    axis("", { range: [low - PADDING, high + PADDING], visible: GRAPHS.placed })));
  draw(id, [...lines, ...dots], {
    xaxis,
    yaxis: { ...yaxis, scaleanchor: "x" },
    legend: { orientation: "h", x: 0, y: GRAPHS.placed ? -0.08 : 0, yanchor: "top", font: { size: 12 } },
    margin: { l: 10, r: 10, t: 10, b: 80 },
    height: 460,
    uirevision: "kept",
  });
}

function describe({ agents, links, split }) {
  const down = DATA.names.filter((_, agent) => agents[agent] === "down");
  const tally = (graph, name, words) => {
    const count = links.filter((link) => link[graph] === name).length;
    return count ? [`${count} ${words.replace("link", count === 1 ? "link" : "links")}`] : [];
  };
  const done = agents.filter((state) => state === "done").length;
  const listed = down.slice(0, 8).join(", ") + (down.length > 8 ? ", ..." : "");
  const facts = [
    `${agents.length - down.length} of ${agents.length} agents up${down.length ? ` (down: ${listed})` : ""}`,
    ...(done ? [`${done} done`] : []),
    ...(split ? ["the swarm is partitioned"] : []),
    ...tally("radio", "link down", "radio link down"),
    ...tally("designed", "dropped", "designed link dropped"),
    ...tally("designed", "recruited", "spare link recruited"),
  ];
  return `${facts.join("; ")}.`;
}

function drawNetwork() {
  const stop = byId("slider").valueAsNumber;
  const time = GRAPHS.stops[stop];
  const state = stateAt(stop);
  const places = GRAPHS.paths.map((path) => position(path, time));
  // The legends list all that the run ever shows, so that they hold still as the slider moves.
  const ever = (name) => (GRAPHS.links.some((link) => link[name]) ? [name] : []);
  byId("clock").value = `${Number(time.toPrecision(4))} s`;
  byId("state").textContent = describe(state);
  drawGraph("radio", state, places, ["link up", "link down"]);
  drawGraph("designed", state, places, ["in use", "link down", ...ever("dropped"), ...ever("recruited")]);
}

function setUpPlayer() {
  const [slider, button] = [byId("slider"), byId("play")];
  let timer = null;
  function pause() {
    clearTimeout(timer);
    timer = null;
    button.textContent = "Play";
  }
  function advance() {
    slider.value = slider.value === slider.max ? 0 : slider.valueAsNumber + 1;
    drawNetwork();
    button.textContent = "Pause";
    if (slider.value === slider.max) pause();
    else timer = setTimeout(advance, FRAME_MS);
  }
  slider.max = GRAPHS.stops.length - 1;
  slider.addEventListener("input", pause);
  button.addEventListener("click", () => (timer === null ? advance() : pause()));
}

function markOutages() {
  const last = GRAPHS.stops.length - 1;
  const place = (time) => (100 * Math.max(0, GRAPHS.stops.findLastIndex((at) => at <= time))) / last;
  for (const [kind, edges] of Object.entries(DATA.convergence.shades)) {
    const key = byId("outage-key").appendChild(document.createElement("span"));
    key.textContent = kind;
    key.style.borderColor = `${SHADES[kind]}99`;
    for (const [start, end] of pairs(edges.time)) {
      const mark = byId("outage-strip").appendChild(document.createElement("span"));
      mark.title = kind;
      Object.assign(mark.style, {
        left: `${place(start)}%`, width: `${place(end) - place(start)}%`, background: SHADES[kind],
      });
    }
  }
}

setUpPlayer();
markOutages();
follow("#slider", drawNetwork);
