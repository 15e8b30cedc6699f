// Back loads a page afresh, and the browser puts back what was typed. Put back the key that the page had too,
// so that the server knows a second press for a repeat. See frontend/once.py.
"use strict";

(() => {
  const fields = [...document.getElementsByName("form_key")];
  if (!fields.length) return;
  const isBack = performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  const formKey = (isBack && history.state?.formKey) || fields[0].value;
  for (const field of fields) field.value = formKey;
  const keep = () => history.replaceState({ ...history.state, formKey }, "");
  // Keeping it makes the browser forget what was posted, and a reload would then lose a secret or a refused form.
  if (document.currentScript.dataset.method === "POST") addEventListener("submit", keep, true);
  else keep();
})();
