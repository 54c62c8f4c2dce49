// What has become of the plans since this page was written. `status.js` beside the pages calls it.
function showStatus({ today, zone, failure, warnings, days }) {
  const banner = document.getElementById("status"), { period } = banner.dataset;
  const say = (kind, text) => banner.append(Object.assign(document.createElement("p"), { className: `flag ${kind}`, textContent: text }));
  if (failure) say("short", `The last run failed, so these plans may be out of date. ${failure}`);
  const now = new Date().toLocaleDateString("en-CA", { timeZone: zone });
  if (now > today) say("late", `No run has checked these plans since ${today}.`);
  if (warnings && !("morning" in banner.dataset)) say("late", `The morning page has ${warnings === 1 ? "a warning" : `${warnings} warnings`} about these plans.`);
  // A page that was written before the warning must not look like an all-clear.
  if (failure || warnings) banner.parentElement.classList.add("in-doubt");
  const at = days.findIndex((day) => day.period === period);
  if (at < 0) return;
  if (days[at].stale) say("short", `${days[at].stale}.${period > today && !days[at].approved_by ? " Plan again before you send its orders." : ""}`);
  if (days[at].stopped) say("short", "Lines of this day were stopped. The morning page lists them, until a person approves that.");
  if (days[at].reopened) say("late", `${days[at].reopened}.`);
  if (!days[at].provisional) addEventListener("DOMContentLoaded", () => document.getElementById("provisional")?.remove());
  const links = document.getElementById("neighbours");
  for (const [day, form] of links ? [[days[at - 1], "← #"], [days[at + 1], "# →"]] : []) {
    if (day) links.append(Object.assign(document.createElement("a"), { href: `${day.period}.html`, textContent: form.replace("#", day.period) }), " ");
  }
  const marks = [period === today ? "Today" : period < today ? "Begun" : "", days[at].approved_by ? `Approved by ${days[at].approved_by}` : ""];
  for (const text of marks.filter(Boolean)) document.querySelector("h1").append(" ", Object.assign(document.createElement("small"), { textContent: text }));
}


// `vmi ui` adds this call for a planner who may act. From disk, the pages only show.
function showActions({ kinds, working }) {
  document.documentElement.classList.add("served");
  globalThis.entryKinds = kinds;
  const banner = document.getElementById("status");
  for (const [title, job] of Object.entries(working)) {
    const line = Object.assign(document.createElement("p"), { className: "flag late" });
    line.append(Object.assign(document.createElement("a"), { href: `/act/done?job=${job}`, textContent: `${title}…` }), " This page may be about to change.");
    banner.append(line);
  }
  addEventListener("DOMContentLoaded", () => {
    for (const link of document.querySelectorAll("[data-entry]")) link.hidden = !(link.dataset.entry in kinds);
  });
}
