// One site or product. The address says which, and what is charted, so Back restores both.
const FIGURES = {
  opening: "Opening stock", arrivals: "Arrivals", demand: "Demand", low: "Forecast, low", high: "Forecast, high",
  backordered: "Backordered", short: "Short", waste: "Waste", closing: "Closing stock", safety_stock: "Safety stock",
};
const PROBLEMS = { unsellable: "cannot be sold in time", short: "short", late: "backordered", waste: "wasted", cut: "cut from a firm order" };
// The kinds of entry that each kind of place offers.
const ENTRIES = { retailer: /^store|override|demand/, warehouse: /^warehouse|downtime/, manufacturer: /^plant|warehouse-delivery/, product: /hold|recall|override|demand|event/ };
const RISKS = ["empty", "waste"];
const element = (id) => document.getElementById(id);
const units = (count) => `${number(count)} unit${count === 1 ? "" : "s"}`;
const isoDay = (date) => `${new Date(date).toLocaleDateString("en-GB", { weekday: "short", timeZone: "UTC" })} ${date}`;
const loaded = new Map();
let known, shown;

function startPlace(places) {
  known = new Map(places.filter(([kind]) => kind !== "route").map(([kind, code, label, file]) => [`${kind}/${code}`, { kind, code, label, file }]));
  for (const event of ["hashchange", "resize"]) addEventListener(event, route);
  route();
}

function showPlace(file, parts) {
  const rowsOf = (columns) => (columns?.product ?? []).map((_, at) => Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[at]])));
  loaded.set(file, { deliveries: rowsOf(parts.deliveries), course: rowsOf(parts.course), problems: rowsOf(parts.problems), risks: rowsOf(parts.risks), making: rowsOf(parts.making) });
  route();
}

const labelOf = (kind, code) => known.get(`${kind}/${code}`)?.label ?? code;

function groupedBy(rows, key) {
  const groups = new Map();
  for (const row of rows) (groups.get(key(row)) ?? groups.set(key(row), []).get(key(row))).push(row);
  return groups;
}

function route() {
  const [kind, code, series] = location.hash.slice(1).split("/").map(decodeURIComponent), place = known.get(`${kind}/${code}`);
  if (place && !loaded.has(place.file)) return add(document.head, "script", { src: `places/${place.file}.js` });
  const data = loaded.get(place?.file);
  element("unknown").hidden = Boolean(place) || !kind;
  element("deliveries").hidden = element("actions").hidden = !place;
  element("problems").hidden = !place || kind === "manufacturer";
  element("making").hidden = !data?.making.length;
  for (const kind of RISKS) element(`likely-${kind}`).hidden = !data?.risks.some((row) => row.kind === kind);
  element("stock").hidden = !data?.course.length;
  if (!place) return (shown = undefined);
  if (place !== shown) {
    shown = place;
    const title = place.label.startsWith(`${NOUNS[kind]} `) ? place.label : `${NOUNS[kind]} ${place.label}`;
    document.title = document.querySelector("h1").textContent = title;
    drawActions(place);
    drawDeliveries(place, data.deliveries);
    drawProblems(place, data.problems, data.risks.length);
    drawRisks(place, data.risks);
    drawMaking(data.making);
    element("find").value = "";
    element("matches").replaceChildren();
    document.querySelector("h1").focus();
  }
  if (data.course.length) drawCourse(place, data, series);
}

function drawActions({ kind, code }) {
  const list = element("actions").firstChild, link = (page, query, text) => add(add(list, "li", {}), "a", { href: `/act/${page}?${new URLSearchParams(query)}` }, text);
  list.replaceChildren();
  if (["retailer", "warehouse"].includes(kind)) link("order", { customer: code }, "Change an order");
  for (const [name, title] of Object.entries(globalThis.entryKinds ?? {})) {
    if (ENTRIES[kind].test(name)) link("enter", { kind: name, [kind]: code }, title);
  }
}

