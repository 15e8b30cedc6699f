// Sends the symptom check through the outbox, so that a lost connection does not lose it.
"use strict";

for (const form of document.querySelectorAll("[data-symptom-form]")) {
  let last = {};

  function send(record) {
    const fields = [...new FormData(form)].filter(([name]) => name === "symptoms");
    const answer = JSON.stringify(fields);
    if (last.answer !== answer) last = { answer, key: outbox.newKey() };
    const url = form.getAttribute("action") ?? record.symptoms;
    return outbox.send({ kind: "symptoms", key: last.key, url, fields, isEmergency: fields.length > 0 });
  }

  form.addEventListener("submit", async (event) => {
    const record = outbox.recordOf(form);
    if (!record) return;
    event.preventDefault();
    scrollTo(0, 0);
    const nextPage = await send(record);
    if (nextPage) location.assign(nextPage);
  });

  // She who ticks a sign and phones will not come back to press a button.
  addEventListener("click", ({ target }) => {
    const record = target.closest("[data-call]") && form.querySelector(":checked") && outbox.recordOf(form);
    if (record) send(record);
  });
}
