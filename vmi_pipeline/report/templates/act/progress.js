// Only the progress is replaced while the work goes on, so the keyboard keeps its place.
async function follow() {
  const answer = await fetch(location.href, { redirect: "manual" }).catch(() => null);
  if (!answer) return setTimeout(follow, 2000);
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  const [shown, now] = [document, page].map((own) => own.getElementById("progress"));
  if (!now || page.getElementById("dropped")) return location.reload();
  if (shown.innerHTML !== now.innerHTML) shown.replaceChildren(...now.childNodes);
  if (document.getElementById("working")) setTimeout(follow, 500);
}
setTimeout(follow, 500);
