// The chart and the table of one site and product. Names are only ever set as text.
(() => {
  const columns = JSON.parse(document.getElementById("course-data").textContent);
  const series = new Map();
  columns[0].values.forEach((_, at) => {
    const row = Object.fromEntries(columns.map((c) => [c.name, c.texts ? c.texts[c.values[at]] : c.values[at]]));
    const site = `${row.site_type}/${row.site}`;
    if (!series.has(site)) series.set(site, new Map());
    if (!series.get(site).has(row.product)) series.get(site).set(row.product, []);
    series.get(site).get(row.product).push(row);
  });
  if (!series.size) return;
  const [sites, products, chart, table] = ["site", "product", "chart", "table"].map((id) => document.getElementById(`course-${id}`));
  const FIGURES = { opening: "Opening stock", arrivals: "Arrivals", demand: "Demand", backordered: "Backordered", short: "Short", waste: "Expires", closing: "Closing stock", safety_stock: "Safety stock" };
  const number = (value) => value.toLocaleString("en");
  const label = (date) => new Date(date).toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

  function add(parent, tag, attributes, text) {
    const node = parent instanceof SVGElement ? document.createElementNS(parent.namespaceURI, tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    if (text !== undefined) node.textContent = text;
    return parent.appendChild(node);
  }

  function drawChart(rows) {
    const [left, width, top, height] = [60, 930, 10, 220];
    const most = Math.max(4, ...rows.flatMap((r) => [r.arrivals, r.demand, r.waste, r.closing, r.safety_stock]));
    const power = 10 ** Math.floor(Math.log10(most / 4));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power * 4 >= most);
    const slot = width / rows.length, bar = Math.min(slot / 4, 26), last = Math.ceil(most / step) * step;
    const x = (at) => left + slot * (at + 0.5), y = (value) => top + height * (1 - value / last);
    chart.replaceChildren();
    for (let value = 0; value <= last; value += step) {
      add(chart, "line", { class: "grid", x1: left, x2: left + width, y1: y(value), y2: y(value) });
      add(chart, "text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, number(value));
    }
    rows.forEach((row, at) => {
      const met = row.demand - row.short - row.backordered;
      const bars = [["arrivals", -1, 0, row.arrivals], ["demand", 0, 0, met], ["unmet", 0, met, row.demand], ["waste", 1, 0, row.waste]];
      for (const [kind, place, from, to] of bars.filter(([, , from, to]) => to > from)) {
        const box = { class: kind, x: x(at) + bar * (place - 0.5), y: y(to), width: bar - 2, height: Math.max(y(from) - y(to), 1.5) };
        add(add(chart, "rect", box), "title", {}, `${FIGURES[kind] ?? "Not met"}: ${number(to - from)}`);
      }
      if (at % Math.ceil(rows.length / 12) === 0) add(chart, "text", { x: x(at), y: top + height + 18, "text-anchor": "middle" }, label(row.date));
    });
    const safety = rows.flatMap((row, at) => [-0.5, 0.5].map((side) => [x(at + side), y(row.safety_stock)]));
    add(chart, "polyline", { class: "safety", points: safety.join(" ") });
    add(chart, "polyline", { class: "closing", points: rows.map((row, at) => [x(at), y(row.closing)]).join(" ") });
    rows.forEach((row, at) => add(chart, "circle", { cx: x(at), cy: y(row.closing), r: 3.5 }));
  }

  function drawTable(rows) {
    table.replaceChildren();
    const head = add(table, "tr", {});
    ["", ...rows.map((row) => label(row.date))].forEach((text) => add(head, "th", { class: "n" }, text));
    for (const [name, title] of Object.entries(FIGURES)) {
      const line = add(table, "tr", {});
      add(line, "td", {}, name === "demand" && rows[0].site_type === "warehouse" ? "Shipped" : title);
      rows.forEach((row) => add(line, "td", { class: name === "short" && row.short ? "n short" : "n" }, number(row[name])));
    }
  }

  function show(site, product) {
    const own = series.get(site);
    if (!own) return;
    products.replaceChildren(...[...own.keys()].sort().map((name) => new Option(name, name)));
    sites.value = site;
    products.value = own.has(product) ? product : own.keys().next().value;
    drawChart(own.get(products.value));
    drawTable(own.get(products.value));
  }

  for (const [kind, title] of [["warehouse", "Warehouses"], ["retailer", "Stores"]]) {
    const names = [...series.keys()].filter((key) => key.startsWith(`${kind}/`)).sort();
    add(sites, "optgroup", { label: title }).append(...names.map((key) => new Option(key.slice(kind.length + 1), key)));
  }
  sites.onchange = products.onchange = () => show(sites.value, products.value);
  document.querySelectorAll("[data-site]").forEach((link) => (link.onclick = () => show(link.dataset.site, link.dataset.product)));
  show(series.keys().next().value);
})();
