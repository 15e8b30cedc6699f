// Pan and zoom on the review screen. The server makes a figure for each stretch that is looked at.
"use strict";

// Returns a function that fetches a stretch's figure, or gives null if it failed or a newer one was asked for.
function figureLoader(card, chart, url) {
  const notice = card.querySelector("[data-error]");
  const usualWords = notice.textContent;
  let pending;
  return async (query) => {
    pending?.abort();
    const mine = (pending = new AbortController());
    chart.ariaBusy = "true";
    let figure = null;
    try {
      // A stored file that is being made again is waited for.
      for (let waitS = 0; waitS !== null; ) {
        if (waitS) await new Promise((wake) => setTimeout(wake, 1000 * waitS));
        const response = await fetch(`${url}?${query}`, { signal: mine.signal, headers: { Accept: "application/json" } });
        const answer = await response.json();
        waitS = Number(response.headers.get("Retry-After")) || null;
        if (response.ok) figure = answer;
        else notice.textContent = answer.error.message;
        notice.hidden = response.ok;
      }
    } catch {
      if (!mine.signal.aborted) notice.textContent = usualWords;
    }
    if (mine.signal.aborted) return null;
    chart.ariaBusy = "false";
    notice.hidden = figure !== null;
    if (figure) chart.style.height = `${figure.layout.height}px`;
    return figure;
  };
}

function stretchQuery(card, startS, lengthS) {
  const query = new URLSearchParams({ start_s: startS, length_s: lengthS });
  for (const box of card.querySelectorAll('[name="channel"]:checked')) query.append("channel", box.value);
  return query;
}

function onButtons(card, name, act) {
  for (const button of card.querySelectorAll(`[data-${name}]`)) {
    button.addEventListener("click", () => act(Number(button.dataset[name])));
  }
}

// Calls back with the time under a click that was not the end of a drag.
function onClickAt(chart, act) {
  chart.addEventListener("pointerdown", (down) => {
    const release = (up) => {
      if (!chart.layout || Math.abs(up.clientX - down.clientX) > 4 || Math.abs(up.clientY - down.clientY) > 4) return;
      const { margin, xaxis } = chart.layout;
      const box = chart.getBoundingClientRect();
      const share = (up.clientX - box.left - margin.l) / (box.width - margin.l - margin.r);
      act(xaxis.range[0] + clamp(share, 0, 1) * (xaxis.range[1] - xaxis.range[0]));
    };
    window.addEventListener("pointerup", release, { once: true });
  });
}

function signalViewer(card, durationS, firstS) {
  const SHORTEST_S = 0.2;
  const LABEL_PX = 90;
  const chart = card.querySelector("[data-rows]");
  const load = figureLoader(card, chart, card.dataset.signals);
  const closeUpS = Number(card.dataset.closeUpS) * (chart.clientWidth < 600 ? 3 / 8 : 1);
  let startS = 0;
  let lengthS = closeUpS;
  const calipers = card.querySelector("[data-calipers]") && addCalipers(card, chart, durationS, (timeS) => show(timeS, lengthS));

  async function show(centreS, wantedS) {
    lengthS = clamp(wantedS, SHORTEST_S, durationS);
    startS = clamp(centreS - lengthS / 2, 0, durationS - lengthS);
    const figure = await load(stretchQuery(card, startS.toFixed(3), lengthS.toFixed(3)));
    if (!figure) return;
    const isFirst = !chart.layout;
    // On a phone, a drag must scroll the page.
    if (matchMedia("(pointer: coarse)").matches) figure.layout.dragmode = false;
    figure.config.doubleClick = false;
    const { xaxis } = figure.layout;
    const every = Math.ceil((xaxis.ticktext.length * LABEL_PX) / chart.clientWidth);
    xaxis.ticktext = xaxis.ticktext.map((text, index) => (index % every ? "" : text));
    await Plotly.react(chart, figure);
    calipers?.redraw();
    if (isFirst) {
      chart.on("plotly_relayout", (change) => {
        const [fromS, toS] = chart.layout.xaxis.range;
        if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) show((fromS + toS) / 2, toS - fromS);
      });
    }
  }

  onButtons(card, "move", (share) => show(startS + lengthS * (0.5 + share), lengthS));
  onButtons(card, "zoom", (factor) => show(startS + lengthS / 2, lengthS * factor));
  card.addEventListener("change", () => show(startS + lengthS / 2, lengthS));
  show(0, firstS ?? closeUpS);
  return (timeS, cardToReveal) => {
    show(timeS, closeUpS);
    (cardToReveal ?? card).scrollIntoView({ block: "nearest", behavior: "smooth" });
  };
}

