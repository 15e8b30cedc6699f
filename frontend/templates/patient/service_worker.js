// Keeps one page, which holds nothing of anyone's, and shows it when the server cannot be reached.
"use strict";

const kept = {{ kept|safe }};
const PATIENCE_MS = 10000;
const GATEWAY_ERRORS = [502, 503, 504];

self.addEventListener("install", (event) => {
  const requests = [kept.page, ...kept.assets].map((url) => new Request(url, { credentials: "omit" }));
  event.waitUntil(caches.open(kept.cache).then((cache) => cache.addAll(requests)).then(() => self.skipWaiting()));
});

self.addEventListener("activate", (event) => {
  event.waitUntil((async () => {
    await self.registration.navigationPreload?.enable();
    for (const name of await caches.keys()) if (name !== kept.cache) await caches.delete(name);
    await self.clients.claim();
  })());
});

const cached = (url) => caches.match(url, { cacheName: kept.cache, ignoreVary: true });

async function fromServer(event) {
  const answer = (await event.preloadResponse) ?? (await fetch(event.request));
  // Without preloading, the server takes the request for a script's, and does not send her to sign in.
  if (answer.status === 401 && answer.headers.has("HX-Refresh")) return Response.redirect(kept.signIn);
  return GATEWAY_ERRORS.includes(answer.status) ? ((await cached(kept.page)) ?? answer) : answer;
}

async function navigate(event, path) {
  const answer = fromServer(event).catch(async () => (await cached(kept.page)) ?? Response.error());
  if (path !== "/" && !kept.impatient.some((start) => path.startsWith(start))) return answer;
  // A poor connection hangs more often than it fails.
  const fallback = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS)).then(() => cached(kept.page));
  return Promise.race([answer, fallback.then((page) => page ?? answer)]);
}

self.addEventListener("fetch", (event) => {
  const { request } = event;
  const path = new URL(request.url).pathname;
  if (request.method !== "GET") return;
  if (request.mode === "navigate") event.respondWith(navigate(event, path));
  else if (kept.assets.includes(path)) event.respondWith(cached(path).then((found) => found ?? fetch(request)));
});
