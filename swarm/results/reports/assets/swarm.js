// The state of every agent and link at any time.
"use strict";

const MAP = DATA.map;
const [LOSSY, VERY_LOSSY] = [0.1, 0.4];
const FIRST_LOSSES = new Map(MAP.otherLosses.map(([src, dst, loss]) => [`${src} ${dst}`, loss]));
const ADDED_LOSSES = new Map();
for (const [src, dst, time, loss] of MAP.addedLosses) {
  if (!ADDED_LOSSES.has(`${src} ${dst}`)) ADDED_LOSSES.set(`${src} ${dst}`, new Series());
  ADDED_LOSSES.get(`${src} ${dst}`).add(time, loss);
}

const AGENTS = DATA.names.map((_, id) => ({
  id,
  ...Object.fromEntries(["down", "done", "slow", "residual", "move", "air"].map((key) => [key, HISTORY.of(`${key} ${id}`)])),
}));

/** By "I J". Spare links join it when the history first names them. */
const LINKS = new Map();

function addLink(a, b, designed) {
  if (LINKS.has(`${a} ${b}`) || !AGENTS[a] || !AGENTS[b]) return;
  const way = (src, dst) => ({
    first: FIRST_LOSSES.get(`${src} ${dst}`) ?? MAP.loss,
    added: ADDED_LOSSES.get(`${src} ${dst}`),
    rules: [`${src} ${dst}`, `${src} *`, `* ${dst}`, "* *"].map((ends) => HISTORY.of(`loss ${ends}`)),
  });
  const [use, outage] = ["use", "link"].map((key) => HISTORY.of(`${key} ${a} ${b}`));
  LINKS.set(`${a} ${b}`, { a, b, designed, use, outage, ways: [way(a, b), way(b, a)] });
}
for (const [a, b] of MAP.designed) addLink(a, b, true);
for (const [a, b] of MAP.unused) addLink(a, b, false);

function lossAt({ first, added, rules }, time) {
  let [rank, loss] = [-1, first];
  for (const series of rules) {
    const rule = series.times.length ? series.at(time) : null;
    if (rule && rule[0] > rank) [rank, loss] = rule;
  }
  return added ? loss + (1 - loss) * added.at(time, 0) : loss;
}

function placeAt({ id, move }, time) {
  const index = move.index(time);
  if (index < 0) return MAP.places[id];
  const [x, y, toX, toY, over] = move.values[index];
  const share = over ? Math.min(1, (time - move.times[index]) / over) : 1;
  return [x + share * (toX - x), y + share * (toY - y)];
}

function agentAt(agent, time) {
  const state = agent.down.at(time) ? "down" : agent.done.at(time) ? "done" : "working";
  const [end, collisions] = agent.air.at(time, [-1, 0]);
  const goal = Math.log10(DATA.tolerance ?? 1e-6);
  return {
    state,
    place: placeAt(agent, time),
    slow: agent.slow.at(time, 1),
    air: time < end && state !== "down" ? (collisions ? "collision" : "sending") : null,
    progress: state === "working" ? Math.min(1, Math.max(0, agent.residual.at(time, 0) / goal)) : 0,
  };
}

/** A link's `style` is its entry in the legend, or null if there is nothing to draw. */
function linkAt(link, time, agents, sides) {
  const { a, b } = link;
  const use = link.use.at(time, link.designed ? "in use" : null);
  const outage = link.outage.at(time);
  const split = sides.some((side) => side.get(a) !== side.get(b));
  const orphaned = agents[a].state === "down" || agents[b].state === "down";
  const loss = Math.max(lossAt(link.ways[0], time), lossAt(link.ways[1], time));
  let style = loss >= VERY_LOSSY ? "very lossy" : use === "recruited" ? use : loss >= LOSSY ? "lossy" : use;
  if (outage === "down" || (split && use)) style = "down";
  else if (!use) style = outage || split || orphaned ? null : "unused";
  else if (use === "dropped") style = orphaned || outage ? null : use;
  else if (outage) style = "out of range";
  else if (orphaned) style = agents[a].state === agents[b].state ? null : "orphaned";
  return { link, style, use, loss, cut: outage === "down" };
}

function swarmAt(time) {
  for (const pair of HISTORY.pairs) addLink(...pair.split(" ").map(Number), false);
  HISTORY.pairs.clear();
  const agents = AGENTS.map((agent) => agentAt(agent, time));
  const sides = HISTORY.of("partitions").at(time, []).map((groups) => (
    new Map(groups.flatMap((group, side) => group.map((agent) => [agent, side])))));
  const links = Array.from(LINKS.values(), (link) => linkAt(link, time, agents, sides));
  return { time, agents, links, split: sides.length > 0 };
}

const linkName = ({ a, b }) => `${DATA.names[a]} \u2013 ${DATA.names[b]}`;
const percent = (share) => `${Number((100 * share).toFixed(1))}%`;

function describeLink({ style, use, loss }) {
  const outages = { down: "down", "out of range": "out of range", orphaned: "leads to an agent that is down" };
  return outages[style] ?? `${use ?? "unused"}, ${percent(loss)} loss`;
}

function describeAgent({ state, slow, air }) {
  return [state, ...(slow > 1 ? [`${slow} times slower`] : []), ...(air ? ["sending"] : [])].join(", ");
}

function describeSwarm({ agents, links, split }) {
  const down = DATA.names.filter((_, agent) => agents[agent].state === "down");
  const listed = down.slice(0, 8).join(", ") + (down.length > 8 ? ", ..." : "");
  const done = agents.filter(({ state }) => state === "done").length;
  const tally = (test, noun, what) => {
    const count = links.filter(test).length;
    return count ? [`${counted(count, noun)} ${what}`] : [];
  };
  const facts = [
    `${agents.length - down.length} of ${agents.length} agents up${down.length ? ` (down: ${listed})` : ""}`,
    ...(done ? [`${done} done`] : []),
    ...(split ? ["the swarm is partitioned"] : []),
    ...tally(({ cut }) => cut, "link", "down"),
    ...tally(({ style }) => style === "dropped", "link", "dropped"),
    ...tally(({ use }) => use === "recruited", "spare link", "recruited"),
  ];
  return `${facts.join("; ")}.`;
}
