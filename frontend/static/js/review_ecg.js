// The mother's ECG paper: jumps to a time, to a finding, and from beat to beat of a group.
"use strict";

for (const card of document.querySelectorAll("[data-ecg-card]")) {
  const centreOn = traceViewer(card, null);
  const bar = card.querySelector("[data-group-bar]");
  const readout = bar.querySelector("output");
  const reveal = () => card.scrollIntoView({ block: "start" });
  let group = 0;
  let place = 0;
  let asked = 0;

  async function showBeat() {
    const mine = ++asked;
    const response = await fetch(`${card.dataset.beats}?${new URLSearchParams({ group, place })}`).catch(() => null);
    const beat = response?.ok ? await response.json().catch(() => null) : null;
    if (mine !== asked) return;
    card.querySelector("[data-error]").hidden = beat !== null;
    if (!beat) return;
    place = beat.place;
    const values = { group: group + 1, place: place + 1, count: beat.count, time: clockAround(document.querySelector("[data-ecg]")).written(beat.time_s, 1) };
    readout.textContent = readout.dataset.words.replace(/\{(\w+)\}/g, (_, name) => values[name]);
    centreOn(beat.time_s, true);
  }

  onButtons(document, "group", (chosen) => {
    [group, place] = [chosen, 0];
    readout.textContent = "";
    bar.hidden = false;
    bar.querySelector("a").hash = `group-${group + 1}`;
    bar.querySelector('[data-step="1"]').focus({ preventScroll: true });
    reveal();
    showBeat();
  });
  onButtons(bar, "step", (step) => {
    place += step;
    showBeat();
  });
  for (const button of document.querySelectorAll("[data-open-s]")) {
    button.addEventListener("click", () => {
      bar.hidden = true;
      centreOn(Number(button.dataset.openS), true);
      reveal();
    });
  }
  card.querySelector("[data-go-to]").addEventListener("submit", (event) => {
    event.preventDefault();
    const parts = event.target.elements.time.value.split(":");
    centreOn(parts.reduce((seconds, part) => 60 * seconds + Number(part), 0), true);
  });
}
