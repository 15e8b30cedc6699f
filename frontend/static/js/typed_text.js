// Keeps what was typed through a sign-out, encrypted with a key that only her own signed-in pages hold.
"use strict";

const typedText = (() => {
  const NOT_KEPT = "[type=password], [type=file], [name=csrfmiddlewaretoken], [name=form_key], button";
  const TEXTS = "textarea, [type=text]";
  const { user, key: keyText } = document.querySelector("[data-idle]").dataset;
  const place = `typed:${user}:${location.pathname}`;
  const touched = new Set();

  const key = () => {
    const bytes = Uint8Array.from(atob(keyText), (letter) => letter.charCodeAt(0));
    return crypto.subtle.importKey("raw", bytes, "AES-GCM", false, ["encrypt", "decrypt"]);
  };
  const fieldsOf = (form) => [...form.elements].filter((field) => field.name && !field.matches(NOT_KEPT));
  const isTicked = (field) => ["checkbox", "radio"].includes(field.type);
  const nameOf = (field) => (isTicked(field) ? `${field.name}=${field.value}` : field.name);
  const alike = (action) => [...document.forms].filter((form) => form.getAttribute("action") === action);

  function describe(form) {
    const action = form.getAttribute("action");
    const fields = fieldsOf(form).map((field) => ({
      name: nameOf(field),
      value: field.value,
      isChecked: field.checked,
      chosen: [...(field.selectedOptions ?? [])].map((option) => option.value),
      isText: field.matches(TEXTS),
    }));
    return { action, index: alike(action).indexOf(form), fields };
  }

  // Return whether there was anything to keep. The page is read before the first wait.
  async function seal() {
    // A form that came back refused holds her words too.
    const isRefused = (form) => form.querySelector(".errorlist") || document.querySelector("[data-refusal]");
    const isWanted = (form) => form.method === "post" && !("saved" in form.dataset);
    const forms = [...document.querySelectorAll("main form")].filter(
      (form) => isWanted(form) && (touched.has(form) || isRefused(form)),
    );
    if (!forms.length) return false;
    const plain = new TextEncoder().encode(JSON.stringify(forms.map(describe)));
    const iv = crypto.getRandomValues(new Uint8Array(12));
    const sealed = new Uint8Array(await crypto.subtle.encrypt({ name: "AES-GCM", iv }, await key(), plain));
    sessionStorage.setItem(place, JSON.stringify([...iv, ...sealed]));
    return true;
  }

  // Hidden fields come back too, so that a colleague's change in the meantime is still noticed.
  function putBack({ action, index, fields }) {
    const form = alike(action)[index];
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
    return fields.filter(({ name, value, isText }) => isText && value && !present.has(name));
  }

  async function unseal() {
    const kept = JSON.parse(sessionStorage.getItem(place));
    if (!kept) return;
    sessionStorage.removeItem(place);
    const bytes = Uint8Array.from(kept);
    const plain = await crypto.subtle.decrypt({ name: "AES-GCM", iv: bytes.slice(0, 12) }, await key(), bytes.slice(12));
    const homeless = JSON.parse(new TextDecoder().decode(plain)).flatMap(putBack);
    const notice = document.querySelector("[data-typed-notice]").content.firstElementChild;
    notice.querySelector("[data-if-gone]").hidden = !homeless.length;
    notice.querySelector(".written").textContent = homeless.map(({ value }) => value).join("\n\n");
    document.querySelector("main").prepend(notice);
  }

  addEventListener("input", ({ target }) => touched.add(target.form));
  addEventListener("load", unseal); // After the page's own scripts listen.
  return { seal };
})();
