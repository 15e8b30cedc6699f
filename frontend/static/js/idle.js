// Tells the server that someone is at the screen. Once the session has ended, it takes the record out of the browser.
"use strict";

(() => {
  const WARN_MS = 60_000;
  const TELL_EVERY_MS = 20_000;
  const ASK_AGAIN_MS = 10_000;
  const idle = document.querySelector("[data-idle]");
  const cover = idle.content.firstElementChild;
  const warning = document.querySelector("[data-idle-warning]");
  const here = location.pathname + location.search;
  // By the wall clock, which goes on while a laptop sleeps.
  let endsAt = Date.now() + idle.dataset.limitS * 1000;
  let askedAt = 0;
  let toldAt = Date.now(); // Opening the page has told it.
  let isActive = false;
  let covering = null;
  let leaving = null;

  const token = () => document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1] ?? "";

  // Return the address of the page that says so. Until the server can be reached, the cover stands in for it.
  async function coverUp() {
    const sealing = typedText.seal();
    const query = new URLSearchParams({ next: here });
    cover.querySelector("a").search = query;
    document.title = cover.dataset.title;
    document.body.replaceChildren(cover);
    // What was typed is sealed, so no script need ask her to stay.
    addEventListener("beforeunload", (event) => event.stopImmediatePropagation(), { capture: true });
    const hasTyped = await sealing.catch(() => false);
    cover.querySelector("[data-if-typed]").hidden = !hasTyped;
    if (hasTyped) query.set("typed", "1");
    if (cover.querySelector("[data-if-doctor]")) query.set("alerts", "1");
    return `${idle.dataset.signedOut}?${query}`;
  }

  // Only leaving the page drops what its scripts hold.
  const leave = () => (leaving ??= (covering ??= coverUp()).then((address) => location.replace(address)));

  async function ask(method = "GET") {
    askedAt = Date.now();
    const options = { method, headers: { "X-CSRFToken": token() }, signal: AbortSignal.timeout(ASK_AGAIN_MS / 2) };
    const response = await fetch(idle.dataset.idle, options).catch(() => null);
    const answer = response?.ok ? await response.json().catch(() => null) : null;
    const isHers = answer?.user === idle.dataset.user;
    if (isHers && covering) return covering.then(() => location.replace(here));
    if (isHers) endsAt = Date.now() + answer.left_s * 1000;
    else if (answer || response?.status === 401) return leave();
    if (endsAt <= Date.now() && !isHers) covering ??= coverUp();
    warning.hidden = endsAt - Date.now() > WARN_MS;
  }

  function tick() {
    const now = Date.now();
    if (isActive && (now - toldAt > TELL_EVERY_MS || !warning.hidden)) {
      [isActive, toldAt] = [false, now];
      ask("POST");
    } else if (endsAt - now < WARN_MS && (now - askedAt > ASK_AGAIN_MS || (askedAt < endsAt && endsAt <= now))) {
      ask(); // She may be at work in another tab.
    }
  }

  for (const name of ["keydown", "pointerdown", "pointermove", "wheel", "input", "click"]) {
    addEventListener(name, () => (isActive = !covering), { capture: true, passive: true });
  }
  // She may have signed out in another tab.
  addEventListener("visibilitychange", () => document.hidden || ask());
  function onAnswer(event) {
    if (event.detail.xhr.status !== 401) return;
    event.preventDefault(); // htmx would reload the page, perhaps before her words are sealed.
    leave();
  }
  // On the element itself, because the cover may take it out of the page before its answer comes.
  document.addEventListener("htmx:beforeSend", ({ target }) => target.addEventListener("htmx:beforeOnLoad", onAnswer));
  setInterval(tick, 1000);
})();
