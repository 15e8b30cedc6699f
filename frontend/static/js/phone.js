// What this phone remembers of the last patient who used it, for when she is signed out or offline.
"use strict";

const phone = (() => {
  const KEY = "duocor.her";
  const LANGUAGE_KEY = "duocor.language";
  const { signedIn, signOut, worker } = document.currentScript.dataset;
  const fromPage = JSON.parse(document.getElementById("her-state")?.textContent ?? "null");

  // Storage can be switched off or full. The page must work all the same.
  function stored(key) {
    try {
      return JSON.parse(localStorage.getItem(key));
    } catch {
      return null;
    }
  }

  function store(key, value) {
    try {
      if (value === null) localStorage.removeItem(key);
      else localStorage.setItem(key, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }

  function keys() {
    try {
      return Object.keys(localStorage);
    } catch {
      return [];
    }
  }

  const self = { her: stored(KEY), isSignedIn: fromPage !== null, stored, store, keys };

  function show() {
    document.documentElement.classList.toggle("no-baby", self.her?.speaksOfBaby === false);
    dispatchEvent(new Event("duocor:changed"));
  }

  self.remember = (her) => {
    self.her = { ...her, learntAt: Date.now() };
    store(KEY, self.her);
    show();
  };

  // The number and the wording stay. With no record left, nobody else can enter anything in her name.
  const forget = () => self.her && self.remember({ ...self.her, records: [], mustCall: false });

  if (fromPage) self.remember(fromPage);
  else if (signedIn !== undefined) forget();
  else show();

  // The offline page keeps her language when her session ends, though the sign-in page may be in another.
  if (fromPage) store(LANGUAGE_KEY, document.documentElement.lang);
  const language = stored(LANGUAGE_KEY) ?? document.documentElement.lang;
  // A browser may refuse a worker, as in a private window. Only the offline page depends on it.
  if (worker) navigator.serviceWorker?.register(`${worker}?${new URLSearchParams({ language })}`).catch(() => {});

  addEventListener("submit", ({ target, submitter }) => {
    if (target.getAttribute("action") === signOut) forget();
    if (submitter?.name === "language" && signedIn === undefined) store(LANGUAGE_KEY, submitter.value);
  });
  addEventListener("storage", ({ key }) => {
    const her = stored(KEY);
    if (key === KEY && (!self.isSignedIn || her?.user === self.her.user)) self.her = her;
    show();
  });
  return self;
})();
