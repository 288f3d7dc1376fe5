// A run's values through time. history.py lists the keys.
"use strict";

class Series {
  times = [];
  values = [];

  /** The index of the last change by `time`, or -1. */
  index(time) {
    let [low, high] = [0, this.times.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.times[middle] <= time) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  at(time, atFirst = null) {
    const index = this.index(time);
    return index < 0 ? atFirst : this.values[index];
  }

  /** Logs are written at their own moments, so a change may come late. */
  add(time, value) {
    const place = this.index(time) + 1;
    this.times.splice(place, 0, time);
    this.values.splice(place, 0, value);
  }
}

const HISTORY = {
  series: new Map(),
  /** Every pair of agents that a change has named, as "I J". */
  pairs: new Set(),

  /** A key's series is the same object for ever, so it may be kept. */
  of(key) {
    if (!this.series.has(key)) this.series.set(key, new Series());
    return this.series.get(key);
  },

  add(changes) {
    for (const [key, time, value] of changes) {
      if (key.startsWith("use ") || (key.startsWith("link ") && value === "down")) {
        this.pairs.add(key.slice(key.indexOf(" ") + 1));
      }
      const series = this.of(key);
      // A packet may be told of as it is sent, and again from the log.
      const told = key.startsWith("air ") ? series.index(time) : -1;
      if (series.times[told] === time) series.values[told] = value;
      else series.add(time, value);
    }
  },

  clear() {
    for (const series of this.series.values()) series.times.length = series.values.length = 0;
  },
};

/** The kinds of event that figures mark. */
const MARKS = {
  "agent down": "#d1352b",
  "links down": "#e69f00",
  partition: "#8e5fc4",
  "links degraded": "#a08c00",
  "out of range": "#7b8794",
  "agent slowed": "#3a9ad0",
  "new data": INK,
  repair: "#009e73",
};

/** Whether the largest residual grows by half within a few rounds after `time`. */
function residualJumps(time) {
  const progress = HISTORY.of("progress");
  const first = progress.index(time);
  if (first < 0) return false;
  const [before, , round] = progress.values[first];
  const after = progress.values.slice(first + 1, first + 40).filter((point, k) => k < 2 || point[2] <= round + 3);
  return after.some(([worst]) => worst > 1.5 * before);
}

/** The marks of one kind up to `until`. Those closer together than `gap` become one. */
function marksOf(kind, until, gap) {
  const { times, values } = HISTORY.of(`mark ${kind}`);
  const marks = [];
  const latest = new Map();
  times.forEach((time, index) => {
    const [begins, label, words] = values[index];
    if (time > until || (kind === "out of range" && time === 0)) return;
    if (!(time - latest.get(begins)?.time <= gap)) {
      latest.set(begins, { time, begins, labels: [], words: [] });
      marks.push(latest.get(begins));
    }
    const mark = Object.assign(latest.get(begins), { last: time });
    if (label && !mark.labels.includes(label)) mark.labels.push(label);
    mark.words.push(words);
  });
  return marks.filter(({ time, last }) => kind !== "repair" || residualJumps(time) || residualJumps(last));
}

/** The first few of a mark's sentences. */
function markLines({ time, words }) {
  return [`at ${seconds(time)}`, ...words.slice(0, 5), ...(words.length > 5 ? [`and ${words.length - 5} more`] : [])];
}

const seconds = (time) => `${time >= 1000 ? Math.round(time).toLocaleString("en") : time.toPrecision(time < 10 ? 3 : 4)} s`;
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