function drawDeliveries(place, rows) {
  const list = element("delivery-list"), trips = groupedBy(rows, (row) => JSON.stringify([row.arrival, row.supplier, row.site, row.sent, row.route, row.time]));
  list.replaceChildren();
  if (!rows.length) add(list, "p", {}, "None is planned.");
  let parent = list;
  for (const [at, lines] of [...trips.values()].entries()) {
    if (at === 8) add((parent = add(list, "details", {})), "summary", {}, `${number(trips.size - at)} more`);
    const { arrival, time, supplier, site, site_type, sent } = lines[0], total = lines.reduce((sum, row) => sum + row.quantity, 0);
    const from = site_type === "retailer" ? labelOf("warehouse", supplier) : labelOf("manufacturer", supplier);
    const way = place.kind === "manufacturer" ? `to ${labelOf(site_type, site)}` : `from ${from}`;
    const text = `${isoDay(arrival)}${time ? ` at ${time}` : ""}: ${units(total)} ${way}`;
    const state = sent ? `leaves on ${isoDay(sent)}` : "on its way";
    if (place.kind === "product") {
      add(parent, "p", {}, `${text} to ${labelOf(site_type, site)} (${state})`);
      continue;
    }
    const trip = add(parent, "details", at ? {} : { open: "" });
    add(trip, "summary", {}, `${text} (${state})`);
    if (lines[0].route) add(add(trip, "p", {}), "a", { href: `${sent}.html#route-${encodeURIComponent(lines[0].route)}` }, `On route ${lines[0].route}`);
    const table = add(trip, "table", { class: "lines" });
    for (const row of lines) {
      const line = add(table, "tr", {});
      add(add(line, "td", {}), "a", { href: placeLink("product", row.product) }, labelOf("product", row.product));
      add(line, "td", { class: "n" }, number(row.quantity));
    }
  }
}

function drawMaking(rows) {
  const table = element("making-table"), dates = [...new Set(rows.map((row) => row.date))].sort();
  table.replaceChildren();
  const sections = [...groupedBy(rows, (row) => row.section)].sort(([a], [b]) => (b === "To make") - (a === "To make"));
  for (const [section, figures] of sections) {
    const head = add(table, "tr", {});
    add(head, "th", {}, section);
    dates.forEach((date) => add(head, "th", { class: "n" }, dayLabel(date)));
    const lines = [...groupedBy(figures, (row) => row.product ?? row.figure)];
    for (const [name, cells] of figures[0].product ? lines.sort(([a], [b]) => a.localeCompare(b)) : lines) {
      const line = add(table, "tr", { "data-figure": name }), first = add(line, "td", {}, cells[0].figure ?? "");
      if (cells[0].product) add(first, "a", { href: placeLink("product", name) }, labelOf("product", name));
      for (const date of dates) {
        const value = cells.find((cell) => cell.date === date)?.value;
        add(line, "td", { class: "n" }, value === undefined ? "" : number(Math.round(value)));
      }
    }
  }
}

function drawProblems(place, rows, risks) {
  const list = element("problem-list");
  list.replaceChildren();
  if (!rows.length) add(list, "p", { class: risks ? "flag late" : "flag fine" }, `Nothing is short, late or wasted${risks ? ", if the forecast comes true" : ""}.`);
  let parent = list;
  rows.forEach((row, at) => {
    if (at === 5) add((parent = add(list, "details", {})), "summary", {}, `${number(row.of - at)} more`);
    const item = add(parent, "div", { class: `flag ${["short", "cut"].includes(row.kind) ? "short" : "late"}`, "data-kind": row.kind, "data-period": row.period });
    const head = add(item, "h3", {}), what = add(head, "span", {}, `${isoDay(row.period)}: `);
    add(what, "span", { class: "units" }, units(row.quantity));
    what.append(` ${PROBLEMS[row.kind]}, `);
    add(what, "a", { href: placeLink(row.site_type, row.site, row.product) }, place.kind === "product" ? labelOf(row.site_type, row.site) : labelOf("product", row.product));
    add(head, "span", { class: "money" }, row.money.toLocaleString("en", { minimumFractionDigits: 2 }));
    if (row.reason) add(item, "p", {}, row.reason);
    if (row.remedy) add(item, "p", {}, `Remedy: ${row.remedy}`);
  });
  if (rows[0]?.of > rows.length) add(parent, "p", { class: "note" }, "The smaller ones are on the stores' pages.");
}

