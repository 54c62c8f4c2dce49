// What the pages' charts share. Names are only ever set as text.
const number = (value) => value.toLocaleString("en");
const dayLabel = (date, more = { weekday: "short" }) =>
  new Date(date).toLocaleDateString("en-GB", { ...more, day: "numeric", month: "short", timeZone: "UTC" });

function unpacked(columns) {
  return columns[0].values.map((_, at) =>
    Object.fromEntries(columns.map((c) => [c.name, c.texts ? c.texts[c.values[at]] : c.values[at]])));
}

function add(parent, tag, attributes, text) {
  const node = parent instanceof SVGElement ? document.createElementNS(parent.namespaceURI, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

// Clears a chart and draws its axes at its width on the screen, so that its text keeps its size.
function axes(chart, dates, values) {
  const [left, top, height] = [52, 10, 200], width = Math.max(chart.parentNode.clientWidth - 36, 280) - left - 8;
  const most = values.reduce((a, b) => Math.max(a, b), 4);
  const power = 10 ** Math.floor(Math.log10(most / 4));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * 4 >= most);
  const slot = width / dates.length, last = Math.ceil(most / step) * step;
  const x = (at) => left + slot * (at + 0.5), y = (value) => top + height * (1 - value / last);
  chart.replaceChildren();
  chart.setAttribute("viewBox", `0 0 ${left + width + 8} ${top + height + 26}`);
  for (let value = 0; value <= last; value += step) {
    add(chart, "line", { class: "grid", x1: left, x2: left + width, y1: y(value), y2: y(value) });
    add(chart, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, number(value));
  }
  const needed = Math.ceil(76 / slot), every = needed > 3 ? 7 * Math.ceil(needed / 7) : needed;
  dates.forEach((date, at) => {
    if (at % every === 0 && x(at) + 26 < left + width + 8) add(chart, "text", { x: x(at), y: top + height + 18, "text-anchor": "middle" }, dayLabel(date));
  });
  return { x, y, slot };
}

function drawForecast(chart, rows) {
  const { x, y, slot } = axes(chart, rows.map((row) => row.period), rows.flatMap((row) => [row.sales, row.high, row.unadjusted]));
  rows.forEach((row, at) => {
    if (row.high !== null) add(chart, "rect", { class: "range", x: x(at) - slot / 2, width: slot, y: y(row.high), height: y(row.low) - y(row.high) });
  });
  const isOverridden = rows.some((row) => row.unadjusted !== null && row.unadjusted !== row.forecast);
  for (const [name, kind] of [...(isOverridden ? [["unadjusted", "unadjusted"]] : []), ["forecast", "expected"], ["sales", "sold"]]) {
    const group = add(chart, "g", { class: kind });
    rows.forEach((row, at) => {
      if (row[name] === null) return;
      const before = rows[at - 1]?.[name] ?? null;
      if (before !== null) add(group, "polyline", { points: [x(at - 1), y(before), x(at), y(row[name])].join(" ") });
      add(add(group, "circle", { cx: x(at), cy: y(row[name]), r: Math.min(3, slot / 3) }), "title", {}, `${dayLabel(row.period)}, ${name}: ${number(row[name])}`);
    });
  }
}
