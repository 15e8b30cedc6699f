// Sends the symptom check through the outbox, so that a lost connection does not lose it.
"use strict";

for (const form of document.querySelectorAll("[data-symptom-form]")) {
  const SAME_CHECK_MS = 3600 * 1000;
  // Back puts her ticks back, and they have been sent already.
  const cameBack = performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  let last = (cameBack && history.state?.symptomCheck) || {};

  const ticked = () => [...new FormData(form)].filter(([name]) => name === "symptoms");
  const answerFor = (record) => JSON.stringify([record.symptoms, ticked()]);

  function send(record) {
    const [answer, fields] = [answerFor(record), ticked()];
    if (last.answer !== answer || Date.now() - last.at > SAME_CHECK_MS) last = { answer, key: outbox.newKey(), at: Date.now() };
    history.replaceState({ ...history.state, symptomCheck: last }, "");
    const url = form.getAttribute("action") ?? record.symptoms;
    return outbox.send({ kind: "symptoms", key: last.key, url, fields, isEmergency: fields.length > 0 });
  }

  form.addEventListener("submit", async (event) => {
    const record = outbox.recordOf(form);
    if (!record) return;
    event.preventDefault();
    scrollTo(0, 0);
    (await send(record))?.();
  });

  // She who ticks a sign and then phones, or turns to anything else, will not come back to press a button.
  function sendTicked() {
    const record = ticked().length > 0 && outbox.recordOf(form);
    if (record && last.answer !== answerFor(record)) send(record);
  }

  addEventListener("click", ({ target }) => {
    const pressed = target.closest("a[href], button");
    if (pressed && pressed.form !== form) sendTicked();
  });
  addEventListener("pagehide", sendTicked);
  document.addEventListener("visibilitychange", () => document.hidden && sendTicked());
}
