// Saves the report's draft as she types, and tells the server that the recording is open here.
"use strict";

for (const form of document.querySelectorAll("[data-draft]")) {
  const PAUSE_MS = 700;
  const PRESENCE_MS = 30_000; // drafts.OPEN_FOR counts on it.
  const IDLE_MS = 600_000; // A screen that was left on must not keep colleagues off the recording.
  const status = form.querySelector("[data-draft-status]");
  let edits = 0;
  let savedEdits = 0;
  let isLockedOut = false;
  let isLeaving = false;
  let activeAt = Date.now();
  let timer;
  // One request at a time, so that older words never land on newer ones, nor after the signature.
  let queue = Promise.resolve();

  function tell(selector, text) {
    const notice = document.querySelector(selector);
    if (notice.textContent !== text) notice.textContent = text;
    notice.hidden = !text;
  }

  async function post() {
    // Signing in again in another tab changes the token.
    const token = document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1];
    for (const field of token ? document.getElementsByName("csrfmiddlewaretoken") : []) field.value = token;
    const sentEdits = edits;
    const hasWords = sentEdits !== savedEdits;
    const body = new FormData(form);
    for (const name of hasWords ? [] : [...body.keys()]) if (!/^(seen_|csrf)/.test(name)) body.delete(name);
    const response = await fetch(form.dataset.draft, { method: "POST", body, keepalive: true }).catch(() => null);
    isLockedOut = !response || [401, 403].includes(response.status);
    const answer = await response?.json().catch(() => null);
    if (answer) {
      tell("[data-news]", answer.news);
      tell("[data-colleagues]", answer.colleagues ?? "");
    }
    if (!hasWords) return;
    if (response?.ok) savedEdits = sentEdits;
    form.toggleAttribute("data-saved", savedEdits === edits); // For typed_text.js.
    status.classList.toggle("flagged", !response?.ok);
    if (!response?.ok) status.textContent = status.dataset.failed;
    else if (savedEdits === edits) status.textContent = status.dataset.saved;
  }

  const send = () => (queue = queue.then(() => isLeaving || post()));
  const save = () => (edits === savedEdits ? queue : send());

  form.addEventListener("input", () => {
    edits += 1;
    form.removeAttribute("data-saved");
    if (!status.classList.contains("flagged")) status.textContent = "…";
    timer ??= setTimeout(() => {
      timer = null;
      save();
    }, PAUSE_MS);
  });
  form.addEventListener("focusout", save);
  for (const name of ["pointermove", "keydown"]) addEventListener(name, () => (activeAt = Date.now()));
  setInterval(() => (!document.hidden && Date.now() - activeAt < IDLE_MS ? send() : save()), PRESENCE_MS);

  // Every form and link on the page, signing out too, waits until her words are safe.
  async function whenSaved(event, go) {
    event.preventDefault();
    await save();
    if (isLeaving) return;
    if (isLockedOut && edits !== savedEdits) return status.scrollIntoView({ block: "center" });
    go();
  }
  addEventListener("submit", (event) => {
    if (event.submitter?.formMethod === "dialog") return;
    if (isLeaving && !event.target.dataset.isCleared) return event.preventDefault();
    if (isLeaving) return delete event.target.dataset.isCleared;
    const { target, submitter } = event;
    whenSaved(event, () => {
      isLeaving = true;
      // A form ignores a request to submit while its submit event is still running.
      setTimeout(() => {
        target.dataset.isCleared = "yes";
        target.requestSubmit(submitter);
      });
      // She may stop the page from loading, and go on typing.
      setTimeout(() => (isLeaving = false), PRESENCE_MS / 3);
    });
  });
  addEventListener("click", (event) => {
    const link = event.target.closest?.("a[href]");
    if (link && edits !== savedEdits && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
      whenSaved(event, () => location.assign(link.href));
    }
  });
  addEventListener("beforeunload", (event) => {
    if (isLeaving || edits === savedEdits) return;
    save();
    event.preventDefault();
  });
}
