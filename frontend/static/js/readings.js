// Judges a reading on the phone, with no need of the server. It follows backend/care/typed.py and critical.py.
"use strict";

const [UPPER, LOWER] = ["systolic_mmhg", "diastolic_mmhg"];
const within = (value, [low, high]) => value >= low && value <= high;

function readTyped(typed, { spans, fahrenheit, bothNumbers, unitAfter, longest }) {
  const bare = (name) => {
    const text = (typed[name] ?? "").trim();
    return text.length > longest ? "?" : text.replace(new RegExp(unitAfter[name], "i"), "$1");
  };
  const texts = Object.fromEntries(Object.keys(spans).map((name) => [name, bare(name)]));
  const both = texts[UPPER].match(new RegExp(`^${bothNumbers}$`, "i"));
  if (both) [texts[UPPER], texts[LOWER]] = [both[1], texts[LOWER] || both[2]];
  const [values, doubts] = [{}, {}];
  for (const [name, span] of Object.entries(spans)) {
    if (!texts[name]) continue;
    if (!/^\d{1,9}([.,]\d+)?$/.test(texts[name])) {
      doubts[name] = "not_a_number";
      continue;
    }
    let value = Number(texts[name].replace(",", "."));
    if (name === "temperature_c" && within(value, fahrenheit)) [value, doubts[name]] = [(value - 32) / 1.8, "fahrenheit"];
    else if (!within(value, span.likely)) doubts[name] = within(value, span.possible) ? "unlikely" : "impossible";
    values[name] = Math.round(value * 10 ** span.decimals) / 10 ** span.decimals;
  }
  if (!texts[UPPER] !== !texts[LOWER]) doubts[texts[UPPER] ? LOWER : UPPER] = "missing";
  else if (values[UPPER] <= values[LOWER] && [UPPER, LOWER].every((name) => within(values[name], spans[UPPER].possible))) {
    doubts[UPPER] = "swapped";
    delete doubts[LOWER];
  }
  if (both && texts[LOWER] !== both[2]) doubts[LOWER] = "twice";
  return { values, doubts };
}

// A phone that has been offline since an earlier release knows only the severe limits.
const isVeryHigh = (values, limits) => values[UPPER] >= (limits.urgent_systolic_mmhg ?? limits.severe_systolic_mmhg) ||
  values[LOWER] >= (limits.urgent_diastolic_mmhg ?? limits.severe_diastolic_mmhg);
const isCollapsed = (upper, { critical }, limits) => upper < Math.min(critical.low_systolic_mmhg, limits.low_systolic_mmhg);
// The larger comes first. Both are NaN if either is missing.
const bothPressures = (values) => [Math.max(values[UPPER], values[LOWER]), Math.min(values[UPPER], values[LOWER])];
const only = (values, isKept) => Object.fromEntries(Object.entries(values).filter(([name, value]) => isKept(name, value)));

function isEmergency(values, checks, limits) {
  const { critical } = checks;
  const [upper, lower] = bothPressures(values);
  return isVeryHigh(values, limits) || values.temperature_c >= limits.fever_c ||
    isCollapsed(upper, checks, limits) || (upper + 2 * lower) / 3 < critical.low_mean_mmhg ||
    values.pulse_bpm < critical.slow_bpm || values.pulse_bpm > Math.max(critical.fast_bpm, limits.fast_mother_bpm) ||
    values.spo2_percent < Math.min(critical.low_spo2_percent, limits.low_spo2_percent) ||
    values.breaths_per_min < critical.slow_breaths_per_min || values.breaths_per_min > critical.fast_breaths_per_min;
}

const isOtherwiseOutside = (values, urineProtein, limits) =>
  values.spo2_percent < limits.low_spo2_percent || values.breaths_per_min >= limits.fast_breaths_per_min ||
  values.pulse_bpm < limits.slow_mother_bpm || values.pulse_bpm > limits.fast_mother_bpm ||
  values[UPPER] < limits.low_systolic_mmhg || Number(urineProtein) >= 1;

const isDoubted = (name, doubts) => name in doubts || (name === LOWER && doubts[UPPER] === "swapped");

function possibleValues({ values, doubts }, checks) {
  const spanOf = (name) => checks.spans[name === LOWER && doubts[UPPER] === "swapped" ? UPPER : name];
  return only(values, (name, value) => within(value, spanOf(name).possible));
}

// Otherwise she may have measured again, and the first measurement must stay in her record.
function mayBeMend(typo, then, checks, limits) {
  const first = possibleValues(typo, checks);
  const isOtherPressure = [UPPER, LOWER].every((name) => name in first && ![then[UPPER], then[LOWER]].includes(first[name]));
  const isLost = (name, value) => (isOtherPressure && [UPPER, LOWER].includes(name)) || (!isDoubted(name, typo.doubts) && then[name] !== value);
  return !isEmergency(only(first, isLost), checks, limits);
}

