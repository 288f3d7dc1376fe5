// Who held a shared channel when.
"use strict";

const AIR_COLOURS = { sent: "#f5a700", collided: "#d1352b" };

/** A span of time that holds some turns of every agent, and few enough packets to tell apart. */
function airWindow() {
  const lengths = AGENTS.flatMap(({ air }) => air.values.slice(0, 20).map(([end], k) => end - air.times[k]));
  return Math.min(300, 40 + 4 * AGENTS.length) * (lengths.reduce((a, b) => a + b, 0) / lengths.length || 1);
}

/** A bar for each message between two times, on an axis that shows `range`. */
function drawTurns([since, until], range, { tallest, ...more }) {
  const row = Math.max(1, Math.min(18, (tallest - 90) / AGENTS.length));
  const traces = Object.entries(AIR_COLOURS).map(([name, color]) => (
    { x: [null], y: [null], name, mode: "lines", line: { color, width: Math.max(1.5, 0.7 * row) }, hoverinfo: "x+name" }));
  for (const { id, air } of AGENTS) {
    for (let k = Math.max(0, air.index(since)); k < air.times.length && air.times[k] <= until; k += 1) {
      const [end, collisions] = air.values[k];
      const trace = traces[collisions ? 1 : 0];
      trace.x.push(air.times[k], Math.min(end, until), null);
      trace.y.push(id, id, null);
    }
  }
  draw("turns", traces, {
    xaxis: axis(AXIS_TITLES.time, { range }),
    yaxis: labelledAxis("sender", DATA.names, Math.max(2, (row * AGENTS.length) / 14), { range: [AGENTS.length - 0.5, -0.5], fixedrange: true }),
    ...more,
    height: 90 + Math.max(50, row * AGENTS.length),
  });
}
