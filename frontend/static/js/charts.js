// Draws the figures that the server put into the page.
"use strict";

function takeFigure(element) {
  const script = element.querySelector('script[type="application/json"]');
  script.remove();
  return JSON.parse(script.textContent);
}

for (const element of document.querySelectorAll("[data-chart]")) {
  Plotly.newPlot(element, takeFigure(element));
}
