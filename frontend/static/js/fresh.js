// Brings the parts of her page that are marked data-fresh up to date when the server has news. See patient/news.py.
// Reloading would lose what she is typing, so only a page with no such parts is reloaded.
"use strict";

(() => {
  const GIVE_UP_MS = 10000;
  const stampOf = (page) => page.querySelector("script[data-news]")?.dataset.news;
  let [shown, lastHeard, isBusy] = [stampOf(document), null, false];

  async function refresh() {
    if (!document.querySelector("[data-fresh]")) return location.reload();
    const answer = await fetch(location.href, { redirect: "error", signal: AbortSignal.timeout(GIVE_UP_MS) });
    // What the page was about is no longer hers.
    if ([404, 410].includes(answer.status)) return location.assign(location.pathname + location.search);
    if (!answer.ok) throw new Error(answer.statusText);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    for (const part of document.querySelectorAll("[data-fresh]")) {
      const fresh = page.querySelector(`[data-fresh="${part.dataset.fresh}"]`);
      if (!fresh || fresh.isEqualNode(part)) continue;
      part.replaceChildren(...fresh.childNodes);
      htmx.process(part);
    }
    shown = stampOf(page);
  }

  addEventListener("duocor:changed", async () => {
    const news = phone.her?.news;
    // Fetching her messages marks them as opened, so a page that is out of sight waits.
    if (!news || news === shown || news === lastHeard || isBusy || document.hidden) return;
    isBusy = true;
    await refresh().then(() => (lastHeard = news), () => {});
    isBusy = false;
  });
})();
