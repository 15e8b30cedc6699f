// The linked panels of the pressure tab. They open on the whole recording, since the trend is what they are for.
"use strict";

for (const card of document.querySelectorAll("[data-pressure]")) {
  const openAt = signalViewer(card, Number(card.dataset.durationS), Infinity);
  const best = card.querySelector("[data-from-s]");
  best?.addEventListener("click", () => openAt((Number(best.dataset.fromS) + Number(best.dataset.toS)) / 2));
}
