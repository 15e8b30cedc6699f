// Judges a glucose value on the phone, with no need of the server. It follows backend/care/typed_results.py.
"use strict";

// Gives `doubt`, with `mayBeEmergency`; or else `says`, which is "call", "low", "high" or nothing.
function judgeGlucose({ glucose, when, unit }, checks, limits) {
  const inUnit = (mmol, ucum) => {
    const { factor, decimals } = checks.units[ucum];
    return Math.floor(mmol * factor * 10 ** decimals + 0.5) / 10 ** decimals;
  };
  const text = glucose.trim().toLowerCase();
  if (checks.words.includes(text)) return { says: "call" };
  if (text.length > checks.longest || !new RegExp(`^${checks.number}$`).test(text)) return { doubt: checks.doubts.not_a_number };
  const number = Number(text.replace(",", "."));
  const fits = (ucum) => number >= inUnit(checks.range[0], ucum) && number <= inUnit(checks.range[1], ucum);
  const crossed = (ucum) => checks.limits[when || checks.anyTime].find(({ at, isUpper, isInclusive }) => {
    const limit = inUnit(limits[at], ucum);
    return number === limit ? isInclusive : number > limit === isUpper;
  });
  if (fits(unit)) {
    const limit = crossed(unit);
    return { says: limit && (limit.isGrave ? "call" : limit.isUpper ? "high" : "low") };
  }
  const other = Object.keys(checks.units).find((ucum) => ucum !== unit);
  if (!fits(other)) return { doubt: checks.doubts.impossible, mayBeEmergency: true };
  const doubt = checks.doubts.other_unit.replace("%(unit)s", checks.units[unit].label).replace("%(other)s", checks.units[other].label);
  return { doubt, mayBeEmergency: Boolean(crossed(other)?.isGrave) };
}

for (const form of document.querySelectorAll("[data-glucose-form]")) {
  const checks = JSON.parse(form.querySelector('script[type="application/json"]').textContent);
  const outcome = form.querySelector("[data-outcome]");
  let hasSent = false;
  let isEdited = false;

  // The offline page is the same for everyone. Its unit stays as it is once she has begun to type.
  function showHers() {
    const record = outbox.recordOf(form);
    form.closest("details").hidden = !record?.needsGlucose;
    if (!record?.glucoseUnit || (form.elements.glucose.value && form.dataset.shownFor === record.glucose)) return;
    form.dataset.shownFor = record.glucose;
    form.elements.unit.value = record.glucoseUnit;
    form.elements.glucose.labels[0].textContent = form.dataset.label.replace("{unit}", checks.units[record.glucoseUnit].label);
  }
  if (!form.getAttribute("action")) {
    addEventListener("duocor:changed", showHers);
    document.querySelector("[data-record]").addEventListener("change", showHers);
    showHers();
  }

  function showDoubt(name, doubt) {
    const [input, note] = [form.elements[name], form.querySelector(`#id_${name}_error`)];
    note.textContent = doubt ?? "";
    input.setAttribute("aria-invalid", Boolean(doubt));
    input.setAttribute("aria-describedby", note.id);
  }

  form.addEventListener("input", () => (isEdited = true));

  form.addEventListener("submit", async (event) => {
    const record = outbox.recordOf(form);
    if (!record) return;
    event.preventDefault();
    const { glucose, when, unit } = Object.fromEntries(new FormData(form));
    // A second tap on the button finds the form cleared, and must leave the advice standing.
    if (!glucose && hasSent && !isEdited) return;
    const fields = { glucose, when, unit };
    const { doubt, mayBeEmergency, says } = judgeGlucose(fields, checks, record.limits);
    const lacksTime = !doubt && !when && says !== "call";
    const isQueried = Boolean(doubt) || lacksTime;
    showDoubt("glucose", doubt);
    showDoubt("when", lacksTime ? form.dataset.lacksTime : null);
    const things = { query: isQueried, "call-if-right": mayBeEmergency, [says]: !isQueried };
    for (const notice of outcome.children) notice.hidden = !things[notice.dataset.says];
    outcome.focus({ preventScroll: true });
    if (isQueried) return outcome.scrollIntoView();

    const sending = outbox.send({ kind: "glucose", key: outbox.newKey(), url: record.glucose, fields, isEmergency: says === "call" });
    [hasSent, isEdited] = [true, false];
    form.elements.glucose.value = form.elements.when.value = "";
    if (says && says !== "call" && !navigator.onLine) outcome.scrollIntoView({ block: "end" });
    else scrollTo(0, 0);
    const goOn = await sending;
    if (goOn && !isEdited) goOn();
  });
}
