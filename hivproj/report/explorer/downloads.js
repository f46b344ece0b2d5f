// The table and the picture on screen, as files. They are named after the indicator, never after a user's text.

function download(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** As io/results/csv_and_json.py writes it: text that a spreadsheet would run as a formula gets a leading apostrophe. */
function csvCell(value) {
  if (typeof value === "number") return Number.isNaN(value) ? "" : String(value);
  const text = content.formulaStarts.some((start) => value.startsWith(start)) ? `'${value}` : value;
  return /[,"\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function saveTable({ indicator, series }) {
  const columns = {
    ...(indicator.axes.case[0] ? { case: "case" } : {}),
    ...{ population: "population", year: "year", indicator: "indicator", sex: "sex", age: "age" },
    ...{ "q2.5": "low", q50: "value", "q97.5": "high" },
    ...(indicator.width > 3 ? { spectrum: "reference" } : {}),
  };
  const points = series.flatMap((line) => line.points).map((point) => ({ ...point, indicator: indicator.name }));
  const rows = [Object.keys(columns), ...points.map((point) => Object.values(columns).map((key) => point[key]))];
  download(new Blob(rows.map((row) => `${row.map(csvCell).join(",")}\n`), { type: "text/csv" }), `${indicator.name}.csv`);
}

function wrapped(pen, text, width) {
  const lines = [""];
  const fits = (part) => pen.measureText(part).width <= width;
  for (const part of text.split(/(?<= )/).flatMap((word) => (fits(word) ? [word] : [...word]))) {
    if (fits(lines.at(-1) + part)) lines[lines.length - 1] += part;
    else lines.push(part);
  }
  return lines;
}

/** The chart under its title and above its legend. A picture travels alone, so it also carries any bad verdict. */
function savePicture(chart, key) {
  const { view } = chart;
  const plot = chart.drawn.export("png", true).canvas;
  const [width, height, zoom] = [chart.frame.clientWidth, chart.frame.clientHeight, plot.width / chart.frame.clientWidth];
  const doubts = [
    document.querySelector(".verdict.failed") && "NOT CONVERGED: do not rely on these results.",
    document.querySelector(".verdict.warned") && "The model may not suit this study: see its report.",
  ];
  const canvas = document.createElement("canvas");
  const pen = canvas.getContext("2d");
  const paint = () => {
    let y = 6;
    const write = (text, font, colour = "#1f2933", left = 10) => {
      [pen.font, pen.fillStyle] = [`${font} system-ui, sans-serif`, colour];
      for (const line of wrapped(pen, text, width - left - 10)) pen.fillText(line, left, (y += 18));
    };
    write(view.title, "bold 14px");
    write(document.title, "12px");
    for (const text of doubts.filter(Boolean)) write(text, "bold 12px", "#b3261e");
    pen.drawImage(plot, 0, y + 10, width, height);
    y += height + 6;
    for (const { label, colour } of view.series.slice(0, MOST_DRAWN)) {
      pen.fillStyle = colour;
      pen.fillRect(10, y + 12, 20, 4);
      write(label, "12px", undefined, 38);
    }
    write(key, "12px", "#59636e");
    return y + 12;
  };
  Object.assign(canvas, { width: plot.width, height: Math.ceil(zoom * paint()) }); // the first pass only measures
  pen.fillStyle = "white";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(zoom, zoom);
  paint();
  canvas.toBlob((blob) => download(blob, `${view.indicator.name}.png`));
}
