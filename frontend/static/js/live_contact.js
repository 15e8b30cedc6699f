// Shows her a recording as soon as her unit begins it, and keeps its electrodes up to date.
"use strict";

(() => {
  const EVERY_MS = 4000;
  const GIVE_UP_MS = 10000;
  const panel = document.querySelector("[data-live-contact]");
  const status = panel.querySelector("[data-status]");
  let shown = null;

  function show(html) {
    // Only a change is put in, or a screen reader would say it again and again.
    if (html === shown) return;
    const wasIdle = !status.children.length;
    status.innerHTML = shown = html;
    if (wasIdle && status.children.length) panel.scrollIntoView({ block: "nearest" });
  }

  async function ask() {
    let isReached = false;
    try {
      const response = await fetch(panel.dataset.liveContact, { signal: AbortSignal.timeout(GIVE_UP_MS) });
      if (response.ok) show(await response.text());
      isReached = response.ok;
    } catch {
      // Said below.
    }
    panel.querySelector("[data-unreachable]").hidden = isReached;
  }

  async function keepAsking() {
    if (!document.hidden && navigator.onLine) await ask();
    else panel.querySelector("[data-unreachable]").hidden = false;
    setTimeout(keepAsking, EVERY_MS);
  }

  document.addEventListener("visibilitychange", () => document.hidden || ask());
  setTimeout(keepAsking, EVERY_MS);
})();