function drawRisks(place, risks) {
  for (const kind of RISKS) {
    const table = element(`likely-${kind}`).querySelector("table");
    table.replaceChildren();
    for (const row of risks.filter((own) => own.kind === kind)) {
      const line = add(table, "tr", {});
      add(add(line, "td", {}), "a", { href: placeLink("retailer", row.site, row.product) }, place.kind === "product" ? labelOf("retailer", row.site) : labelOf("product", row.product));
      add(line, "td", {}, `${isoDay(row.period)}: ${row.what} ${row.case}`);
      add(line, "td", { class: "n money" }, row.money.toLocaleString("en", { minimumFractionDigits: 2 }));
    }
  }
}

function drawCourse(place, data, wanted) {
  const ofProduct = place.kind === "product", select = element("course-series");
  const series = groupedBy(data.course, (row) => (ofProduct ? row.site : row.product)), names = [...series.keys()].sort();
  const chosen = [wanted, ofProduct ? "" : data.problems[0]?.product, names[0]].find((name) => series.has(name));
  if (select.dataset.file !== place.file) {
    select.dataset.file = place.file;
    select.replaceChildren(...names.map((name) => new Option(labelOf(ofProduct ? "warehouse" : "product", name) || "All stores", name)));
    select.onchange = () => location.replace(placeLink(place.kind, place.code, select.value));
  }
  select.value = chosen;
  drawChart(element("course-chart"), series.get(chosen));
  drawTable(element("course-table"), series.get(chosen));
}

function drawChart(chart, rows) {
  const { x, y, slot } = axes(chart, rows.map((row) => row.date), rows.flatMap((r) => [r.arrivals, r.demand, r.waste, r.closing, r.safety_stock]));
  const bar = Math.min(slot / 4, 26);
  rows.forEach((row, at) => {
    const met = row.demand - row.short - row.backordered;
    const bars = [["arrivals", -1, 0, row.arrivals], ["demand", 0, 0, met], ["unmet", 0, met, row.demand], ["waste", 1, 0, row.waste]];
    for (const [kind, side, from, to] of bars.filter(([, , from, to]) => to > from)) {
      const box = { class: kind, x: x(at) + bar * (side - 0.5), y: y(to), width: bar - 1, height: Math.max(y(from) - y(to), 1.5) };
      add(add(chart, "rect", box), "title", {}, `${FIGURES[kind] ?? "Not met"}: ${number(to - from)}`);
    }
  });
  const safety = rows.flatMap((row, at) => [-0.5, 0.5].map((side) => [x(at + side), y(row.safety_stock)]));
  add(chart, "polyline", { class: "safety", points: safety.join(" ") });
  add(chart, "polyline", { class: "closing", points: rows.map((row, at) => [x(at), y(row.closing)]).join(" ") });
  rows.forEach((row, at) => add(chart, "circle", { cx: x(at), cy: y(row.closing), r: 3.5 }));
}

function drawTable(table, rows) {
  table.replaceChildren();
  const head = add(table, "tr", {});
  add(head, "th", {});
  rows.forEach((row) => add(add(head, "th", { class: "n" }), "a", { href: `${row.date}.html` }, dayLabel(row.date)));
  for (const [name, title] of Object.entries(FIGURES).filter(([name]) => rows.some((row) => row[name] !== null))) {
    const line = add(table, "tr", { "data-figure": name });
    add(line, "td", {}, name === "demand" && rows[0].site_type === "warehouse" ? "Shipped" : title);
    rows.forEach((row) => add(line, "td", { class: name === "short" && row.short ? "n short" : "n" }, row[name] === null ? "" : number(row[name])));
  }
}
