// The live page's panel: the agent or link that was clicked, its log, and what can be done to it.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token") ?? "";
const LOG_MS = 500;

/** Ask the run for something. Gives the scenario time of it, or null after saying why not. */
async function request(action) {
  try {
    const headers = { "Content-Type": "application/json", "X-Swarm-Token": TOKEN };
    const answer = await fetch("actions", { method: "POST", headers, body: JSON.stringify(action) });
    if (answer.ok) return (await answer.json()).at;
    setText("said", await answer.text());
  } catch {
    setText("said", "The run could not be reached.");
  }
  return null;
}

class Panel {
  /** Whether this page may act on the run, now. */
  steers = false;
  /** Whether the server is there. Once it has gone, `logs` may hold each agent's rows. */
  served = true;
  logs = null;
  #shown = { agent: null, time: null };
  /** The request for a log that is under way, if any. */
  asking = null;

  constructor(map) {
    this.map = map;
    byId("act").addEventListener("click", () => this.#act(this.action, this.done));
    byId("loss-form").addEventListener("submit", (event) => {
      event.preventDefault();
      const loss = byId("loss").valueAsNumber / 100;
      this.#act({ action: "loss", loss, ...this.target }, `Set the loss on ${this.scope} to ${percent(loss)}`);
    });
    byId("neighbours").addEventListener("input", ({ target }) => {
      if (!target.value) return;
      map.selected = { link: LINKS.get(target.value) };
      map.show(map.state);
      this.show();
    });
    setInterval(() => this.#showLog(), LOG_MS);
  }

  show() {
    const { selected, state } = this.map;
    const { agent, link } = selected ?? {};
    this.agent = agent;
    if (link) {
      const now = state.links.find((one) => one.link === link);
      const name = `the link ${linkName(link)}`;
      this.#offer(`Link ${linkName(link)}`, describeLink(now), { link: [link.a, link.b] }, name,
        now.cut ? ["restore", "Restore link", `Restored ${name}`] : ["cut", "Cut link", `Cut ${name}`]);
    } else if (selected) {
      const [now, name] = [state.agents[agent], DATA.labels[agent]];
      this.#offer(name, describeAgent(now), { agent }, `the links of ${name}`,
        now.state === "down" ? ["restart", "Restart agent", `Restarted ${name}`] : ["crash", "Crash agent", `Crashed ${name}`]);
    } else {
      const hint = this.steers ? "Click a link to cut it, or an agent to crash it or read its log." : "Click an agent to read its log.";
      this.#offer("", hint, {}, "all links", []);
    }
    byId("actions").hidden = !this.steers;
    byId("agent-log").hidden = agent === undefined;
    this.#listLinks(agent);
    if (agent !== this.#shown.agent) this.#showLog();
  }

  /** On a crowded map, or by keyboard, this is the way to a link. */
  #listLinks(agent) {
    byId("neighbours").hidden = agent === undefined;
    if (agent === this.listed) return;
    this.listed = agent;
    const own = [...LINKS].filter(([, { a, b }]) => a === agent || b === agent);
    const options = own.map(([key, { a, b }]) => new Option(`to ${DATA.names[a + b - agent]}`, key));
    byId("neighbours").replaceChildren(new Option("its links", ""), ...options);
  }

  #offer(title, about, target, scope, [action, button, done]) {
    Object.assign(this, { target, scope, done, action: { action, ...target } });
    setText("chosen", title);
    setText("about", about);
    setText("act", button ?? "");
    setText("loss-scope", target.link ? "this link" : "agent" in target ? "its links" : scope);
    byId("act").hidden = !action;
  }

  async #act(action, done) {
    byId("actions").disabled = true;
    const at = await request(action);
    byId("actions").disabled = false;
    if (at !== null) setText("said", `${done} at ${seconds(at)}. It is stored in scenario.yaml.`);
  }

  async #showLog() {
    const [agent, time] = [this.agent, this.map.state?.time];
    if (agent === undefined || this.asking || (agent === this.#shown.agent && time === this.#shown.time)) return;
    this.asking = this.#rows(agent, time).catch(() => []);
    const rows = await this.asking;
    this.asking = null;
    const [box, body] = [byId("agent-log"), byId("agent-log").querySelector("tbody")];
    // The newest row is on top, so a reader who has scrolled down is left in peace.
    if (agent === this.#shown.agent && box.scrollTop > 0) return;
    this.#shown = { agent, time };
    body.replaceChildren();
    box.scrollTop = 0;
    for (const [at, event, text, bad] of rows.toReversed()) {
      const line = body.insertRow();
      line.classList.toggle("bad", bad);
      for (const cell of [at.toFixed(3), event, text]) line.insertCell().textContent = cell;
    }
  }

  async #rows(agent, time) {
    if (this.logs) return this.logs[agent].filter(([at]) => at <= time).slice(-200);
    return this.served ? (await fetch(`log?agent=${agent}&until=${encodeURIComponent(time)}`)).json() : [];
  }
}
