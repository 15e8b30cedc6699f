// Keeps what was typed through a sign-out, encrypted with a key that only her own signed-in pages hold.
"use strict";

const typedText = (() => {
  const NOT_KEPT = "[type=password], [type=file], [name=csrfmiddlewaretoken], [name=form_key], button";
  const TEXTS = "textarea, [type=text]";
  // These say what a form acts on. Her words must never come back into a form that acts on something else.
  const SUBJECTS = "[type=hidden]:is([name=action], [name=group], [name=annotation_id], [name=units], [name=patient])";
  const { user, key: keyText } = document.querySelector("[data-idle]").dataset;
  const place = `typed:${user}`;
  const here = location.pathname + location.search;
  const notice = document.querySelector("[data-typed-notice]").content.firstElementChild;
  const written = notice.querySelector(".written");
  const touched = new Set();

  const key = () => {
    const bytes = Uint8Array.from(atob(keyText), (letter) => letter.charCodeAt(0));
    return crypto.subtle.importKey("raw", bytes, "AES-GCM", false, ["encrypt", "decrypt"]);
  };
  const fieldsOf = (form) => [...form.elements].filter((field) => field.name && !field.matches(NOT_KEPT));
  const isTicked = (field) => ["checkbox", "radio"].includes(field.type);
  const nameOf = (field) => (isTicked(field) ? `${field.name}=${field.value}` : field.name);
  // Not form.method or form.action, which a field of that name hides.
  const postedForms = () => [...document.querySelectorAll("main form[method=post]")];
  const subjectOf = (form) =>
    [here, form.getAttribute("action"), ...[...form.querySelectorAll(SUBJECTS)].map((field) => field.value)].join("\n");

  function describe(form) {
    const fields = fieldsOf(form).map((field) => ({
      name: nameOf(field),
      value: field.value,
      isChecked: field.checked,
      chosen: [...(field.selectedOptions ?? [])].map((option) => option.value),
      isText: field.matches(TEXTS),
    }));
    return { subject: subjectOf(form), fields };
  }

  // Return whether there was anything to keep. The page is read before the first wait.
  async function seal() {
    // A form that came back refused holds her words too.
    const isRefused = (form) => form.querySelector(".errorlist") || document.querySelector("[data-refusal]");
    const forms = postedForms().filter((form) => !("saved" in form.dataset) && (touched.has(form) || isRefused(form)));
    if (!forms.length && !written.textContent) return false;
    const plain = new TextEncoder().encode(JSON.stringify({ forms: forms.map(describe), loose: written.textContent }));
    const iv = crypto.getRandomValues(new Uint8Array(12));
    const sealed = new Uint8Array(await crypto.subtle.encrypt({ name: "AES-GCM", iv }, await key(), plain));
    sessionStorage.setItem(place, JSON.stringify([...iv, ...sealed]));
    return true;
  }

  // Not by its place among the forms, since others may have come or gone.
  function formFor({ subject, fields }) {
    const names = new Set(fields.map(({ name }) => name));
    const fit = (form) => fieldsOf(form).filter((field) => field.type !== "hidden" && names.has(nameOf(field))).length;
    const alike = postedForms().filter((form) => subjectOf(form) === subject && fit(form));
    return alike.sort((one, other) => fit(other) - fit(one))[0];
  }

  // Return the texts that have no field any more.
  // Hidden fields come back too, so that a colleague's change in the meantime is still noticed.
  function putBack(kept) {
    const [form, fields] = [formFor(kept), kept.fields];
    const present = new Map((form ? fieldsOf(form) : []).map((field) => [nameOf(field), field]));
    for (const { name, value, isChecked, chosen } of fields) {
      const field = present.get(name);
      if (!field) continue;
      if (isTicked(field)) field.checked = isChecked;
      else if (field.options) for (const option of field.options) option.selected = chosen.includes(option.value);
      else field.value = value;
      field.dispatchEvent(new Event("input", { bubbles: true }));
    }
    form?.closest("details")?.setAttribute("open", "");
    return fields.filter(({ name, value, isText }) => isText && value && !present.has(name)).map(({ value }) => value);
  }

  async function unseal() {
    const kept = JSON.parse(sessionStorage.getItem(place));
    if (!kept) return;
    sessionStorage.removeItem(place);
    const bytes = Uint8Array.from(kept);
    const plain = await crypto.subtle.decrypt({ name: "AES-GCM", iv: bytes.slice(0, 12) }, await key(), bytes.slice(12));
    const { forms, loose } = JSON.parse(new TextDecoder().decode(plain));
    written.textContent = [loose, ...forms.flatMap(putBack)].filter(Boolean).join("\n\n");
    notice.querySelector("[data-if-gone]").hidden = !written.textContent;
    document.querySelector("main").prepend(notice);
  }

  addEventListener("input", ({ target }) => touched.add(target.form));
  addEventListener("load", unseal); // After the page's own scripts listen.
  return { seal };
})();
