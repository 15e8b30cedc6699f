// Back loads a page afresh, and the browser puts back what was typed. Put back the key that it was sent with too,
// so that the server knows a second press for a repeat. See frontend/once.py.
"use strict";

(() => {
  const keep = (formKey) => history.replaceState({ ...history.state, formKey }, "");
  const sentWith = history.state?.formKey;
  if (sentWith && performance.getEntriesByType("navigation")[0]?.type === "back_forward") {
    for (const field of document.getElementsByName("form_key")) field.value = sentWith;
  } else if (sentWith) keep(null);
  addEventListener("submit", ({ target }) => target.elements.form_key && keep(target.elements.form_key.value), true);
})();
