// Finding a site, a product or a route. `places/list.js` calls listPlaces.
const NOUNS = { retailer: "Store", warehouse: "Warehouse", manufacturer: "Plant", product: "Product", route: "Route" };
const placeLink = (...parts) => `place.html#${parts.map(encodeURIComponent).join("/")}`;

function listPlaces(places) {
  const [form, input, list] = ["finder", "find", "matches"].map((id) => document.getElementById(id));
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const texts = places.map(([, , label]) => plain(label));
  input.oninput = () => {
    const wanted = plain(input.value), words = wanted.split(/\s+/);
    const rank = (at) => (plain(places[at][1]) === wanted ? 0 : texts[at].startsWith(wanted) ? 1 : 2);
    const found = wanted ? [...places.keys()].filter((at) => words.every((word) => texts[at].includes(word))) : [];
    list.replaceChildren(...found.sort((a, b) => rank(a) - rank(b)).slice(0, 8).map((at) => {
      const [kind, code, label, file] = places[at], item = document.createElement("li");
      item.append(Object.assign(document.createElement("a"), { href: kind === "route" ? file : placeLink(kind, code), textContent: label }), ` ${NOUNS[kind].toLowerCase()}`);
      return item;
    }));
    if (wanted && !found.length) list.append(Object.assign(document.createElement("li"), { textContent: "Nothing has that name." }));
  };
  form.onsubmit = (event) => { event.preventDefault(); list.querySelector("a")?.click(); };
  globalThis.startPlace?.(places);
}
