// Sends her message through the outbox, so that neither a lost connection nor an ended session loses it.
"use strict";

(() => {
  const form = document.querySelector("[data-message-form]");
  const list = document.querySelector("[data-unsent-messages]");
  const [box, url] = [form.elements.text, form.getAttribute("action")];
  let isSending = false;
  let shown = "[]";

  form.addEventListener("submit", async (event) => {
    if (!phone.her || !box.value.trim()) return;
    event.preventDefault();
    const sending = outbox.send({ kind: "message", key: outbox.newKey(), url, fields: { text: box.value } });
    [box.value, isSending] = ["", true];
    const goOn = await sending;
    isSending = false;
    if (box.value) return;
    if (goOn) goOn();
    // An emptied box alone would look as if the message had gone.
    else document.querySelector("[data-outbox]").scrollIntoView({ block: "center" });
  });

  function show() {
    const texts = outbox.items().filter((item) => item.url === url).map((item) => item.fields.text);
    if (shown === (shown = JSON.stringify(texts))) return;
    list.hidden = !texts.length;
    list.querySelector("div").replaceChildren(
      ...texts.map((text) => Object.assign(document.createElement("p"), { className: "written", textContent: text })),
    );
  }

  addEventListener("duocor:changed", show);
  // The conversation below must show what has just gone, unless she is writing the next.
  addEventListener("duocor:received", ({ detail }) => detail.url === url && !isSending && !box.value && location.reload());
  show();
})();
