// Keeps readings and symptom checks on the phone until the server has them, and asks the server what is new.
"use strict";

const outbox = (() => {
  const PREFIX = "duocor.outbox.";
  const ASK_EVERY_MS = 10000;
  const GIVE_UP_AFTER_MS = 20000;
  const { state: stateUrl, isOfflinePage } = document.currentScript.dataset;
  const notStored = new Map();
  const nextPages = new Map();
  // How the last attempt to reach the server went: "ok", "offline" or "signedOut".
  const self = { contact: phone.isSignedIn ? "ok" : isOfflinePage === undefined ? "signedOut" : "offline" };
  let queue = Promise.resolve();
  let isBusy = false;

  const changed = () => dispatchEvent(new Event("duocor:changed"));

  // One entry each, so that two tabs cannot overwrite each other's.
  function keep(item) {
    if (!phone.store(PREFIX + item.key, item)) notStored.set(item.key, { ...item, isNotStored: true });
  }

  self.items = () =>
    phone.keys().filter((key) => key.startsWith(PREFIX)).map(phone.stored).concat([...notStored.values()])
      .filter((item) => item && item.user === phone.her?.user)
      .sort((a, b) => a.takenAt - b.takenAt);

  self.remove = (item) => {
    phone.store(PREFIX + item.key, null);
    notStored.delete(item.key);
    changed();
  };

  // crypto.randomUUID exists only under HTTPS.
  self.newKey = () =>
    Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");

  function ask(url, options = {}) {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), GIVE_UP_AFTER_MS);
    return fetch(url, { ...options, headers: { Accept: "application/json" }, redirect: "error", signal: controller.signal });
  }

  async function learn() {
    const answer = await ask(stateUrl);
    if ([401, 403].includes(answer.status)) return null;
    const state = await answer.json();
    if (state.her?.user !== phone.her.user) return null;
    phone.remember(state.her);
    return state;
  }

  async function exchange() {
    const state = await learn();
    if (!state) return "signedOut";
    let contact = "ok";
    for (const item of self.items().filter(({ isRefused }) => !isRefused)) {
      const body = new URLSearchParams(item.fields);
      body.set("csrfmiddlewaretoken", state.csrfToken);
      body.set("sender_key", item.key);
      body.set("waited_s", Math.round((Date.now() - item.takenAt) / 1000));
      const answer = await ask(item.url, { method: "POST", body });
      if ([400, 404].includes(answer.status)) keep({ ...item, isRefused: true });
      else if (!answer.ok) contact = "offline"; // It must not hold up the next, which may be an emergency.
      else {
        const { url } = await answer.json();
        if (item.isEmergency) phone.remember({ ...phone.her, mustCall: true });
        self.remove(item);
        nextPages.set(item.key, url);
        dispatchEvent(new Event("duocor:received"));
      }
    }
    return contact;
  }

  function sync() {
    queue = queue.then(async () => {
      isBusy = true;
      self.contact = navigator.onLine ? await exchange().catch(() => "offline") : "offline";
      isBusy = false;
      changed();
    });
    return queue;
  }

  // Gives the page to go on to if the server took it at the first attempt.
  self.send = async (item) => {
    keep({ ...item, user: phone.her.user, takenAt: Date.now() });
    nextPages.delete(item.key);
    changed();
    await sync();
    return isOfflinePage === undefined ? nextPages.get(item.key) : null;
  };

  // The record that a form is for: its page names it, or else she chooses it on the offline page.
  self.recordOf = (form) => {
    const url = form.getAttribute("action")?.split("?")[0];
    const records = phone.her?.records ?? [];
    const chosen = url ?? document.querySelector("[data-record]").value;
    return records.find((record) => [record.reading, record.symptoms].includes(chosen));
  };

  if (phone.her && self.contact !== "signedOut") {
    const syncIfIdle = () => isBusy || sync();
    setInterval(() => (self.items().length || (!document.hidden && self.contact !== "signedOut")) && syncIfIdle(), ASK_EVERY_MS);
    for (const event of ["online", "offline"]) addEventListener(event, sync);
    document.addEventListener("visibilitychange", () => document.hidden || syncIfIdle());
    if (self.items().length) sync();
  }
  return self;
})();
