// Shows her a recording as soon as her unit begins it, and keeps its electrodes up to date, and sends her movements.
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
    const focused = status.contains(document.activeElement) && document.activeElement.name;
    status.innerHTML = shown = html;
    if (focused) status.querySelector(`[name="${focused}"]`)?.focus({ preventScroll: true });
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

  // A press is dated when it arrives, so one that fails is never kept to be sent later.
  panel.querySelector("[data-movement]").addEventListener("submit", async (event) => {
    event.preventDefault();
    const form = event.target;
    const body = new FormData(form);
    body.set(event.submitter.name, event.submitter.value);
    let refusal = form.dataset.unsent;
    try {
      const options = { method: "POST", body, headers: { Accept: "application/json" }, signal: AbortSignal.timeout(GIVE_UP_MS) };
      const answer = await (await fetch(form.action, options)).json();
      if ("refusal" in answer) refusal = answer.refusal;
    } catch {
      // Said below.
    }
    Object.assign(panel.querySelector("[data-movement-refusal]"), { textContent: refusal, hidden: !refusal });
    await ask();
  });

  document.addEventListener("visibilitychange", () => document.hidden || ask());
  setTimeout(keepAsking, EVERY_MS);
})();
