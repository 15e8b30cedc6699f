// Shows what the phone and its outbox know: whom to call, whether she must, and what has not been sent.
"use strict";

(() => {
  // With no word from the server for this long, we no longer know that its "call now" stands.
  const STANDS_FOR_MS = 24 * 3600 * 1000;
  const { worker } = document.currentScript.dataset;
  const all = (selector) => document.querySelectorAll(selector);
  const one = (selector) => document.querySelector(selector);
  const spokeOfBaby = phone.her?.speaksOfBaby;
  const dialling = (number) => `tel:${number.replace(/[^\d+]/g, "")}`;
  let shownOutbox = "";

  // Text is set only when it changes, or a screen reader would say it again and again.
  const say = (element, text) => element.textContent === text || (element.textContent = text);

  function showNumber(number) {
    one("[data-unless-number]")?.remove();
    for (const link of all("[data-call]")) {
      link.href = dialling(number);
      say(link, link.dataset.call.replace("{phone}", number));
      link.hidden = false;
    }
  }

  function showCallNow(mustCall) {
    const notice = one("[data-call-now]");
    const isNews = mustCall && notice.hidden;
    notice.hidden = !mustCall;
    if (isNews) notice.scrollIntoView();
  }

  function showComeNow(clinic) {
    const notice = one("[data-come-now]");
    const isNews = clinic && notice.hidden;
    notice.hidden = !clinic;
    if (!clinic) return;
    const link = one("[data-come-phone]");
    say(one("[data-come-name]"), clinic.name);
    say(one("[data-come-address]"), clinic.address);
    say(link, link.dataset.comePhone.replace("{phone}", clinic.phone));
    link.href = dialling(clinic.phone);
    if (isNews) notice.scrollIntoView();
  }

  function showOutbox(items) {
    const box = one("[data-outbox]");
    const words = box.dataset;
    const waiting = { ok: words.sending, offline: words.waiting, signedOut: words.signedOut }[outbox.contact];
    if (shownOutbox === (shownOutbox = JSON.stringify([items, waiting]))) return;
    box.replaceChildren(...items.map((item) => {
      const line = document.createElement("p");
      const time = new Date(item.takenAt).toLocaleString(document.documentElement.lang, { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });
      const what = Object.assign(document.createElement("strong"), { textContent: `${words[item.kind]} (${time})` });
      line.append(item.isRefused ? words.refused : item.isNotStored ? words.notKept : waiting, " ", what, " ");
      if (item.isRefused) {
        line.append(Object.assign(document.createElement("button"), { textContent: words.remove, onclick: () => outbox.remove(item) }));
      }
      return line;
    }));
  }

  function showOfflineForms(records) {
    const choice = one("[data-record]");
    one("[data-if-known]").hidden = !records.length;
    one("[data-if-several]").hidden = records.length < 2;
    if (choice.length !== records.length) choice.replaceChildren(...records.map((record) => new Option(record.clinic, record.reading)));
  }

  function show() {
    const { her } = phone;
    if (!her) return;
    const items = outbox.items();
    showNumber(her.clinics[0].phone);
    showOutbox(items);
    showComeNow(Date.now() - her.learntAt < STANDS_FOR_MS && her.records.find((record) => record.comeTo)?.comeTo);
    showCallNow((her.mustCall && Date.now() - her.learntAt < STANDS_FOR_MS) || items.some((item) => item.isEmergency));
    const touch = one("[data-contact]");
    touch.hidden = !phone.isSignedIn || outbox.contact === "ok";
    say(touch, touch.dataset[outbox.contact] ?? "");
    const [sign, limits] = [one("[data-severe-sign]"), her.records[0]?.limits];
    if (sign && limits) {
      say(sign, sign.dataset.severeSign.replace("{upper}", limits.severe_systolic_mmhg).replace("{lower}", limits.severe_diastolic_mmhg));
    }
    if (one("[data-if-known]")) showOfflineForms(her.records);
    if (items.length) one("[data-all-sent]")?.toggleAttribute("hidden", true);
    if (her.speaksOfBaby !== spokeOfBaby && one("[data-reload-on-change]")) location.reload();
  }

  addEventListener("duocor:changed", show);
  addEventListener("duocor:received", () => one("[data-all-sent]")?.toggleAttribute("hidden", outbox.items().length > 0));
  show();
  // A browser may refuse a worker, as in a private window. Only the offline page depends on it.
  if (worker) navigator.serviceWorker?.register(worker).catch(() => {});
})();
