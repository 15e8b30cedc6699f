// Tells the server that someone is at the screen, and covers the page once her session has ended.
// The page is never reloaded, so nothing that she typed is lost.
"use strict";

(() => {
  const WARN_MS = 60_000;
  const TELL_EVERY_MS = 20_000;
  const ASK_AGAIN_MS = 10_000;
  const cover = document.querySelector("[data-idle]");
  const warning = document.querySelector("[data-idle-warning]");
  const link = cover.querySelector("a");
  const signInUrl = link.href;
  const title = document.title;
  // By the wall clock, which goes on while a laptop sleeps.
  let endsAt = Date.now() + cover.dataset.limitS * 1000;
  let askedAt = 0;
  let toldAt = 0;
  let isActive = false;
  let hasTyped = false;

  const token = () => document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1] ?? "";

  function setCovered(isCovered) {
    if (isCovered !== cover.hidden) return;
    cover.hidden = !isCovered;
    document.body.classList.toggle("is-signed-out", isCovered);
    document.title = isCovered ? cover.dataset.title : title;
    if (isCovered) {
      // A form that came back refused holds her words too.
      const keepsPage = hasTyped || document.querySelector("main form :is(.errorlist, .notice.error)") !== null;
      cover.querySelector("[data-if-typed]").hidden = !keepsPage;
      link.target = keepsPage ? "_blank" : "";
      link.href = keepsPage ? signInUrl : `${signInUrl}?${new URLSearchParams({ next: location.pathname + location.search })}`;
      cover.focus();
    } else {
      // Signing in has changed the token.
      for (const field of document.getElementsByName("csrfmiddlewaretoken")) field.value = token();
    }
  }

  async function ask(method = "GET") {
    askedAt = Date.now();
    const options = { method, headers: { "X-CSRFToken": token() }, signal: AbortSignal.timeout(ASK_AGAIN_MS / 2) };
    const response = await fetch(cover.dataset.idle, options).catch(() => null);
    const answer = response?.ok ? await response.json().catch(() => null) : null;
    if (answer?.user === cover.dataset.user) endsAt = Date.now() + answer.left_s * 1000;
    else if (answer || response?.status === 401) endsAt = 0;
    setCovered(endsAt <= Date.now());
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
    addEventListener(name, () => (isActive = cover.hidden), { capture: true, passive: true });
  }
  addEventListener("input", ({ target }) => (hasTyped ||= !target.closest("[role=search]")));
  for (const name of ["focus", "visibilitychange"]) addEventListener(name, () => cover.hidden || ask());
  document.addEventListener("htmx:beforeOnLoad", (event) => {
    if (event.detail.xhr.status !== 401) return;
    event.preventDefault();
    endsAt = 0;
    setCovered(true);
  });
  toldAt = Date.now(); // Opening the page has told it.
  setInterval(tick, 1000);
})();
