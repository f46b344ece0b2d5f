// Draw each panel of the page as a picture. A picture prints at any size, and costs nothing once it is drawn.

const DASHES = { "-": [], "--": [5, 3], ":": [2, 3], "-.": [7, 3, 2, 3] };
const PIXELS = 1.25; // to a point

const numbers = (text) => [...new Float32Array(bytesOf(text).buffer)].map((value) => (Number.isFinite(value) ? value : NaN));

function tickText({ unit, names }, value) {
  if (names) return names[value];
  if (unit === "share") return `${+(100 * value).toPrecision(4)}%`;
  if (unit === "count" || unit === "size") return (unit === "size" ? Math.abs(value) : value).toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
  return value && Math.abs(value) < 1e-3 ? (+value.toPrecision(4)).toExponential() : String(+value.toPrecision(6));
}

function rangeOf({ limits, from_zero, unit }, coordinates) {
  if (limits) return new Bokeh.Range1d({ start: limits[0], end: limits[1] });
  const values = coordinates.flatMap((text) => numbers(text ?? "")).filter(Number.isFinite);
  if (!values.length) return new Bokeh.Range1d({ start: 0, end: 1 });
  const fromZero = from_zero && values.every((value) => value >= 0);
  return new Bokeh.DataRange1d({ range_padding: 0.08, default_span: unit === "share" ? 0.02 : 2, ...(fromZero ? { start: 0 } : {}) });
}

function addMark(plot, mark) {
  const line = { line_color: mark.colour, line_alpha: mark.opacity, line_width: PIXELS * mark.width, line_dash: DASHES[mark.dashes] };
  const fill = { fill_color: mark.colour, fill_alpha: mark.opacity, line_color: null };
  if (mark.kind === "Rule") {
    return plot.add_layout(new Bokeh.Span({ location: numbers(mark.x ?? mark.y)[0], dimension: mark.x ? "height" : "width", ...line }));
  }
  const dots = { ...fill, marker: mark.square ? "square" : "circle", size: PIXELS * mark.size };
  const [glyph, look] = { Line: ["Line", line], Area: ["Patch", fill], Dots: ["Scatter", dots] }[mark.kind];
  const source = new Bokeh.ColumnDataSource({ data: { x: numbers(mark.x), y: numbers(mark.y) } });
  plot.add_glyph(new Bokeh[glyph]({ x: { field: "x" }, y: { field: "y" }, ...look }), source);
}

/** Labels pass through a formatter, since Bokeh would look for formulas in a user's text elsewhere. */
function styleAxis(axis, about, ticks) {
  if (about.names) axis.ticker = new Bokeh.FixedTicker({ ticks: [...about.names.keys()] });
  else if (about.unit !== "log") axis.ticker = new Bokeh.BasicTicker({ desired_num_ticks: ticks, min_interval: about.unit === "year" ? 1 : 0 });
  else axis.ticker.desired_num_ticks = ticks;
  axis.formatter = Object.assign(new Bokeh.BasicTickFormatter(), { doFormat: (values) => values.map((value) => tickText(about, value)) });
  axis.setv({ axis_label: about.label || null, axis_label_text_font_style: "normal", axis_label_text_font_size: "11px" });
  axis.setv({ minor_tick_line_color: null, major_tick_in: 0, major_tick_line_color: "#8a929b", axis_line_color: "#8a929b" });
}

async function drawPanel(box, stage) {
  const { marks, x, y } = JSON.parse(box.dataset.panel);
  const bare = box.classList.contains("trend");
  const [width, height] = [box.clientWidth || (bare ? 100 : 260), box.clientHeight || parseInt(box.style.height) || 24];
  const scale = (about) => (bare ? null : about.unit === "log" ? "log" : "linear");
  const plot = Bokeh.Plotting.figure({
    width, height, tools: [], toolbar_location: null, output_backend: "svg", outline_line_color: null,
    background_fill_color: null, border_fill_color: null, min_border: 1, ...(bare ? {} : { min_border_right: 14, min_border_top: 6 }),
    x_axis_type: scale(x), x_range: rangeOf(x, marks.map((mark) => mark.x)),
    y_axis_type: scale(y), y_range: rangeOf(y, marks.map((mark) => mark.y)),
  });
  for (const mark of marks) addMark(plot, mark);
  if (!bare) {
    styleAxis(plot.below[0], x, Math.min(Math.floor(width / 85) + 1, 8));
    styleAxis(plot.left[0], y, 4);
    plot.xgrid.visible = false;
    plot.ygrid.ticker = plot.left[0].ticker;
  }
  const view = await Bokeh.Plotting.show(plot, stage);
  await view.ready;
  const picture = view.export("svg").ctx.get_svg();
  picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const src = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(picture))}`;
  box.replaceChildren(Object.assign(new Image(), { src, alt: "" }));
  box.dataset.width = width;
  plot.document.clear();
}

/** All of them in turn, folded ones too, so that they are there to print; and again any whose width changes. */
function drawPanels() {
  const stage = document.getElementById("stage");
  const outdated = (box) => !box.dataset.width || (box.clientWidth && Math.abs(box.clientWidth / box.dataset.width - 1) > 0.05);
  let queue = Promise.resolve();
  const enqueue = (box) => (queue = queue.then(() => outdated(box) && drawPanel(box, stage)).catch(console.error));
  const observer = new ResizeObserver((entries) => entries.forEach(({ target }) => enqueue(target)));
  for (const box of document.querySelectorAll("[data-panel]")) {
    enqueue(box);
    observer.observe(box);
  }
}
