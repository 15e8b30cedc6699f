// Draws each chart as it nears the window: two days of paper are too much to draw at once.
"use strict";

function draw(element) {
  const script = element.querySelector('script[type="application/json"]');
  if (!script) return;
  script.remove();
  Plotly.newPlot(element, JSON.parse(script.textContent));
}

const charts = document.querySelectorAll("[data-chart]");
const observer = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "8000px" },
);
charts.forEach((element) => observer.observe(element));
window.addEventListener("beforeprint", () => charts.forEach(draw));
