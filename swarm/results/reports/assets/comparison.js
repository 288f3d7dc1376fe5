// The figures of a comparison.
"use strict";

const KEYS = Object.keys(DATA.vary);
const DASHES = ["solid", "dash", "dot"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "star"];

function style(method) {
  const index = DATA.methods.indexOf(method);
  const color = SERIES[index % SERIES.length];
  return {
    name: literal(method),
    line: { color, width: 2, dash: DASHES[Math.floor(index / SERIES.length) % DASHES.length] },
    marker: { color, size: 8, symbol: SYMBOLS[index % SYMBOLS.length] },
  };
}

const shownMethods = () => [...document.querySelectorAll("#methods :checked")].map((box) => box.value);
/** For each varied key, the index of the value that the slider is on. */
const setting = () => DATA.settings[byId("slider").valueAsNumber];
const settingName = (place, skip) => KEYS
  .map((key, k) => `${key} = ${DATA.vary[key].texts[place[k]]}`)
  .filter((_, k) => k !== skip).join(", ");
/** An axis title that also says what is held fixed, so that an exported figure stands alone. */
const withSetting = (title, held) => literal(held ? `${title}, at ${held}` : title);

/** The groups along one varied key, with the others held where the slider is. */
function along(method, k) {
  const held = setting();
  return DATA.groups.filter((group) => (
    group.method === method && group.place.every((value, other) => other === k || value === held[other])));
}

function drawCosts() {
  const metric = chosen("metric");
  const methods = shownMethods();
  const k = byId("against") ? Number(byId("against").value) : DATA.against;
  const { texts, numbers, title } = DATA.vary[KEYS[k]] ?? {};
  const xOf = (group) => (texts ? numbers?.[group.place[k]] ?? group.place[k] : methods.indexOf(group.method));
  const held = settingName(setting(), k);
  const xaxis = () => (numbers ? axis(withSetting(title, held))
    : labelledAxis(withSetting(title ?? "method", held), texts ?? methods, 20, { range: [-0.5, (texts ?? methods).length - 0.5] }));
  const traces = (figure) => methods.map((method) => {
    const groups = along(method, k).sort((a, b) => xOf(a) - xOf(b));
    const points = groups.map(figure);
    return {
      ...style(method), x: groups.map(xOf), y: points.map(([value]) => value),
      mode: numbers ? "lines+markers" : "markers",
      error_y: {
        type: "data", symmetric: false, thickness: 1, width: 3, color: style(method).line.color,
        arrayminus: points.map(([value, low]) => value - (low ?? value)),
        array: points.map(([value, , high]) => (high ?? value) - value),
      },
    };
  });
  const shared = { height: 420, showlegend: Boolean(texts) };
  const costs = traces((group) => ["median", "low", "high"].map((key) => group[metric][key]));
  const medians = costs.flatMap((trace) => trace.y).filter((y) => y > 0);
  const wide = Math.max(...medians) > 8 * Math.min(...medians);
  const scale = wide ? { type: "log", dtick: Math.max(...medians) > 2000 * Math.min(...medians) ? 1 : "D2" } : { rangemode: "tozero" };
  draw("cost", costs, { ...shared, xaxis: xaxis(), yaxis: axis(AXIS_TITLES[metric], scale) });

  // Methods often tie at 100%, and bars side by side keep them from hiding each other.
  draw("success", methods.map((method) => {
    const groups = along(method, k);
    return {
      type: "bar", name: literal(method), marker: { color: style(method).line.color },
      x: groups.map((group) => (texts ? group.place[k] : xOf(group))),
      y: groups.map((group) => group.success.rate),
      hovertext: groups.map(({ reached, runs, success: { low, high } }) => (
        `${reached} of ${runs}; 95% interval ${Math.round(100 * low)}% to ${Math.round(100 * high)}%`)),
      hoverinfo: "text+name",
      text: groups.map(({ reached, runs }) => (reached < runs ? `${reached}/${runs}` : "")),
      textposition: "outside",
    };
  }), {
    ...shared,
    barmode: texts ? "group" : "overlay",
    xaxis: labelledAxis(withSetting(KEYS[k] ?? "method", held), texts ?? methods, 20),
    yaxis: axis("success rate", { range: [0, 1.05], tickformat: ".0%" }),
  });
}

function drawCurves() {
  const x = chosen("axis");
  const methods = shownMethods();
  const traces = DATA.groups
    .filter((group) => methods.includes(group.method) && String(group.place) === String(setting()))
    .filter((group) => group.curves)
    .flatMap((group) => {
      const { at, low, median, high } = group.curves[x];
      const look = { ...style(group.method), mode: "lines", legendgroup: group.method, x: at };
      const edge = { ...look, line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
      return [
        { ...edge, y: low },
        { ...edge, y: high, fill: "tonexty", fillcolor: `${look.line.color}30` },
        { ...look, y: median },
      ];
    });
  const type = chosen("scale");
  draw("curves", traces, {
    xaxis: axis(withSetting(AXIS_TITLES[x], settingName(setting())), {
      type, rangemode: "tozero", ...(type === "log" && { dtick: "D2" }),
    }),
    yaxis: errorAxis("true error"),
    shapes: [level(DATA.target, "target")],
    height: 460,
  });
}

function setUpControls() {
  for (const method of DATA.methods) {
    const label = byId("methods").appendChild(document.createElement("label"));
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true, value: method });
    box.style.accentColor = style(method).line.color;
    label.append(box, method);
  }
  byId("slider").max = DATA.settings.length - 1;
  byId("setting").hidden = DATA.settings.length < 2;
  KEYS.forEach((key, k) => byId("against")?.add(new Option(key, k, false, k === DATA.against)));
}

setUpControls();
const showRuns = pagedTable("runs", "runs", (run) => run.cells, (run) => !run.reached);
follow("#slider", () => { byId("setting-name").value = settingName(setting()); });
follow('#methods input, #slider, #against, input[name="metric"]', drawCosts);
follow('#methods input, #slider, input[name="axis"], input[name="scale"]', drawCurves);
follow("#methods input, #run-outcome", () => {
  const [methods, outcome] = [shownMethods(), byId("run-outcome").value];
  showRuns(DATA.runs.filter((run) => (
    methods.includes(run.cells[0]) && (outcome === "" || run.reached === (outcome === "reached")))));
});
