// Sends the symptom check through the outbox, so that a lost connection does not lose it.
"use strict";

for (const form of document.querySelectorAll("[data-symptom-form]")) {
  let last = {};

  form.addEventListener("submit", async (event) => {
    const record = outbox.recordOf(form);
    if (!record) return;
    event.preventDefault();
    const fields = [...new FormData(form)].filter(([name]) => name === "symptoms");
    const answer = JSON.stringify(fields);
    if (last.answer !== answer) last = { answer, key: outbox.newKey() };
    const url = form.getAttribute("action") ?? record.symptoms;
    const sending = outbox.send({ kind: "symptoms", key: last.key, url, fields, isEmergency: fields.length > 0 });
    scrollTo(0, 0);
    const nextPage = await sending;
    if (nextPage) location.assign(nextPage);
  });
}
