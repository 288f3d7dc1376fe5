// The map of a swarm, as SVG. Links of one style share a path, which keeps large swarms smooth.
"use strict";

const RED = "#d1352b";
const LINK_STYLES = {
  unused: { stroke: "#c9d1da", width: 0.8 },
  dropped: { stroke: "#aab4bf", width: 1.4, dash: "1 4" },
  "out of range": { stroke: MUTED, width: 1.4, dash: "6 4" },
  orphaned: { stroke: "#eeb4b0", width: 1.4, name: "no one there" },
  "in use": { stroke: "#4f9bcb", width: 1.8 },
  lossy: { stroke: "#e6b34d", width: 1.8, name: `loses ${percent(LOSSY)} or more` },
  "very lossy": { stroke: "#c96a00", width: 1.8, dash: "2 3", name: `loses ${percent(VERY_LOSSY)} or more` },
  recruited: { stroke: SERIES[2], width: 2.4 },
  down: { stroke: RED, width: 2, dash: "7 5", name: "link down" },
};
const HALOS = { sending: "#f5a700", collision: RED };
/** The most agents for which arcs and trails are drawn. */
const MOST_DETAILED = 50;
/** The usual distance from an agent to the nearest other, at the start. */
const SPACING = MAP.places
  .map(([x, y]) => MAP.places.reduce((least, [u, v]) => Math.min(least, Math.hypot(u - x, v - y) || Infinity), Infinity))
  .sort((a, b) => a - b)[MAP.places.length >> 1];

function setAll(element, attributes) {
  element.shown ??= {};
  for (const [name, value] of Object.entries(attributes)) {
    if (element.shown[name] !== value) element.setAttribute(name, value);
    element.shown[name] = value;
  }
  return element;
}

const svgIn = (parent, tag, attributes = {}) => (
  setAll(parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag)), attributes));

const pen = ({ stroke, width, dash = "none" }, scale = 1) => (
  { fill: "none", stroke, "stroke-width": width * scale, "stroke-dasharray": dash, "stroke-linecap": "round" });

