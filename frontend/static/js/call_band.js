// Shows what the phone and its outbox know: whom to call, and whether she must.
"use strict";

(() => {
  // With no word from the server for this long, we no longer know that its "call now" stands.
  const STANDS_FOR_MS = 24 * 3600 * 1000;
  const all = (selector) => document.querySelectorAll(selector);
  const one = (selector) => document.querySelector(selector);
  const spokeOfBaby = phone.her?.speaksOfBaby;
  const dialling = (number) => `tel:${number.replace(/[^\d+]/g, "")}`;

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

  function showDischarged(clinics, number) {
    one("[data-discharged]").hidden = !clinics;
    if (!clinics) return;
    const [sentence, link] = [one("[data-discharged-from]"), one("[data-discharged-phone]")];
    say(sentence, sentence.dataset.dischargedFrom.replace("{clinic}", () => clinics));
    say(link, number);
    link.href = dialling(number);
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
    // Once she has signed out, the phone does not tell whoever picks it up.
    showDischarged(her.records.length && her.dischargedFrom, her.clinics[0].phone);
    showComeNow(Date.now() - her.learntAt < STANDS_FOR_MS && her.records.find((record) => record.comeTo)?.comeTo);
    showCallNow((her.mustCall && Date.now() - her.learntAt < STANDS_FOR_MS) || items.some((item) => item.isEmergency));
    const touch = one("[data-contact]");
    touch.hidden = !phone.isSignedIn || outbox.contact === "ok";
    say(touch, touch.dataset[outbox.contact] ?? "");
    const [sign, limits] = [one("[data-severe-sign]"), her.records[0]?.limits];
    if (sign && limits) {
      say(sign, sign.dataset.severeSign
        .replace("{upper}", limits.urgent_systolic_mmhg ?? limits.severe_systolic_mmhg)
        .replace("{lower}", limits.urgent_diastolic_mmhg ?? limits.severe_diastolic_mmhg));
    }
    if (one("[data-if-known]")) showOfflineForms(her.records);
    if (her.speaksOfBaby !== spokeOfBaby && one("[data-reload-on-change]")) location.reload();
  }

  addEventListener("duocor:changed", show);
  show();
})();
