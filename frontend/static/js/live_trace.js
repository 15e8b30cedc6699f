// Draws the provisional trace on paper as it grows. Each poll brings only what is new, or was redrawn.
"use strict";

(() => {
  const EVERY_MS = 2000;
  const GIVE_UP_MS = 8000;
  const RATE_HZ = 4;
  const SHADED_LOSS_S = 2;
  const BLANK_AHEAD = 0.05;
  const card = document.querySelector("[data-live-trace]");
  const one = (name) => card.querySelector(`[data-${name}]`);
  const chart = one("live-paper");
  const paper = takeFigure(chart);
  const { meta, margin } = paper.layout;
  const fetalUids = paper.data.map((trace) => trace.uid).filter((uid) => uid.startsWith("fetal"));
  const rates = Object.fromEntries(["maternal", ...fetalUids, ...fetalUids.map((_, n) => `false${n}`)].map((uid) => [uid, []]));
  const doubted = new Map(); // The shaded spans of each piece, by its start.
  let movementsS = [];
  let endS = 0;
  let heldStartS = null; // Null while the paper follows the trace.
  let shownStatus = null;
  const clock = clockAround(chart);

  const widthS = () => (chart.clientWidth - margin.l - margin.r) / meta.px_per_s;
  const newestStartS = () => Math.max(0, endS - widthS() * (1 - BLANK_AHEAD));

  function losses(bpm, fromS) {
    const spans = [];
    for (let start = bpm.indexOf(null); start >= 0; ) {
      let stop = start;
      while (bpm[stop] === null) stop++;
      if (stop - start >= SHADED_LOSS_S * RATE_HZ) spans.push([fromS + start / RATE_HZ, fromS + stop / RATE_HZ]);
      start = bpm.indexOf(null, stop);
    }
    return spans;
  }

  function draw() {
    const startS = heldStartS ?? newestStartS();
    const [fromS, toS] = [Math.floor(startS), startS + widthS()];
    const shown = Object.fromEntries(Object.entries(rates).map(([uid, bpm]) => [uid, bpm.slice(fromS * RATE_HZ, Math.ceil(toS * RATE_HZ))]));
    // The paper grows, at the same scale, rather than hide a rate that is off it.
    const known = Object.values(shown).flat().filter((bpm) => bpm !== null);
    const [paperLow, paperHigh] = paper.layout.yaxis.range;
    const low = Math.floor(Math.min(paperLow, ...known) / 10) * 10;
    const high = Math.ceil(Math.max(paperHigh, ...known) / 10) * 10;
    const shading = (spans) => ({
      x: spans.flatMap(([start, end]) => [start, start, end, end, start, null]),
      y: spans.flatMap(() => [low, high, high, low, low, null]),
    });
    const filling = {
      movements: { x: movementsS, y: movementsS.map(() => low + meta.movement_bpm) },
      normal: { x: shading([[fromS, toS]]).x },
      inStep: shading([...doubted.values()].flat().filter(([start, end]) => start < toS && end > fromS)),
    };
    for (const [uid, y] of Object.entries(shown)) filling[uid] = { x0: fromS, y };
    fetalUids.forEach((uid, n) => {
      // A further channel that has never had a rate is not in use.
      const isUsed = n === 0 || [uid, `false${n}`].some((line) => rates[line].some((bpm) => bpm !== null));
      filling[`loss${n}`] = shading(isUsed ? losses(shown[uid], fromS) : []);
    });
    const layout = structuredClone(paper.layout);
    const ticksS = [];
    const aheadS = clock.pastTheHourS;
    for (let tickS = Math.ceil((startS + aheadS) / 60) * 60 - aheadS; tickS <= toS; tickS += 60) ticksS.push(tickS);
    const ticktext = ticksS.map((tickS) => ((tickS + aheadS) % meta.labelled_s ? "" : clock.written(tickS, null)));
    Object.assign(layout.xaxis, { range: [startS, toS], tickvals: ticksS, ticktext });
    layout.yaxis.range = [low, high];
    layout.height = Math.round((high - low) * meta.px_per_bpm) + margin.t + margin.b;
    chart.style.height = `${layout.height}px`;
    Plotly.react(chart, paper.data.map((trace) => ({ ...trace, ...filling[trace.uid] })), layout, paper.config);
    one("follow").disabled = one("looking-back").hidden = heldStartS === null;
  }

  function add(piece) {
    // A piece is put at its own time: it may be an old one, redrawn.
    const sent = { maternal: piece.maternal_bpm };
    [piece.fetal_bpm, ...(piece.further_bpm ?? [])].forEach((bpm, n) => (sent[fetalUids[n]] = bpm));
    piece.false_bpm?.forEach((bpm, n) => (sent[`false${n}`] = bpm));
    const count = piece.fetal_bpm.length;
    for (const [uid, bpm] of Object.entries(rates)) {
      bpm.splice(piece.start_s * RATE_HZ, count, ...(sent[uid] ?? Array(count).fill(null)));
    }
    doubted.set(piece.start_s, [...piece.in_step, ...(piece.same_heart ?? [])]);
    endS = Math.max(endS, piece.end_s);
  }

  async function ask() {
    let news = null;
    try {
      const response = await fetch(`${card.dataset.liveTrace}?after_s=${endS}`, { signal: AbortSignal.timeout(GIVE_UP_MS) });
      if (response.ok) news = await response.json();
    } catch {
      // Said below.
    }
    if (news?.isOver) return location.reload();
    setTimeout(ask, news?.hasMore ? 0 : EVERY_MS);
    one("unreachable").hidden = news !== null;
    if (!news) return;
    if (news.status !== shownStatus) one("status").innerHTML = shownStatus = news.status;
    news.pieces.forEach(add);
    const hasMoved = String(news.movementsS) !== String(movementsS);
    movementsS = news.movementsS;
    if (news.pieces.length || hasMoved) draw();
  }

  function hold(startS) {
    heldStartS = Math.max(0, startS) < newestStartS() ? Math.max(0, startS) : null;
    draw();
  }

  for (const button of card.querySelectorAll("[data-pan]")) {
    button.addEventListener("click", () => hold((heldStartS ?? newestStartS()) + button.dataset.pan * widthS()));
  }
  one("follow").addEventListener("click", () => hold(Infinity));
  addEventListener("resize", draw);
  draw();
  ask();
})();
