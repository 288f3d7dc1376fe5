// The live page: it follows the server's stream of changes, and replays them once the run is over.
"use strict";

const MOST_POINTS = 400;
/** Figures cost more than the map, so they are drawn less often. */
const FIGURE_MS = 350;
/** Smaller errors are drawn at this one, which leaves room for those that matter. */
const FLOOR = (DATA.tolerance ?? 1e-10) / 1e5;

let truth = [];
let figuresFor = null;

const map = new SwarmMap(() => panel.show());
const panel = new Panel(map);
const player = new Player((time) => {
  const state = swarmAt(time);
  map.show(state);
  panel.steers = player.following && panel.allowed;
  panel.show();
  setText("state", describeSwarm(state));
  showFacts(time);
});
player.onPace = (pace) => request({ action: "pace", ...pace });

function showFacts(time) {
  const [worst, , round] = HISTORY.of("progress").at(time, [null, null, 0]);
  const [error] = HISTORY.of("check").at(time, [null]);
  const [sent, dropped] = HISTORY.of("traffic").at(time, [0, 0]);
  setText("now-round", round.toLocaleString("en"));
  setText("now-residual", worst?.toExponential(1) ?? "\u2013");
  setText("now-error", error?.toExponential(1) ?? "\u2013");
  setText("now-lost", `${dropped.toLocaleString("en")} of ${sent.toLocaleString("en")}`);
}

/** Some of a series' points up to `time`, as columns under `names`. */
function columns(key, time, names) {
  const series = HISTORY.of(key);
  const count = series.index(time) + 1;
  const step = 2 ** Math.ceil(Math.log2(Math.max(1, count / MOST_POINTS)));
  const kept = [...Array(count).keys()].filter((k) => k % step === 0 || k === count - 1);
  const picked = names.map((name, c) => [name, kept.map((k) => Math.max(FLOOR, series.values[k][c]))]);
  return { x: kept.map((k) => series.times[k]), ...Object.fromEntries(picked) };
}

/** In powers of ten. It holds the whole run, so that the axis keeps still in a replay. */
function errorRange() {
  const values = [...HISTORY.of("progress").values, ...HISTORY.of("check").values].map(([value]) => value);
  const powers = [1, DATA.tolerance ?? 1, ...values, ...truth.map(([, error]) => error)].filter((v) => v > 0).map(Math.log10);
  return [Math.max(Math.log10(FLOOR), powers.reduce((a, b) => Math.min(a, b))) - 0.4, powers.reduce((a, b) => Math.max(a, b)) + 0.4];
}

const lastOnAir = (time) => Math.max(0, ...AGENTS.map(({ air }) => air.at(time, [0])[0]));

/** Packets are logged once they have passed, so the picture waits a little for them. */
function shownUpTo(time) {
  const known = lastOnAir(time);
  return Math.max(player.end, known > time - airWindow() / 4 ? Math.min(time, known) : time);
}

function drawFigures() {
  const began = performance.now();
  const { time, end, live } = player;
  if (figuresFor !== `${time} ${end}` && !document.hidden) {
    figuresFor = `${time} ${end}`;
    const known = truth.filter(([at]) => at <= time);
    const last = live ? 1.5 ** Math.ceil(Math.log(1.05 * end || 1) / Math.log(1.5)) : 1.02 * end || 1;
    drawErrors({
      residual: columns("progress", time, ["worst", "median"]),
      checks: columns("check", time, ["error", "members"]),
      truth: { x: known.map(([at]) => at), error: known.map(([, error]) => error) },
    }, {
      xaxis: axis(AXIS_TITLES.time, { range: [0, last] }), yaxis: { range: errorRange() },
      until: time, end: last, height: MAP.channel ? 270 : 380,
    });
    if (MAP.channel) {
      // A long run logs only some stretches of packets, and the latest one stays on show.
      const until = Math.min(time, lastOnAir(time) + airWindow() / 4);
      const since = Math.max(0, until - airWindow());
      drawTurns([since, until], [since, since + airWindow()], { tallest: 190 });
    }
    player.markEvents();
  }
  setTimeout(drawFigures, Math.min(5 * FIGURE_MS, Math.max((player.sparing ? 3 : 1) * FIGURE_MS, 8 * (performance.now() - began))));
}

function showStatus(text, tone = "", lines = []) {
  setText("status", text);
  byId("status").className = tone;
  const said = lines.map((line) => Object.assign(document.createElement("p"), { textContent: line }));
  if (byId("explanation").textContent !== lines.join("")) byId("explanation").replaceChildren(...said);
}

function showEnding({ verdict, tone, explanation, facts, logs, ...ending }) {
  const answer = facts.filter(([name]) => ["objective", "bound", "verdict", "central"].includes(name)).map((fact) => fact.join(" "));
  const lines = [...explanation, ...(answer.length ? [`At the end: ${answer.join("; ")}.`] : [])];
  showStatus(verdict, tone, lines);
  Object.assign(panel, { logs, allowed: false });
  [truth, figuresFor] = [ending.truth, null];
  byId("afterwards").hidden = false;
}

const events = new EventSource(`events?token=${encodeURIComponent(TOKEN)}`);
let joined = false;

events.onmessage = ({ data }) => {
  const { time, reset, changes, steering, silent, ending } = JSON.parse(data);
  if (reset) HISTORY.clear();
  HISTORY.add(changes);
  if (changes.some(([key]) => key.startsWith("move "))) map.frame();
  panel.allowed = steering !== null;
  const pace = steering && "paused" in steering ? steering : null;
  player.extend(MAP.channel && !pace && !ending && !silent ? shownUpTo(time) : time);
  player.set({ live: !ending, pace });
  if (!joined) player.set(ending || silent ? { playing: true } : { following: true, time: player.end });
  joined = true;
  if (ending) {
    events.onerror = null;
    Promise.resolve(panel.asking).then(() => events.close());
    showEnding(ending);
    if (player.following) player.set({ following: false, time });
  } else if (silent) {
    showStatus("No news", "yellow", ["This run has no summary and its logs have stopped growing: it is paused or slow, or it was killed."]);
  } else {
    showStatus(steering?.paused ? "Paused" : time > 0 ? "Running" : "Starting");
  }
};

events.onerror = () => {
  events.close();
  Object.assign(panel, { served: false, allowed: false });
  player.set({ live: false, following: false, pace: null });
  showStatus("Disconnected", "yellow", ["The command that served this page has ended. What it sent can still be replayed."]);
};

drawFigures();
