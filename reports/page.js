// Users' text reaches the page only through textContent.
const report = JSON.parse(document.getElementById("data").textContent);
const config = {
  font: "system-ui, sans-serif",
  view: { stroke: null },
  mark: { color: "#0072B2" },
  axis: { gridColor: "#e8ecef", labelFontSize: 11, titleFontWeight: "normal", titleFontSize: 12 },
  legend: { labelFontSize: 11, titleFontWeight: "normal" },
};

function add(parent, tag, text = "", className = "") {
  const made = Object.assign(document.createElement(tag), { textContent: text, className });
  return parent.appendChild(made);
}

function written(value, places) {
  if (value === null) return "";
  if (typeof value === "boolean") return value ? "yes" : "";
  if (places === null) return value;
  if (places === "%") return `${value > 0 ? "+" : ""}${(100 * value).toFixed(1)}%`;
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  return value.toLocaleString("en-US", { ...digits, signDisplay: "negative" });
}

function drawTable(box, panel, rows) {
  const table = add(box, "table", "", panel.total ? "totalled" : "");
  // Another segment may have ages or methods that this one lacks.
  const filled = panel.headings.map((_, n) => n).filter((n) => rows.some((row) => row[n] !== null));
  if (filled.length < 5 && !panel.columns.includes("what")) table.classList.add("narrow");
  const isNumber = (n) => panel.places[n] !== null || (panel.factors && n > 0);
  const style = (n, text) => (isNumber(n) ? "number" : text.length < 12 ? "short" : "");
  const head = add(add(table, "thead"), "tr");
  for (const n of filled) add(head, "th", panel.headings[n], style(n, panel.headings[n]));
  const body = add(table, "tbody");
  for (const row of rows) {
    const line = add(body, "tr", "", panel.factors && row[0] === "Selected" ? "selected" : "");
    for (const n of filled) {
      const text = written(row[n], panel.places[n]);
      if (panel.factors && text.startsWith(panel.factors)) add(add(line, "td", "", "number"), "s", text.slice(1));
      else add(line, "td", text, style(n, text));
    }
  }
  if (panel.note) add(box, "p", panel.note, "footnote");
  const column = panel.columns.indexOf("flags");
  const raised = new Set(rows.flatMap((row) => row[column]?.split("; ") ?? []));
  for (const [flag, text] of Object.entries(panel.footnotes)) {
    if (raised.has(flag)) add(box, "p", text, "footnote");
  }
}

function drawChart(box, panel, rows) {
  const values = rows.map((row) => Object.fromEntries(panel.columns.map((c, n) => [c, row[n]])));
  const size = { width: panel.wide ? 1100 : 540, height: 300, autosize: { type: "fit", contains: "padding" } };
  const spec = { ...structuredClone(panel.spec), ...size, data: { values }, config };
  return vegaEmbed(add(box, "div"), spec, { actions: false, renderer: "svg" });
}

async function draw(place, group, key) {
  for (const chart of place.charts ?? []) chart?.finalize();
  place.replaceChildren();
  place.dataset.shown = "";
  const drawn = group.panels.filter((panel) => panel.rows[key]).map((panel) => {
    const box = add(place, "div", "", panel.wide || !panel.spec ? "wide" : "");
    add(box, "h3", panel.title);
    return (panel.spec ? drawChart : drawTable)(box, panel, panel.rows[key]);
  });
  place.charts = await Promise.all(drawn);
  place.dataset.shown = key;
}

document.getElementById("run").textContent = report.about;
for (const figure of report.figures) {
  const card = add(document.getElementById("figures"), "div");
  add(card, "p", figure.title);
  add(card, "strong", figure.value).id = figure.id;
  add(card, "p", figure.detail);
}
await Promise.all(report.groups.map((group) => {
  const section = add(document.querySelector("main"), "section");
  section.id = group.title.toLowerCase().replaceAll(" ", "-");
  add(document.querySelector("nav"), "a", group.title).href = `#${section.id}`;
  const title = add(section, "div", "", "title");
  add(title, "h2", group.title);
  add(section, "p", group.note);
  const place = add(section, "div", "", "panels");
  if (group.options.length) {
    const picker = add(add(title, "label", group.picker), "select");
    for (const option of group.options) add(picker, "option", option);
    picker.onchange = () => draw(place, group, picker.selectedIndex);
  }
  return draw(place, group, 0);
}));
document.body.dataset.ready = "yes";
