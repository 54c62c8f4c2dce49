// The chart of the network, a product, a store or one product in one store.
(() => {
  const [stores, products, chart, note] = ["store", "product", "drawing", "note"].map((id) => document.getElementById(`chart-${id}`));
  const rows = unpacked(JSON.parse(document.getElementById("chart-data").textContent));
  const key = (store, product) => JSON.stringify([store, product]), series = new Map();
  for (const row of rows) series.set(key(row.retailer, row.product), (series.get(key(row.retailer, row.product)) ?? new Map()).set(row.period, row));
  const periods = [...new Set(rows.map((row) => row.period))];
  const NONE = { sales: null, forecast: null, low: null, high: null, unadjusted: null };

  function show() {
    const own = series.get(key(stores.value, products.value));
    drawForecast(chart, periods.map((period) => own?.get(period) ?? { ...NONE, period }));
    note.textContent = !own ? "The page has no figures for this pair. The Parquet file has all that were forecast."
      : stores.value && products.value ? "Sales fall within the range about four times in five."
      : "The range adds up those of each product in each store, so it is wider than that of their total.";
  }

  for (const [select, name, all] of [[stores, "retailer", "All stores"], [products, "product", "All products"]]) {
    select.append(...[...new Set(["", ...rows.map((row) => row[name])])].sort().map((text) => new Option(text || all, text)));
    select.onchange = show;
  }
  document.addEventListener("click", ({ target: { dataset } }) => {
    if (dataset?.store === undefined) return;
    [stores.value, products.value] = [dataset.store, dataset.product];
    show();
  });
  // A browser restores the selections after Back, but only once the page has loaded.
  for (const event of ["resize", "pageshow"]) addEventListener(event, show);
  show();
})();
