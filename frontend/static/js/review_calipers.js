// Two points, A and B, laid over a chart and moved by pointer or keys. They hold times and rates, not pixels.
"use strict";

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

// `reveal` moves the chart to a time. On the paper the points have a rate too; on the signals only a time.
function addCalipers(card, chart, durationS, reveal) {
  const layer = card.querySelector("[data-calipers]");
  const bar = card.querySelector("[data-caliper-bar]");
  const toggle = card.querySelector("[data-toggle-calipers]");
  const readout = bar.querySelector("output");
  const handles = [...layer.querySelectorAll('[role="slider"]')];
  const isPaper = "paper" in chart.dataset;
  const decimals = isPaper ? 0 : 3;
  const points = [{}, {}];
  const clock = clockAround(card);

  function frame() {
    const { margin, height, xaxis, yaxis } = chart.layout;
    const [fromS, toS] = xaxis.range;
    const [lowBpm, highBpm] = yaxis.range;
    const pxPerS = (chart.clientWidth - margin.l - margin.r) / (toS - fromS);
    const [bottom, top] = yaxis.domain ?? [0, 1];
    const ratePx = (height - margin.t - margin.b) * (top - bottom);
    return { margin, fromS, toS, lowBpm, highBpm, pxPerS, pxPerBpm: ratePx / (highBpm - lowBpm) };
  }

  function put(point, timeS, bpm) {
    const { lowBpm, highBpm } = frame();
    point.timeS = Number(clamp(timeS, 0, durationS).toFixed(decimals));
    point.bpm = Math.round(clamp(bpm, lowBpm, highBpm));
  }

  function redraw() {
    if (layer.hidden) return;
    const { margin, fromS, toS, highBpm, pxPerS, pxPerBpm } = frame();
    layer.style.inset = `${margin.t}px ${margin.r}px ${margin.b}px ${margin.l}px`;
    handles.forEach((handle, index) => {
      const { timeS, bpm } = points[index];
      handle.style.left = `${(clamp(timeS, fromS, toS) - fromS) * pxPerS}px`;
      handle.classList.toggle("out-of-sight", timeS < fromS || timeS > toS);
      if (isPaper) layer.style.setProperty(`--rate-${index}`, `${(highBpm - bpm) * pxPerBpm}px`);
      handle.ariaValueNow = timeS;
      handle.ariaValueText = clock.written(timeS, decimals) + (isPaper ? `, ${bpm}` : "");
    });
    const [a, b] = points;
    const spanS = Math.abs(b.timeS - a.timeS);
    const number = (value, digits) => value.toLocaleString(document.documentElement.lang, { maximumFractionDigits: digits });
    const values = {
      from: clock.written(a.timeS, decimals),
      to: clock.written(b.timeS, decimals),
      seconds: number(spanS, 0),
      ms: number(1000 * spanS, 0),
      rate: spanS ? number(60 / spanS, 1) : "–",
      a: a.bpm,
      b: b.bpm,
      difference: Math.abs(b.bpm - a.bpm),
    };
    readout.textContent = readout.dataset.words.replace(/\{(\w+)\}/g, (_, name) => values[name]);
  }

  function show(isOn) {
    if (!chart.layout) return;
    layer.hidden = bar.hidden = !isOn;
    toggle.ariaPressed = String(isOn);
    if (!isOn) return toggle.focus();
    const { fromS, toS } = frame();
    const seenS = Math.min(toS, durationS) - fromS;
    put(points[0], fromS + 0.4 * seenS, 160);
    put(points[1], fromS + 0.5 * seenS, 110);
    redraw();
    handles[0].focus({ preventScroll: true });
  }

  function follow(point, event) {
    const box = layer.getBoundingClientRect();
    const { fromS, highBpm, pxPerS, pxPerBpm } = frame();
    const x = clamp(event.clientX - box.left, 0, box.width);
    put(point, fromS + x / pxPerS, highBpm - (event.clientY - box.top) / pxPerBpm);
    redraw();
  }

  // A drag moves the point that it began on; begun anywhere else, it spans from A to B.
  layer.addEventListener("pointerdown", (down) => {
    down.preventDefault();
    const grabbed = handles.indexOf(down.target);
    if (grabbed < 0) points.forEach((point) => follow(point, down));
    const moved = grabbed < 0 ? 1 : grabbed;
    handles[moved].focus({ preventScroll: true });
    layer.setPointerCapture(down.pointerId);
    layer.onpointermove = (move) => follow(points[moved], move);
  });
  layer.addEventListener("lostpointercapture", () => (layer.onpointermove = null));

  layer.addEventListener("keydown", (event) => {
    if (event.key === "Escape") return show(false);
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1], PageDown: [60, 0], PageUp: [-60, 0] }[event.key];
    if (!step || event.altKey) return;
    event.preventDefault();
    const point = points[handles.indexOf(event.target)];
    const { fromS, toS, pxPerS } = frame();
    const stepS = isPaper ? 1 : Math.max(0.001, Number((0.5 / pxPerS).toPrecision(1)));
    const times = event.shiftKey ? 10 : 1;
    put(point, point.timeS + step[0] * times * stepS, point.bpm + step[1] * times);
    if (point.timeS < fromS || point.timeS > toS) reveal(point.timeS);
    redraw();
  });

  const timesS = () => points.map((point) => point.timeS).sort((a, b) => a - b);
  toggle.addEventListener("click", () => show(layer.hidden));
  bar.querySelector("[data-mark-stretch]")?.addEventListener("click", () => {
    const fields = document.querySelector("[data-mark-form]").elements;
    [fields["mark-start_s"].value, fields["mark-end_s"].value] = timesS().map((timeS) => clock.typed(timeS, durationS));
    fields["mark-kind"].closest("details").open = true;
    fields[fields["mark-kind"].type === "hidden" ? "mark-text" : "mark-kind"].focus();
  });
  new ResizeObserver(redraw).observe(chart);
  return { redraw, startS: () => points[0].timeS };
}
