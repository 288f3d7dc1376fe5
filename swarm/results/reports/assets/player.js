// The clock of a page: it plays a run back, or follows one that is still going.
"use strict";

const SPEEDS = Array.from({ length: 24 }, (_, k) => Number(`${[1, 2, 5][k % 3]}e${Math.floor(k / 3) - 3}`));
const REPLAY_SECONDS = 15;

class Player {
  time = 0;
  end = 0;
  /** Whether the run is still going, and whether the clock keeps to its latest moment. */
  live = false;
  following = false;
  playing = false;
  speed = null;
  /** `{speed, paused}` while this page sets the pace of the run, through `onPace`. */
  pace = null;
  onPace = null;
  #stale = true;
  /** News comes in bursts. The clock runs evenly up to each, in about the time until the next. */
  #news = { at: 0, gap: 0.1, rate: 0 };

  /** `show` draws the page for a time. */
  constructor(show) {
    byId("play").addEventListener("click", () => this.#toggle());
    byId("slider").addEventListener("input", () => this.seek(byId("slider").valueAsNumber * this.end));
    byId("speed").addEventListener("input", ({ target: { value } }) => {
      if (this.#paces()) this.onPace({ ...this.pace, speed: Number(value) || null });
      else this.speed = Number(value);
    });
    byId("to-live").addEventListener("click", () => this.set({ following: true, playing: false, time: this.end }));
    let [last, restUntil] = [performance.now(), 0];
    const frame = (now) => {
      requestAnimationFrame(frame);
      if (now < restUntil) return;
      this.#advance(Math.min(0.5, Math.max(0, now - last) / 1000));
      last = now;
      if (!this.#stale) return;
      this.#stale = false;
      const began = performance.now();
      this.#showControls();
      show(this.time);
      // The run may share this machine, so a picture takes at most half of the time.
      restUntil = now + Math.max(this.sparing ? 78 : 28, 2 * (performance.now() - began));
    };
    requestAnimationFrame(frame);
  }

  /** A run in real time would feel the load of drawing, so the page then draws less often. */
  get sparing() {
    return this.live && this.pace === null;
  }

  set(fields) {
    Object.assign(this, fields);
    this.#stale = true;
  }

  /** The run is now known up to `end`. */
  extend(end) {
    if (end === this.end) return;
    const at = performance.now() / 1000;
    const gap = 0.7 * this.#news.gap + 0.3 * Math.min(1, at - this.#news.at);
    this.#news = { at, gap, rate: (end - this.time) / (1.5 * gap) };
    this.set({ end });
  }

  seek(time) {
    this.set({ time, playing: false, following: false });
  }

  /** Put a tick under the slider for each event. A click on one goes there. */
  markEvents() {
    const ticks = Object.entries(MARKS).flatMap(([kind, background]) => marksOf(kind, this.end, this.end / 100).map((mark) => {
      const tick = Object.assign(document.createElement("span"), { title: markLines(mark).join("\n") });
      Object.assign(tick.style, { left: `${(100 * mark.time) / (this.end || 1)}%`, background, opacity: mark.begins ? 1 : 0.45 });
      tick.addEventListener("pointerdown", () => this.seek(mark.last));
      return tick;
    }));
    byId("ticks").replaceChildren(...ticks);
  }

  #paces() {
    return this.following && this.pace !== null;
  }

  #replaySpeed() {
    return this.speed ?? Math.max(SPEEDS[0], roundFigure(this.end / REPLAY_SECONDS || 1));
  }

  #toggle() {
    if (this.#paces()) this.onPace({ ...this.pace, paused: !this.pace.paused });
    else if (this.following || this.playing) this.seek(this.time);
    else this.set({ playing: true, time: this.time >= this.end && !this.live ? 0 : this.time });
  }

  #advance(elapsed) {
    if (this.following && this.time !== this.end) {
      this.set({ time: Math.min(this.end, this.time + elapsed * this.#news.rate) });
    } else if (this.playing) {
      this.set({ time: Math.min(this.end, this.time + elapsed * this.#replaySpeed()) });
      if (this.time === this.end) this.set({ playing: false, following: this.live });
    }
  }

  #showControls() {
    const paces = this.#paces();
    const moving = paces ? !this.pace.paused : this.following || this.playing;
    setText("play", moving ? "Pause" : !this.live && this.time >= this.end && this.end ? "Replay" : "Play");
    setText("clock", seconds(this.time));
    byId("slider").value = this.following ? 1 : this.time / (this.end || 1);
    byId("to-live").hidden = !this.live || this.following;
    byId("speed").parentNode.hidden = this.following && !paces;
    const speed = paces ? this.pace.speed : this.#replaySpeed();
    if (this.offered === `${paces} ${speed}`) return;
    this.offered = `${paces} ${speed}`;
    const speeds = [...new Set([...SPEEDS, speed ?? 1])].sort((a, b) => a - b);
    const options = speeds.map((value) => new Option(`${value}\u00d7`, value));
    byId("speed").replaceChildren(...options, ...(paces ? [new Option("fastest", "")] : []));
    byId("speed").value = speed ?? "";
  }
}