function isBelievableEmergency({ values, doubts }, checks, limits) {
  const possible = possibleValues({ values, doubts }, checks);
  if (!doubts[UPPER] && !doubts[LOWER]) return isEmergency(possible, checks, limits);
  const [upper, lower] = bothPressures(possible);
  const meant = upper ? { [UPPER]: upper, [LOWER]: lower } : possible;
  const others = only(possible, (name) => ![UPPER, LOWER].includes(name));
  return isVeryHigh(meant, limits) || isCollapsed(upper, checks, limits) || isEmergency(others, checks, limits);
}

for (const form of document.querySelectorAll("[data-reading-form]")) {
  const checks = JSON.parse(form.querySelector('script[type="application/json"]').textContent);
  const outcome = form.querySelector("[data-outcome]");
  const confirmation = form.querySelector("[data-confirm]");
  const sittingMs = checks.sameSittingS * 1000;
  // The queried reading that has been sent. Her mend of it replaces it.
  let queried = null;
  let hasSent = false;
  let isEdited = false;

  function showDoubts(doubts) {
    for (const name of Object.keys(checks.spans)) {
      const [input, note] = [form.elements[name], form.querySelector(`#id_${name}_error`)];
      note.textContent = checks.doubts[doubts[name]] ?? "";
      input.setAttribute("aria-invalid", name in doubts);
      input.setAttribute("aria-describedby", note.id);
      if (name in doubts && !input.closest("fieldset")) input.closest("details").open = true;
    }
  }

  function say(things) {
    for (const notice of outcome.children) notice.hidden = !things[notice.dataset.says];
    outcome.focus({ preventScroll: true });
  }

  // A tick confirms the figures that were queried, and no others.
  form.addEventListener("input", ({ target }) => {
    isEdited = true;
    if (target.name !== "is_confirmed") form.elements.is_confirmed.checked = false;
  });

  form.addEventListener("submit", async (event) => {
    const record = outbox.recordOf(form);
    if (!record) return;
    event.preventDefault();
    const { limits } = record;
    const { csrfmiddlewaretoken, sender_key, ...fields } = Object.fromEntries(new FormData(form));
    const typed = readTyped(fields, checks);
    const { values, doubts } = typed;
    const canBeConfirmed = Object.values(doubts).every((doubt) => checks.canBeConfirmed.includes(doubt));
    const isQueried = Object.keys(doubts).length > 0 && !(canBeConfirmed && fields.is_confirmed);
    const isEmpty = !isQueried && !Object.keys(values).length && !fields.urine_protein;
    // A second tap on the button finds the form cleared, and must leave the advice standing.
    if (isEmpty && hasSent && !isEdited) return;
    const mustCall = isBelievableEmergency(typed, checks, limits);
    const isHigh = values[UPPER] >= limits.high_systolic_mmhg || values[LOWER] >= limits.high_diastolic_mmhg;
    const needsRepeat = isHigh && !mustCall && !isQueried;
    const isMend = queried && Date.now() - queried.takenAt < sittingMs && mayBeMend(queried.typed, values, checks, limits);
    const followsHigh = phone.her.learntAt + record.highForS * 1000 > Date.now() ||
      outbox.items().some((item) => item.isHigh && item.url === record.reading && item.highUntil > Date.now() && !(isMend && item.key === queried.key));
    // The query must point at the box that holds the number.
    if (doubts[LOWER] && LOWER in values && !fields[LOWER]) for (const name of [UPPER, LOWER]) form.elements[name].value = values[name];
    showDoubts(isQueried ? doubts : {});
    confirmation.hidden = !(isQueried && canBeConfirmed);
    say({
      call: mustCall && isQueried,
      "call-if-right": !mustCall && isEmergency(values, checks, limits),
      query: isQueried,
      repeat: needsRepeat && !followsHigh,
      "call-today": needsRepeat && followsHigh,
      outside: !isQueried && !mustCall && isOtherwiseOutside(values, fields.urine_protein, limits),
      empty: isEmpty,
    });
    if (isEmpty || (isQueried && !mustCall)) return outcome.scrollIntoView();

    // What may be an emergency is sent although a query is open, since she may never answer it.
    const answer = JSON.stringify([values, fields.urine_protein, isQueried]);
    const { key, takenAt } = isMend ? queried : { key: outbox.newKey(), takenAt: Date.now() };
    const revision = isMend ? queried.revision + (queried.answer === answer ? 0 : 1) : 0;
    queried = isQueried ? { key, takenAt, revision, answer, typed } : null;
    const urgency = { isEmergency: mustCall, isHigh, highUntil: takenAt + sittingMs };
    const sending = outbox.send({ kind: "reading", key, revision, takenAt, url: record.reading, fields, isQueried, ...urgency });
    if (isQueried) return outcome.scrollIntoView();
    [hasSent, isEdited] = [true, false];
    form.reset();
    const hasAdvice = !mustCall && [...outcome.children].some((notice) => !notice.hidden);
    if (hasAdvice && !navigator.onLine) outcome.scrollIntoView({ block: "end" });
    else scrollTo(0, 0);
    const goOn = await sending;
    if (goOn && !isEdited) goOn();
  });
}
