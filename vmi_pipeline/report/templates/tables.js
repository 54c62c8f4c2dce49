"use strict";
// Only a page of rows is ever in the document, so a table of a million stays quick.
const PAGE = 25;
const TITLES = {
  order_plan: "Orders", backorder_plan: "Backorders", shortfall: "Shortfall", fleet_plan: "Vehicles",
  production_plan: "Production", closing_stock: "Closing stock", lane_changes: "Lanes",
  stock_plan: "Lots", order_lots: "Lots sent", held_stock: "Held", waste: "Waste", in_transit: "On the way", planned_orders: "Foreseen orders",
  routes: "Routes", route_stops: "Stops",
  cost_by_lane: "Lane costs", order_changes: "Changes", by_product: "Products", by_store: "Stores", by_both: "Both",
};
const HEADINGS = { echelon: "way", period: "day", retailer: "store", manufacturer: "plant" };
const SHARES = /^(utilization|demand_met|forecast_)/;
const tables = JSON.parse(document.getElementById("data").textContent);
const [tabs, groups, search, grid, found, more] =
  ["tabs", "groups", "search", "rows", "found", "more"].map((id) => document.getElementById(id));
let current = Object.keys(tables)[0];
let shown = PAGE;
let fetching = false;
let groupsOf;
const chosen = { category: "", region: "" };

// A long table has only its first rows in the page. The rest come when they are asked for.
function fetchRest() {
  const { whole } = tables[current][0];
  if (!whole || fetching) return;
  fetching = true;
  document.head.appendChild(Object.assign(document.createElement("script"), { src: whole, onload: draw }));
}

// Only when its choices change, since a new element would lose the keyboard's focus.
function drawGroups(columns) {
  if (groupsOf === columns) return;
  groupsOf = columns;
  const focused = document.activeElement.id;
  groups.replaceChildren(...columns.filter((column) => column.name in chosen).map(({ name, texts }) => {
    const select = Object.assign(document.createElement("select"), { id: name, ariaLabel: name });
    const options = new Set([...texts, chosen[name]].filter(Boolean));
    select.append(new Option(`Any ${name}`, ""), ...[...options].map((text) => new Option(text, text)));
    select.value = chosen[name];
    select.onfocus = fetchRest;
    select.onchange = () => { chosen[name] = select.value; shown = PAGE; draw(); };
    return select;
  }));
  if (focused in chosen) document.getElementById(focused)?.focus();
}

function matching(columns) {
  let rows = [...columns[0].values.keys()];
  for (const { name, texts, values } of columns.filter((column) => chosen[column.name])) {
    rows = rows.filter((row) => texts[values[row]] === chosen[name]);
  }
  for (const word of search.value.toLowerCase().split(/\s+/).filter(Boolean)) {
    const hits = columns.filter((column) => column.texts && column.name !== "reason").map((column) =>
      [column.values, column.texts.map((text) => text.toLowerCase().includes(word))]);
    rows = rows.filter((row) => hits.some(([codes, hit]) => hit[codes[row]]));
  }
  return rows;
}

function cellText(column, row) {
  const value = column.values[row];
  if (column.texts) return column.texts[value];
  if (value === null) return "";
  return SHARES.test(column.name) ? `${(100 * value).toFixed(1)}%` : value.toLocaleString("en-US");
}

function addRow(columns, tag, text) {
  const line = grid.insertRow();
  for (const column of columns) {
    const cell = line.appendChild(document.createElement(tag));
    cell.dataset.column = column.name;
    cell.textContent = text(column);
    if (!column.texts) cell.className = "n";
  }
}

function draw() {
  const columns = tables[current];
  const rows = matching(columns);
  if (search.value || shown > PAGE || chosen.category || chosen.region) fetchRest();
  drawGroups(columns);
  grid.replaceChildren();
  addRow(columns, "th", (column) => HEADINGS[column.name] ?? column.name.replaceAll("_", " "));
  for (const row of rows.slice(0, shown)) addRow(columns, "td", (column) => cellText(column, row));
  const units = columns.find((column) => column.name === "quantity");
  const total = units ? rows.reduce((sum, row) => sum + units.values[row], 0) : null;
  found.textContent = `Showing ${Math.min(shown, rows.length).toLocaleString("en-US")} of ` +
    `${rows.length.toLocaleString("en-US")} rows` + (units ? `, ${total.toLocaleString("en-US")} units in all.` : ".");
  if (columns[0].whole) found.textContent = `Showing the first of ${columns[0].rows.toLocaleString("en-US")} rows.`;
  const hadFocus = document.activeElement === more;
  more.hidden = shown >= rows.length;
  if (hadFocus && more.hidden) search.focus();
  for (const tab of tabs.children) tab.setAttribute("aria-pressed", tab.value === current);
}

for (const name of Object.keys(tables)) {
  const tab = tabs.appendChild(document.createElement("button"));
  Object.assign(tab, { type: "button", value: name, textContent: TITLES[name] });
  tab.addEventListener("click", () => { current = name; shown = PAGE; draw(); });
}
search.addEventListener("input", () => { shown = PAGE; draw(); });
more.addEventListener("click", () => { shown *= 4; draw(); });
draw();
