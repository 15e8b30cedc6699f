// Keeps the report's plan in step with its class, until the reviewer has written a plan of her own.
"use strict";

for (const script of document.querySelectorAll("#plans")) {
  const plans = JSON.parse(script.textContent);
  const { classification, plan } = script.closest("form").elements;
  classification.addEventListener("input", () => {
    if (Object.values(plans).includes(plan.value)) plan.value = plans[classification.value];
  });
}
