// Tells her what her phone has not sent yet, and what it has sent since.
"use strict";

(() => {
  const box = document.querySelector("[data-outbox]");
  const receiptsBox = document.querySelector("[data-receipts]");
  const words = box.dataset;
  const made = (tag, properties) => Object.assign(document.createElement(tag), properties);
  let shown = "";

  function line(sentence, { kind, takenAt, isQueried }, ...more) {
    const format = { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" };
    const time = new Date(takenAt).toLocaleString(document.documentElement.lang, format);
    const paragraph = made("p");
    paragraph.append(sentence, " ", made("strong", { textContent: `${words[isQueried ? "queried" : kind]} (${time})` }), " ", ...more);
    return paragraph;
  }

  function unsent(item) {
    if (item.isRefused) return line(words.refused, item, made("button", { textContent: words.remove, onclick: () => outbox.remove(item) }));
    if (item.isNotStored) return line(words.notKept, item);
    if (outbox.contact === "stalled") {
      return Object.assign(line(item.isEmergency ? words.stalledCallNow : words.stalled, item), { className: item.isEmergency ? "urgent" : "" });
    }
    const sentence = { ok: words.sending, offline: words.waiting, signedOut: words.signedOut }[outbox.contact];
    const needsLink = outbox.contact === "signedOut" && !document.querySelector("[name=password]");
    return line(sentence, item, needsLink ? made("a", { textContent: words.signIn, href: words.signInUrl }) : "");
  }

  const sent = (receipt) =>
    line(words.received, receipt, made("button", { textContent: words.remove, onclick: () => outbox.dropReceipt(receipt.key) }));

  function show() {
    const [items, receipts] = [outbox.items().filter((item) => !item.isMended), outbox.receipts()];
    // Drawn only when it changes, or a screen reader would say it again and again.
    if (shown === (shown = JSON.stringify([items, receipts, outbox.contact]))) return;
    box.replaceChildren(...items.map(unsent));
    receiptsBox.replaceChildren(...receipts.map(sent));
  }

  // A form that the outbox does not keep, such as a correction, would give way to the browser's error page.
  const heldBack = document.querySelector("[data-held-back]");
  addEventListener("submit", (event) => {
    heldBack.hidden = navigator.onLine || event.defaultPrevented || !phone.isSignedIn || !event.target.closest("main");
    if (heldBack.hidden) return;
    event.preventDefault();
    heldBack.scrollIntoView({ block: "center" });
  });

  addEventListener("duocor:changed", show);
  show();
})();