// Paper at a fixed scale. The previous trace and the mother's ECG have no signals to open.
function traceViewer(card, openSignal) {
  const durationS = Number(card.dataset.durationS);
  // Loaded on either side, so that a drag has paper to move onto.
  const SPARE_S = Number(card.dataset.spareS ?? 1800);
  const paper = card.querySelector("[data-paper], [data-ecg]");
  const overview = card.querySelector("[data-overview]");
  const load = figureLoader(card, paper, card.dataset.trace);
  // A mark or a correction reloads the page, which must come back to the same stretch.
  let startS = Number(sessionStorage.getItem(card.dataset.trace)) || 0;
  // Otherwise it opens at the worst stretch, once the paper's width is known.
  let worstS = sessionStorage.getItem(card.dataset.trace) === null && card.dataset.worstS?.split(" ").map(Number);
  if (worstS) startS = worstS[0];
  let loaded = null;
  let pointedS = "atS" in card.dataset ? Math.min(Number(card.dataset.atS), durationS) : null;
  if (pointedS !== null) startS = Math.max(pointedS - 1, 0);

  // The paper's scale is fixed, so the window's width decides how much time is seen.
  const widthS = (layout) => (paper.clientWidth - layout.margin.l - layout.margin.r) / layout.meta.px_per_s;

  async function show(wantedS) {
    const seenS = loaded ? widthS(loaded.figure.layout) : SPARE_S;
    startS = loaded ? clamp(wantedS, 0, Math.max(durationS - seenS, 0)) : wantedS;
    if (!loaded || loaded.isStale || startS < loaded.fromS || startS + seenS > loaded.toS) {
      const fromS = Math.max(startS - SPARE_S, 0);
      const toS = startS + seenS + SPARE_S;
      const figure = await load(stretchQuery(card, fromS.toFixed(0), Math.ceil(toS - fromS)));
      if (!figure) return;
      loaded = { figure, fromS, toS };
    }
    const { data, config, layout } = loaded.figure;
    if (worstS) {
      const [fromS, toS] = worstS;
      worstS = null;
      // In the middle if it fits. Of a longer one, its onset.
      return show(fromS - Math.max((widthS(layout) - (toS - fromS)) / 2, 0.2 * widthS(layout)));
    }
    const range = [startS, startS + widthS(layout)];
    const isFirst = !paper.layout;
    const around = { xsizemode: "pixel", xanchor: pointedS, x0: -20, x1: 20 };
    const pointer = { type: "rect", ...around, y0: 0, y1: 1, yref: "paper", line: { color: "#2a86a5", width: 1.5, dash: "dot" } };
    const shapes = [...(layout.shapes ?? []), ...(pointedS === null ? [] : [pointer])];
    await Plotly.react(paper, {
      data,
      layout: { ...layout, shapes, width: paper.clientWidth, xaxis: { ...layout.xaxis, range } },
      config: { ...config, responsive: false, doubleClick: false, showAxisDragHandles: false },
    });
    if (isFirst) paper.on("plotly_relayout", () => show(paper.layout.xaxis.range[0]));
    const frame = { type: "rect", x0: startS, x1: Math.min(range[1], durationS), y0: 0, y1: 1, yref: "paper" };
    calipers.redraw();
    // Where the paper shows it all, the overview and the buttons have nothing to add.
    const showsAll = startS === 0 && range[1] >= durationS;
    for (const element of [overview, ...card.querySelectorAll("[data-move]")]) element.hidden = showsAll;
    if (showsAll) return;
    Plotly.relayout(overview, { width: paper.clientWidth, shapes: [{ ...frame, line: { color: "#0b5c75", width: 2 } }] });
  }

  function centreOn(timeS, isPointedAt = false) {
    if (isPointedAt) pointedS = timeS;
    if (loaded) show(timeS - widthS(loaded.figure.layout) / 2);
  }

  card.querySelector(".chips")?.addEventListener("change", () => {
    if (loaded) loaded.isStale = true;
    show(startS);
  });
  const calipers = addCalipers(card, paper, durationS, centreOn);
  const strip = takeFigure(overview);
  Plotly.newPlot(overview, { ...strip, config: { ...strip.config, responsive: false } });
  addEventListener("submit", (event) => {
    if (event.target.matches("[data-keeps-place]")) sessionStorage.setItem(card.dataset.trace, startS);
  });
  sessionStorage.removeItem(card.dataset.trace);
  onButtons(card, "move", (share) => loaded && show(startS + share * widthS(loaded.figure.layout)));
  onClickAt(overview, centreOn);
  if (openSignal) {
    onClickAt(paper, openSignal);
    card.querySelector("[data-open-signal]").addEventListener("click", () => openSignal(calipers.startS()));
  }
  let drawnPx = 0;
  new ResizeObserver(() => {
    if (paper.clientWidth !== drawnPx) show(startS);
    drawnPx = paper.clientWidth;
  }).observe(paper);
  return centreOn;
}

for (const review of document.querySelectorAll("[data-review]")) {
  const durationS = Number(review.dataset.durationS);
  const openSignal = signalViewer(review.querySelector("[data-signals]"), durationS);
  const [traceCard, previousCard] = review.querySelectorAll("[data-trace]");
  const centreTrace = traceCard && traceViewer(traceCard, openSignal);
  if (previousCard) traceViewer(previousCard, null);
  for (const button of document.querySelectorAll("[data-open-s]")) {
    button.addEventListener("click", () => {
      centreTrace?.(Number(button.dataset.openS));
      openSignal(Number(button.dataset.openS), traceCard);
    });
  }
}
