// The plots. Names and units come from the user, so they go into the page as text alone, and
// never to Bokeh, which would read some as mathematics.

import { followPointer } from "./pointer.js";

const BLACK = "#1a1a1a", PURPLE = "#7b3294";
const BLUE = "#0072b2", ORANGE = "#d55e00", GREEN = "#009e73", GREY = "#555555", RED = "#b3001b";
const STRETCHES = 700; // about one for each pixel
const GAP = 14; // px between the pointer and its readout
const PADDING = 0.05; // of the values that are drawn, above and below them
const OUTPUT = [
  { name: "reference", label: "reference", colour: BLACK, dashed: true },
  { name: "y", label: "measured", colour: BLUE },
];
const INPUT = [
  { name: "applied", label: "applied", colour: ORANGE, held: true },
  { name: "command", label: "command", colour: GREY, dashed: true, held: true },
];
const MISMATCH = [
  { name: "d_hat", label: "estimated", colour: GREEN },
  { name: "true_mismatch", label: "true (simulated)", colour: GREY, dashed: true },
  { name: "load", label: "estimated load", colour: PURPLE },
];

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function addKey(section, { label, colour, dashed }) {
  const key = add(section, "span", label);
  key.className = "key";
  key.style.setProperty("--colour", colour);
  key.style.setProperty("--dash", dashed ? "dashed" : "solid");
  return key;
}

function labelled([name, unit]) {
  return unit ? `${name} (${unit})` : name;
}

function addLine(figure, { colour, dashed, held }) {
  const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [] } });
  const style = {
    x: { field: "x" }, y: { field: "y" }, source,
    line_color: colour, line_width: dashed ? 1.3 : 1.6, line_dash: dashed ? [5, 3] : [],
  };
  const line = held ? figure.step({ ...style, mode: "after" }) : figure.line(style);
  if (dashed) line.level = "underlay"; // where the two agree, the solid line shows
  return source;
}

function newFigure(options) {
  const figure = Bokeh.Plotting.figure({
    sizing_mode: "stretch_width", toolbar_location: null, tools: [], min_border_left: 64,
    lod_threshold: null, ...options,
  });
  figure.axis.axis_label_text_font_style = "normal";
  figure.grid.level = "image"; // under every line
  return figure;
}

// An axis that shows all of these values.
function around(values) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [-1, 1];
  const low = Math.min(...known), high = Math.max(...known);
  const padding = PADDING * (high - low || Math.abs(high) || 1);
  return [low - padding, high + padding];
}

function show(element, visible) {
  element.style.display = visible ? "" : "none";
}

// Whether a panel must be drawn anew to show this.
function changed(panel, content) {
  const before = panel.drawn;
  panel.drawn = JSON.stringify(content);
  return panel.drawn !== before;
}

// The plots of one set of signals. `owner.zoomIn` gets the times that the user has dragged across,
// if any. While the user drags they are `held`, and the owner must not draw.
export class Plots {
  constructor(rig, owner) {
    Object.assign(this, { rig, owner, views: [], traces: [], marks: [], held: false });
    const count = rig.outputs.length + 2 * rig.inputs.length;
    this.height = Math.max(Math.round((innerHeight - 130) / count) - 32, 130);
    rig.outputs.forEach((signal, i) => this.addTrace("Output", signal, OUTPUT, i));
    rig.inputs.forEach((signal, i) => this.addTrace("Input", signal, INPUT, i));
    rig.inputs.forEach((signal, i) =>
      this.addTrace("Mismatch", signal, MISMATCH, i, i === rig.inputs.length - 1));
    this.curves = rig.inputs.map((signal) => this.addCurve(signal));
    this.loads = rig.inputs.map((signal) => this.addLoad(signal));
  }

  show(figure, section) {
    const element = add(section, "div");
    this.views.push(Bokeh.Plotting.show(figure, element));
    return element;
  }

  addTrace(title, signal, styles, channel, lowest = false) {
    const section = add(document.getElementById("traces"), "section");
    add(section, "h2", `${title}: ${labelled(signal)}`);
    const [x_range, y_range] = [0, 1].map(() => new Bokeh.Range1d({ start: 0, end: 1 }));
    const figure = newFigure({
      x_range, y_range, height: this.height + (lowest ? 24 : 0),
      tools: [new Bokeh.CrosshairTool({ dimensions: "height", line_color: GREY })],
      x_axis_label: lowest ? "time (s)" : "",
    });
    const lines = styles.map((style) => ({
      ...style, key: addKey(section, style), source: addLine(figure, style),
    }));
    if (styles === INPUT) {
      const source = new Bokeh.ColumnDataSource({ data: { x: [] } });
      const marks = figure.vspan({ field: "x" }, { source, line_color: RED, line_alpha: 0.5 });
      marks.level = "underlay";
      const key = addKey(section, { label: "missed deadline", colour: RED });
      this.marks.push({ key, source });
    }
    const element = this.show(figure, section);
    const trace = {
      figure, lines, channel, element, unit: signal[1], readout: add(element, "div"),
      view: null, values: null, pointer: null,
      hover: (share) => this.read(Object.assign(trace, { pointer: share })),
      hold: (on) => (this.held = on) || this.owner.draw(),
      zoom: (times, values) => {
        trace.values = values ?? trace.values;
        this.owner.zoomIn(times);
      },
    };
    [element.className, trace.readout.className] = ["plot", "readout"];
    this.views.at(-1).then((view) => (trace.view = view));
    followPointer(trace);
    section.addEventListener("dblclick", () => this.owner.zoomOut());
    this.traces.push(trace);
  }