/** Shapes differ as well as colours. */
function agentShape(state, r) {
  if (state === "down") return { d: `M${-r} ${-r}L${r} ${r}M${-r} ${r}L${r} ${-r}`, fill: "none", stroke: RED, "stroke-width": Math.max(2, r / 2) };
  const d = state === "done" ? `M${-r} ${-r}H${r}V${r}H${-r}Z` : `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
  return { d, fill: state === "done" ? SERIES[2] : "#08467a", stroke: "#fff", "stroke-width": r > 3 ? 1 : 0 };
}

function distanceToLine([x, y], points) {
  return Math.min(...points.slice(1).map(([toX, toY], index) => {
    const [fromX, fromY] = points[index];
    const [dx, dy] = [toX - fromX, toY - fromY];
    const share = Math.min(1, Math.max(0, ((x - fromX) * dx + (y - fromY) * dy) / (dx * dx + dy * dy || 1)));
    return Math.hypot(x - fromX - share * dx, y - fromY - share * dy);
  }));
}

class SwarmMap {
  /** `{agent}`, `{link}` or null. */
  selected = null;
  #view = { zoom: 1, x: 0, y: 0 };
  #routes = new Map();

  /** `onSelect` is called after a click on the map. */
  constructor(onSelect) {
    this.box = byId("map");
    this.svg = svgIn(this.box, "svg", { role: "group", "font-family": "system-ui, sans-serif", "font-size": 12, fill: INK });
    this.trails = svgIn(this.svg, "path", pen({ stroke: "#e3e8ee", width: 4 }));
    this.highlight = svgIn(this.svg, "path", pen({ stroke: "#cfe6f7", width: 9 }));
    this.paths = Object.keys(LINK_STYLES).map((style) => svgIn(this.svg, "path", { "data-links": style }));
    this.dots = AGENTS.map(({ id }) => this.#addDot(id));
    this.legend = svgIn(this.svg, "g");
    const select = (thing) => {
      this.selected = thing;
      this.show(this.state);
      onSelect?.();
    };
    this.#followPointer(select);
    this.svg.addEventListener("keydown", ({ key, target }) => key === "Enter" && select({ agent: Number(target.dataset.agent) }));
    byId("unused").addEventListener("input", () => this.show(this.state));
    byId("zoom-in").addEventListener("click", () => this.#zoom(1.6));
    byId("zoom-out").addEventListener("click", () => this.#zoom(1 / 1.6));
    const measure = () => {
      this.size = { width: this.box.clientWidth, height: this.box.clientHeight };
      if (this.state) this.show(this.state);
    };
    new ResizeObserver(measure).observe(this.box);
    measure();
    this.frame();
  }

  /** Take in every place that an agent is known to visit. */
  frame() {
    const places = [...MAP.places, ...AGENTS.flatMap(({ move }) => move.values.map((leg) => leg.slice(2, 4)))];
    this.bounds = [0, 1].map((c) => places.reduce(
      ([low, high], place) => [Math.min(low, place[c]), Math.max(high, place[c])], [Infinity, -Infinity]));
  }

  show(state) {
    this.state = state;
    this.#project();
    const points = state.agents.map(({ place }) => this.toScreen(place));
    const moved = points.map(([x, y], id) => x !== this.points?.[id][0] || y !== this.points[id][1]);
    if (moved.includes(true)) {
      // An arc depends on where everyone is, and a line only on its ends.
      for (const link of this.#routes.keys()) {
        if (AGENTS.length <= MOST_DETAILED || moved[link.a] || moved[link.b]) this.#routes.delete(link);
      }
    }
    this.points = points;
    this.links = state.links.filter(({ style }) => style && (style !== "unused" || byId("unused").checked));
    this.#drawLinks();
    this.#drawTrails();
    state.agents.forEach((agent, id) => this.#drawAgent(agent, id));
    this.#drawLegend();
  }

  /** The points of a link: a line, or in a small swarm an arc where a line would cross an agent. */
  route(link) {
    if (!this.#routes.has(link)) {
      const [from, to] = [this.points[link.a], this.points[link.b]];
      const blocked = AGENTS.length <= MOST_DETAILED && this.points.some((point, id) => (
        id !== link.a && id !== link.b && distanceToLine(point, [from, to]) < 4));
      const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
      const points = !blocked ? [from, to] : Array.from({ length: 13 }, (_, step) => {
        const [share, bend] = [step / 12, 0.6 * (step / 12) * (1 - step / 12)];
        return [from[0] + share * dx + bend * dy, from[1] + share * dy - bend * dx].map((c) => Math.round(10 * c) / 10);
      });
      this.#routes.set(link, { points, d: `M${points.map(([x, y]) => `${x},${y}`).join(" ")}` });
    }
    return this.#routes.get(link);
  }

  #addDot(id) {
    const group = svgIn(this.svg, "g", { "data-agent": id, tabindex: 0, role: "button", "aria-label": DATA.labels[id] });
    const [halo, ring, body] = ["circle", "circle", "path"].map((tag) => svgIn(group, tag));
    setAll(ring, { fill: "none", stroke: SERIES[2], pathLength: 1, transform: "rotate(-90)" });
    const label = svgIn(group, "text", { "text-anchor": "middle", stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" });
    label.textContent = DATA.names[id].length > 22 ? `${DATA.names[id].slice(0, 20)}...` : DATA.names[id];
    return { group, halo, ring, body, label };
  }

  #project() {
    const { width, height } = this.size;
    const { zoom, x, y } = this.#view;
    const [[left, right], [bottom, top]] = this.bounds;
    const tall = height - (width < 480 ? 62 : 44);
    const fit = Math.min((width - 70) / (right - left), (tall - 60) / (top - bottom));
    this.size = { width, height, tall };
    this.scale = zoom * (Number.isFinite(fit) ? fit : 1);
    this.radius = Math.round(Math.min(8, Math.max(2, Math.max(0.2 * SPACING * this.scale, 60 / AGENTS.length))));
    this.named = AGENTS.length <= 16 || SPACING * this.scale > 34;
    this.toScreen = ([east, north]) => [
      Math.round(10 * (width / 2 + x + this.scale * (east - (left + right) / 2))) / 10,
      Math.round(10 * (tall / 2 + 6 + y - this.scale * (north - (bottom + top) / 2))) / 10,
    ];
    setAll(this.svg, { width, height, viewBox: `0 0 ${width} ${height}` });
    this.svg.style.touchAction = zoom > 1 ? "none" : "auto";
  }

  #drawLinks() {
    const crowd = Math.max(0.35, Math.min(1, Math.sqrt((150 * this.#view.zoom) / this.links.length)));
    const routes = Object.fromEntries(Object.keys(LINK_STYLES).map((style) => [style, ""]));
    for (const { link, style } of this.links) routes[style] += this.route(link).d;
    Object.entries(LINK_STYLES).forEach(([style, look], index) => {
      const thin = style === "down" ? Math.max(0.7, crowd) : crowd;
      setAll(this.paths[index], { d: routes[style], ...pen(look, Number(thin.toFixed(1))) });
    });
    const { link, agent } = this.selected ?? {};
    const chosen = link ? this.route(link).d : agent === undefined ? "" : `M${this.points[agent]}h0`;
    setAll(this.highlight, { d: chosen, "stroke-width": link ? 10 : 3 * this.radius + 16 });
  }

  #drawTrails() {
    const trails = (AGENTS.length <= MOST_DETAILED ? AGENTS : []).map(({ id, move }) => {
      const end = move.index(this.state.time) + 1;
      const passed = move.values.slice(Math.max(0, end - 30), end).map((leg) => this.toScreen(leg));
      return end ? `M${[...passed, this.points[id]].join(" ")}` : "";
    });
    setAll(this.trails, { d: trails.join("") });
  }

  #drawAgent({ state, air, progress }, id) {
    const { group, halo, ring, body, label } = this.dots[id];
    const r = this.radius;
    const named = this.named || this.selected?.agent === id;
    const [x, y] = this.points[id];
    const look = `${x} ${y} ${r} ${state} ${air} ${progress} ${named}`;
    if (look === group.look) return;
    group.look = look;
    setAll(group, { transform: `translate(${x} ${y})`, "data-state": state });
    setAll(halo, { r: air ? 2 * r + 6 : 0, fill: HALOS[air] ?? "none", "fill-opacity": 0.5 });
    setAll(ring, { r: 1.3 * r + 0.5, "stroke-width": 0.4 * r, "stroke-dasharray": `${progress.toFixed(2)} 1` });
    setAll(body, agentShape(state, r));
    setAll(label, { y: -1.5 * r - 5, display: named ? "inline" : "none" });
  }

  /** It lies inside the picture, so that an exported one stands alone. */
  #drawLegend() {
    const links = Object.keys(LINK_STYLES).filter((style) => this.links.some((link) => link.style === style));
    const agents = ["working", "done", "down"].filter((state) => this.state.agents.some((agent) => agent.state === state));
    const { width, height, tall } = this.size;
    const key = String([links, agents, width, height, this.scale]);
    if (key === this.legendKey) return;
    this.legendKey = key;
    this.legend.replaceChildren();
    svgIn(this.legend, "rect", { y: tall, width, height: height - tall, fill: "#fff" });
    let [x, y] = [8, tall + 14];
    const entry = (name, tag, attributes) => {
      const length = 40 + 6.5 * name.length;
      if (x + length > width) [x, y] = [8, y + 18];
      svgIn(this.legend, tag, { ...attributes, transform: `translate(${x + 10} ${y})` });
      svgIn(this.legend, "text", { x: x + 24, y: y + 4 }).textContent = name;
      x += length;
    };
    for (const name of MAP.channel ? Object.keys(HALOS) : []) entry(name, "circle", { r: 8, fill: HALOS[name], "fill-opacity": 0.5 });
    for (const state of agents) entry(state === "down" ? "agent down" : state, "path", agentShape(state, 5));
    for (const style of links) entry(LINK_STYLES[style].name ?? style, "path", { d: "M-9 0H9", ...pen(LINK_STYLES[style]) });
    if (!MAP.placed) return;
    const length = roundFigure(70 / this.scale);
    svgIn(this.legend, "path", { d: `M10 ${tall - 12}v5h${length * this.scale}v-5`, ...pen({ stroke: MUTED, width: 1 }) });
    svgIn(this.legend, "text", { x: 15 + length * this.scale, y: tall - 5, fill: "#5b6775" }).textContent = length.toLocaleString("en", { maximumSignificantDigits: 1 });
  }

  #zoom(factor) {
    const { zoom, x, y } = this.#view;
    const next = Math.min(100, Math.max(1, zoom * factor));
    this.#view = next < 1.01 ? { zoom: 1, x: 0, y: 0 } : { zoom: next, x: (x * next) / zoom, y: (y * next) / zoom };
    this.show(this.state);
  }

  /** The agent at a pointer or whose name is there, or else the nearest link. */
  #thingAt({ clientX, clientY, pointerType, target }) {
    const { left, top } = this.svg.getBoundingClientRect();
    const point = [clientX - left, clientY - top];
    const slack = pointerType === "touch" ? 12 : 6;
    const nearest = (things, distance, within) => things.reduce((best, thing) => {
      const far = distance(thing);
      return far < best.far ? { far, thing } : best;
    }, { far: within }).thing;
    const agent = nearest(AGENTS, ({ id }) => distanceToLine(point, [this.points[id], this.points[id]]), this.radius + slack);
    const named = agent?.id ?? target.closest("[data-agent]")?.dataset.agent;
    if (named !== undefined) return { agent: Number(named) };
    const found = nearest(this.links, ({ link }) => distanceToLine(point, this.route(link).points), slack);
    return found ? { link: found.link } : null;
  }

  #followPointer(select) {
    let dragged = 0;
    this.svg.addEventListener("pointerdown", () => { dragged = 0; });
    this.svg.addEventListener("click", (event) => {
      if (dragged < 5) select(this.#thingAt(event));
    });
    this.svg.addEventListener("pointermove", (event) => {
      if (!this.state) return;
      if (event.buttons && this.#view.zoom > 1) {
        dragged += Math.hypot(event.movementX, event.movementY);
        this.#view.x += event.movementX;
        this.#view.y += event.movementY;
        this.show(this.state);
        return;
      }
      const { agent, link } = this.#thingAt(event) ?? {};
      this.box.title = link ? `${linkName(link)}: ${describeLink(this.links.find((one) => one.link === link))}`
        : agent === undefined ? "" : `${DATA.labels[agent]}: ${describeAgent(this.state.agents[agent])}`;
      this.svg.style.cursor = this.box.title ? "pointer" : this.#view.zoom > 1 ? "grab" : "";
    });
  }
}
