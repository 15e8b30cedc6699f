// Keeps readings, glucose, symptom checks and messages on the phone until the server has them, and asks the server what is new.
"use strict";

const outbox = (() => {
  const PREFIX = "duocor.outbox.";
  const RECEIPT_PREFIX = "duocor.sent.";
  const RECEIPT_SHOWN_MS = 12 * 3600 * 1000;
  const ASK_EVERY_MS = 10000;
  const GIVE_UP_AFTER_MS = 20000;
  const LATE_AFTER_MS = 4000;
  const { state: stateUrl, isOfflinePage } = document.currentScript.dataset;
  const notStored = new Map();
  const nextPages = new Map();
  // How the last attempt to reach the server went: "ok", "offline", "signedOut", or "stalled" if it fails or is late.
  const self = { contact: phone.isSignedIn ? "ok" : isOfflinePage === undefined ? "signedOut" : "offline" };
  let queue = Promise.resolve();
  let isBusy = false;

  const changed = () => dispatchEvent(new Event("duocor:changed"));

  // One entry each, so that two tabs cannot overwrite each other's.
  const nameOf = ({ key, revision }) => PREFIX + key + (revision ? `.${revision}` : "");

  function keep(name, entry) {
    if (!phone.store(name, entry)) notStored.set(name, { ...entry, isNotStored: true });
  }

  function drop(name) {
    phone.store(name, null);
    notStored.delete(name);
    changed();
  }

  const hersUnder = (prefix) =>
    [...new Set([...phone.keys(), ...notStored.keys()])].filter((name) => name.startsWith(prefix))
      .map((name) => notStored.get(name) ?? phone.stored(name))
      .filter((entry) => entry && entry.user === phone.her?.user)
      .sort((a, b) => a.takenAt - b.takenAt || b.revision - a.revision);

  // A correction goes before the typo that it mends. The server then wakes nobody for the typo.
  self.items = () =>
    hersUnder(PREFIX).map((item, _, all) =>
      all.some((other) => other.key === item.key && other.revision > item.revision && !other.isRefused)
        ? { ...item, isMended: true, isHigh: false, isEmergency: false }
        : item);

  self.remove = (item) => drop(nameOf(item));
  self.dropReceipt = (key) => drop(RECEIPT_PREFIX + key);
  const isFresh = (receipt) => Date.now() - receipt.sentAt < RECEIPT_SHOWN_MS;
  self.receipts = () => (phone.her?.records.length ? hersUnder(RECEIPT_PREFIX).filter(isFresh) : []);

  // crypto.randomUUID exists only under HTTPS.
  self.newKey = () =>
    Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");

  function ask(url, options = {}) {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), GIVE_UP_AFTER_MS);
    // A busy server then answers her before other patients.
    const urgency = self.items().some(({ isEmergency }) => isEmergency) ? { "X-Urgent": "1" } : {};
    return fetch(url, { ...options, headers: { Accept: "application/json", ...urgency }, redirect: "error", signal: controller.signal });
  }

  async function exchange() {
    const news = await ask(stateUrl);
    if ([401, 403].includes(news.status)) return "signedOut";
    if (!news.ok) return "stalled";
    const state = await news.json();
    if (state.her?.user !== phone.her.user) return "signedOut";
    phone.remember(state.her);
    let contact = "ok";
    // Emergencies go first: a poor connection may last for only one request.
    const waiting = self.items().filter(({ isRefused }) => !isRefused).sort((a, b) => Boolean(b.isEmergency) - Boolean(a.isEmergency));
    for (const item of waiting) {
      const body = new URLSearchParams(item.fields);
      body.set("csrfmiddlewaretoken", state.csrfToken);
      body.set("sender_key", item.key);
      body.set("revision", item.revision ?? 0);
      body.set("waited_s", Math.round((Date.now() - item.takenAt) / 1000));
      const answer = await ask(item.url, { method: "POST", body });
      if ([400, 404].includes(answer.status)) keep(nameOf(item), { ...item, isRefused: true });
      else if (!answer.ok) contact = "stalled"; // It must not hold up the next, which may be an emergency.
      else noteReceived(item, (await answer.json()).url);
    }
    return contact;
  }

  // The connection may be lost again before the server is next asked what is new.
  function noteReceived(item, nextPage) {
    const { key, kind, user, url, takenAt, isQueried } = item;
    const highForS = item.isHigh ? (item.highUntil - Date.now()) / 1000 : 0;
    const records = phone.her.records.map((record) => (record.reading === url && highForS > record.highForS ? { ...record, highForS } : record));
    phone.remember({ ...phone.her, records, mustCall: phone.her.mustCall || Boolean(item.isEmergency) });
    if (!item.isMended) keep(RECEIPT_PREFIX + key, { key, kind, user, takenAt, isQueried, sentAt: Date.now() });
    self.remove(item);
    nextPages.set(nameOf(item), nextPage);
    dispatchEvent(new CustomEvent("duocor:received", { detail: item }));
  }

  function noteLate() {
    if (self.contact !== "ok" || !self.items().length) return;
    self.contact = "stalled";
    changed();
  }

  function sync() {
    const late = setTimeout(noteLate, LATE_AFTER_MS);
    queue = queue.then(async () => {
      isBusy = true;
      self.contact = navigator.onLine ? await exchange().catch(() => "offline") : "offline";
      isBusy = false;
      clearTimeout(late);
      changed();
    });
    return queue;
  }

  // If the server took it at the first attempt, this gives a function that opens the next page, which says so.
  self.send = async (item) => {
    keep(nameOf(item), { takenAt: Date.now(), ...item, user: phone.her.user });
    nextPages.delete(nameOf(item));
    changed();
    await sync();
    const nextPage = isOfflinePage === undefined && nextPages.get(nameOf(item));
    if (!nextPage) return null;
    return () => {
      self.dropReceipt(item.key);
      location.assign(nextPage);
    };
  };

  // The record that a form is for: its page names it, or else she chooses it on the offline page.
  self.recordOf = (form) => {
    const url = form.getAttribute("action")?.split("?")[0];
    const records = phone.her?.records ?? [];
    const chosen = url ?? document.querySelector("[data-record]").value;
    return records.find((record) => [record.reading, record.symptoms, record.glucose].includes(chosen));
  };

  for (const receipt of hersUnder(RECEIPT_PREFIX)) if (!isFresh(receipt)) self.dropReceipt(receipt.key);
  if (phone.her && self.contact !== "signedOut") {
    const syncIfIdle = () => isBusy || sync();
    setInterval(() => (self.items().length || (!document.hidden && self.contact !== "signedOut")) && syncIfIdle(), ASK_EVERY_MS);
    for (const event of ["online", "offline"]) addEventListener(event, sync);
    document.addEventListener("visibilitychange", () => document.hidden || syncIfIdle());
    if (self.items().length) sync();
  }
  return self;
})();