  // Shows the values of the step under the pointer, beside it.
  read({ figure, lines, channel, unit, readout, pointer, view, element }) {
    if (pointer === null || !this.history) return setText(readout, "");
    const { start, end } = figure.x_range, { sample_time } = this.rig;
    const step = Math.round((start + pointer * (end - start)) / sample_time);
    const rows = lines
      .map(({ name, label }) => [label, this.history.at(name, channel, step)])
      .filter(([, value]) => Number.isFinite(value))
      .map(([label, value]) => `${label}: ${Number(value.toPrecision(5))} ${unit}`.trim());
    setText(readout, [`${Number((step * sample_time).toPrecision(12))} s`, ...rows].join("\n"));
    const x = view.frame.bbox.left + pointer * view.frame.bbox.width, width = readout.offsetWidth;
    const fits = x + GAP + width < element.offsetWidth;
    readout.style.left = `${fits ? x + GAP : Math.max(x - GAP - width, 0)}px`;
  }

  // Lets every vertical axis follow its lines again.
  freeValues() {
    for (const trace of this.traces) trace.values = null;
  }

  addLoad(signal) {
    const section = add(document.getElementById("actuators"), "section");
    add(section, "h2", `Load: ${labelled(signal)}`);
    const [text, list, map] = ["p", "ul", "div"].map((tag) => add(section, tag));
    const caption = add(map, "p");
    const figure = newFigure({ height: 180, x_axis_label: "output", y_axis_label: "load" });
    figure.xaxis.ticker = new Bokeh.BasicTicker({ desired_num_ticks: 4 });
    const source = addLine(figure, { colour: PURPLE });
    this.show(figure, map);
    section.className = "load";
    return { section, text, list, map, caption, source, drawn: "" };
  }

  addCurve(signal) {
    const section = add(document.getElementById("actuators"), "section");
    add(section, "h2", `Learned actuator: ${labelled(signal)}`);
    const [text, changes] = ["p", "ul"].map((tag) => add(section, tag));
    const styles = [
      { label: "flawless", colour: GREY, dashed: true },
      { label: "learned", colour: BLUE },
      { label: "moving backwards", colour: ORANGE },
    ];
    const figure = newFigure({
      x_range: new Bokeh.DataRange1d({ range_padding: 0 }),
      height: 240, x_axis_label: "command", y_axis_label: "effective input",
    });
    figure.xaxis.ticker = new Bokeh.BasicTicker({ desired_num_ticks: 4 });
    const keys = styles.map((style) => addKey(section, style));
    const sources = styles.map((style) => addLine(figure, style));
    this.show(figure, section);
    return { text, changes, keys, sources, drawn: "" };
  }

  drawTraces(history, [start, end]) {
    this.history = history;
    for (const trace of this.traces) {
      const { figure, lines, channel } = trace;
      for (const { name, key, source } of lines) {
        source.data = history.line(name, channel, start, end, STRETCHES);
        show(key, source.data.y.some(Number.isFinite));
      }
      const [low, high] = trace.values ?? around(lines.flatMap(({ source }) => source.data.y));
      figure.x_range.setv({ start, end });
      figure.y_range.setv({ start: low, end: high });
      this.read(trace);
    }
    const { x, y } = history.line("missed", 0, start, end, STRETCHES);
    for (const { key, source } of this.marks) {
      source.data = { x: x.filter((_, row) => y[row] > 0) };
      show(key, source.data.x.length);
    }
  }

  drawFindings(actuators, changes) {
    this.loads.forEach((panel, i) => {
      const load = actuators?.[i].load;
      show(panel.section, load);
      if (!load) return;
      setText(panel.text, load.found.length ? "Found in it:" : "No period, drift or map was found.");
      panel.list.replaceChildren();
      for (const phrase of load.found) add(panel.list, "li", phrase);
      if (!changed(panel, load.map)) return;
      show(panel.map, load.map);
      setText(panel.caption, load.map ? `Over ${labelled(this.rig.outputs[load.map.output])}:` : "");
      panel.source.data = { x: load.map?.x ?? [], y: load.map?.y ?? [] };
    });
    this.curves.forEach((curve, i) => {
      curve.changes.replaceChildren();
      for (const phrase of changes?.[i] ?? []) add(curve.changes, "li", phrase);
      const actuator = actuators?.[i] ?? null;
      if (!changed(curve, actuator && [actuator.text, actuator.u, actuator.lines])) return;
      setText(curve.text, actuator ? `It has ${actuator.text}.` : "No observer is running.");
      const lines = actuator ? [actuator.u, ...actuator.lines] : [];
      setText(curve.keys[1], lines.length > 2 ? "moving forwards" : "learned");
      curve.sources.forEach((source, k) => {
        const y = (lines[k] ?? []).map((value) => value ?? NaN);
        source.data = { x: y.length ? actuator.u : [], y };
        show(curve.keys[k], y.length);
      });
    });
  }

  async remove() {
    for (const id of ["traces", "actuators"]) document.getElementById(id).replaceChildren();
    for (const view of await Promise.all(this.views)) view.remove();
  }
}
