// Moments of a recording as the clinic's clock showed them. See backend/base/recording_clock.py.
"use strict";

// "04:10", or "1:04:10" from the first hour on.
function fromStart(timeS) {
  const two = (number) => String(number).padStart(2, "0");
  return `${timeS >= 3600 ? `${Math.floor(timeS / 3600)}:` : ""}${two(Math.floor(timeS / 60) % 60)}:${two(timeS % 60)}`;
}

// Returns the clock of the recording that an element belongs to.
function clockAround(element) {
  const { startedS, zone, hours, minutes, seconds } = element.closest("[data-zone]").dataset;
  const format = startedS && new Intl.DateTimeFormat("en-GB", { timeZone: zone, timeStyle: "medium" });
  const reading = (timeS) => format.format((Number(startedS) + timeS) * 1000);
  const ofDayS = (timeS) => reading(timeS).split(":").reduce((sum, part) => 60 * sum + Number(part), 0);

  // With `decimals` null, it is to the minute.
  function written(timeS, decimals) {
    const [whole, fraction] = timeS.toFixed(decimals ?? 0).split(".");
    const wholeS = Number(whole);
    const rest = fraction ? `.${fraction}` : "";
    if (format) return decimals === null ? reading(wholeS).slice(0, 5) : reading(wholeS) + rest;
    return [
      wholeS >= 3600 && `${Math.floor(wholeS / 3600)} ${hours}`,
      (wholeS >= 60 || decimals === null) && `${Math.floor(wholeS / 60) % 60} ${minutes}`,
      decimals !== null && `${wholeS % 60}${rest} ${seconds}`,
    ].filter(Boolean).join(" ");
  }

  // As ClockField takes it. In a recording of over a day, or when the clocks go back, a reading can come twice.
  function typed(timeS, durationS) {
    const [wholeS, lengthS] = [Math.round(timeS), Math.ceil(durationS) + 120];
    if (!format) return fromStart(wholeS);
    return (ofDayS(lengthS) - ofDayS(0) + 86400) % 86400 === lengthS ? reading(wholeS) : `+${fromStart(wholeS)}`;
  }

  return { written, typed, pastTheHourS: format ? ofDayS(0) % 3600 : 0 };
}
