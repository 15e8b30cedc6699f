// Sends the upload form with a progress bar, and again and again until the server has answered.
"use strict";

for (const form of document.querySelectorAll("[data-upload]")) {
  const STALLED_AFTER_MS = 60000;
  const LONGEST_PAUSE_MS = 120000;
  const error = form.querySelector("[data-error]");
  const progress = form.querySelector("[data-progress]");
  const files = () => [...form.elements.files.files];
  let firstTriedAt = null;
  let pauseMs = 5000;
  let retry = null;
  let isPending = false;

  const show = (sending, message = "") => {
    form.querySelector("button").disabled = sending;
    progress.hidden = !sending;
    error.hidden = !message;
    error.textContent = message;
    isPending = sending || retry !== null;
    if (message) error.scrollIntoView({ block: "nearest" });
  };

  // She may be abroad, and types what her own clock showed.
  const zoneBox = form.querySelector("[data-zone]");
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  const clockIn = (zone) => new Date().toLocaleString("en", { timeZone: zone, dateStyle: "short", timeStyle: "short" });
  try {
    if (timeZone && clockIn(timeZone) !== clockIn(zoneBox.dataset.zone)) {
      const own = zoneBox.querySelector("[data-device]");
      [own.value, own.text] = [timeZone, `${own.text} (${timeZone})`];
      zoneBox.hidden = form.elements.zone.disabled = false;
      form.querySelector("#id_captured_at_helptext").hidden = true;
    }
  } catch {
    // An old browser does not know the clinic's zone. The clinic's clock then holds, as the page says.
  }

  function refused({ message, asking, confirming }) {
    form.querySelector("[data-confirming]").innerHTML = confirming ?? "";
    const question = new DOMParser().parseFromString(asking ?? "", "text/html").querySelector("[data-fold]");
    if (question && !form.querySelector("[data-fold]")) form.elements.captured_at.after(question);
    show(false, message);
  }

  const stopRetrying = () => {
    clearTimeout(retry);
    retry = null;
  };

  async function onSilence() {
    // A file that has changed or gone fails just as a lost connection does.
    const canBeRead = await Promise.all(files().map((file) => file.slice(0, 1).arrayBuffer())).catch(() => false);
    if (!canBeRead) return show(false, form.dataset.unreadable);
    retry = setTimeout(send, pauseMs);
    pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
    show(false, form.dataset.willRetry);
  }

  function send() {
    stopRetrying();
    if (files().reduce((bytes, file) => bytes + file.size, 0) > Number(form.dataset.maxBytes)) {
      return show(false, form.dataset.tooLarge);
    }
    const body = new FormData(form);
    // "Just now" is when she first pressed the button, however long the sending takes.
    firstTriedAt ??= Date.now();
    body.set("waited_s", Math.round((Date.now() - firstTriedAt) / 1000));
    const request = new XMLHttpRequest();
    const abortIn = (ms) => setTimeout(() => request.abort(), ms);
    let watchdog = abortIn(STALLED_AFTER_MS);
    request.open("POST", form.action);
    request.setRequestHeader("Accept", "application/json");
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => {
      clearTimeout(watchdog);
      // Once all is sent, the server needs time to check and store it.
      watchdog = abortIn(loaded < total ? STALLED_AFTER_MS : 10 * STALLED_AFTER_MS);
      if (total) progress.querySelector("progress").value = loaded / total;
    };
    request.onloadend = () => {
      clearTimeout(watchdog);
      if (request.response?.url) {
        isPending = false;
        location.assign(request.response.url);
      } else if (request.response?.error) refused(request.response.error);
      else if (request.status === 413) show(false, form.dataset.tooLarge);
      else if (request.status === 0 || request.status >= 500) onSilence();
      else show(false, form.dataset.signedOut);
    };
    show(true);
    request.send(body);
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send();
  });
  form.addEventListener("change", ({ target }) => {
    if (target.name === "made") form.elements.captured_at.required = target.value === "earlier";
    if (target.name === "files" && progress.hidden) {
      firstTriedAt = null;
      stopRetrying();
      show(false);
    }
  });
  addEventListener("online", () => retry !== null && send());
  // A phone call is never questioned.
  let calledAt = 0;
  addEventListener("click", ({ target }) => target.closest('[href^="tel:"]') && (calledAt = Date.now()));
  addEventListener("beforeunload", (event) => isPending && Date.now() - calledAt > 1000 && event.preventDefault());
}
