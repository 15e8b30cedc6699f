"""An analysis as a few lines for a person at a terminal. What was not measured is said so."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from processing.fetal.result import FetalBeats, FetalStatus
from processing.maternal.result import MaternalBeats, Method
from processing.messages import clock
from processing.pressure.result import Pressure
from processing.result import Analysis
from processing.review import criteria_wording, measures
from processing.rhythm.babies import baby_name
from processing.rhythm.result import Finding, HeartRhythm, RateTrace, Trace

MAX_LISTED = 5
INTERVALS = {"PR": measures.PR, "QRS": measures.QRS, "QT": measures.QT, "QTc": measures.QTC}
ESTIMATED = ("systolic", "diastolic", "systolic_margin", "diastolic_margin")
WIDTH, INDENT = 100, 19
Row = tuple[str, str]


def headline(analysis: Analysis) -> str:
    fetal, trace = analysis.fetal, analysis.trace
    if analysis.second_trace:
        return "; ".join(f"{each.channel}: {_from_monitor(each)}" for each in analysis.traces)
    if fetal and fetal.status is FetalStatus.FOUND:
        return f"{_rate(fetal.median_bpm)}, {len(fetal.beats_s)} fetal beats, {_loss(fetal.signal_loss)}"
    if trace and (trace.median_bpm is not None or trace.false_share):
        return _from_monitor(trace)
    if fetal:
        return "no fetal heartbeat found"
    return "the search for heartbeats failed" if "beats" in analysis.failed else "no fetal signal to analyse"


def _from_monitor(trace: Trace) -> str:
    return f"{_rate(trace.median_bpm)} from a monitor's trace, {_loss(trace.signal_loss)}"


def summary(name: str, analysis: Analysis) -> str:
    lines = [
        textwrap.fill(text, WIDTH, initial_indent=f"  {label}".ljust(INDENT), subsequent_indent=" " * INDENT)
        for label, text in summary_rows(analysis)
    ]
    return "\n".join([name, *lines])


def summary_rows(analysis: Analysis) -> list[Row]:
    roles = Counter(channel.role.value for channel in analysis.recording.channels)
    channels = ", ".join(f"{count} {role}" for role, count in roles.items())
    rows = [("Recording", f"{clock(analysis.recording.duration_s)}; channels: {channels}")]
    rows.append(("Fetal heart", headline(analysis)))
    if analysis.fetal:
        if (method := analysis.fetal.method) is not Method.DEFAULT:
            rows.append(("Method", f"Fetal beats by the {method} method, for comparison."))
        rows += _losses(analysis.fetal)
    for number, trace in enumerate(analysis.traces, start=1):
        if analysis.second_trace:
            rows.append((baby_name(number), f"channel {trace.channel}"))
        rows += _trace(trace)
        rows += (
            _findings("Fetal rhythm", analysis.fetal_rhythm)
            if number == 1
            else _kinds("Fetal rhythm", trace.runs)
        )
    if analysis.movements_s:
        rows.append(("Movements", f"{len(analysis.movements_s)} {_times(analysis.movements_s)}"))
    if analysis.maternal:
        rows += _mother(analysis.maternal, analysis.recording.duration_s)
    elif analysis.maternal_trace:
        rows.append(("Mother's heart", _mothers_monitor(analysis.maternal_trace)))
    rows += _findings("Mother's rhythm", analysis.maternal, analysis.maternal_rhythm)
    if (uterine := analysis.uterine) and uterine.contractions is not None:
        rows.append(("Contractions", _explained(str(len(uterine.contractions)), uterine.note)))
    if analysis.pressure:
        rows += _pulse(analysis.pressure)
        rows += _estimates(analysis.pressure)
    return rows + [("Note", note) for note in analysis.notes]


def _losses(fetal: FetalBeats) -> Iterator[Row]:
    longest = sorted(fetal.loss, key=lambda loss: loss.start_s - loss.end_s)[:MAX_LISTED]
    for loss in sorted(longest, key=lambda loss: loss.start_s):
        yield "Loss", f"{clock(loss.start_s)}-{clock(loss.end_s)} {loss.reason} {loss.advice or ''}".rstrip()
    if len(fetal.loss) > MAX_LISTED:
        yield "Loss", f"and {len(fetal.loss) - MAX_LISTED} shorter stretches"
    if fetal.coincidence:
        yield (
            "Coincidence",
            f"in step with the mother's beats {_times([s.start_s for s in fetal.coincidence])}",
        )


def _trace(trace: Trace) -> Iterator[Row]:
    yield from (("Warning", warning) for warning in trace.warnings)
    false = sorted((loss for loss in trace.loss if loss.cause), key=lambda loss: loss.start_s - loss.end_s)
    for loss in sorted(false[:MAX_LISTED], key=lambda loss: loss.start_s):
        yield "False signal", f"{clock(loss.start_s)}-{clock(loss.end_s)} {loss.reason}"
    if len(false) > MAX_LISTED:
        yield "False signal", f"and {len(false) - MAX_LISTED} shorter stretches"
    yield "Baseline", _measured(measures.BASELINE, trace)
    yield "STV", _measured(measures.STV, trace)
    for label, events in (("Accelerations", trace.accelerations), ("Decelerations", trace.decelerations)):
        if events is not None:
            yield label, f"{len(events)} {_times([event.start_s for event in events])}" if events else "none"
    for episode in trace.episodes or ():
        told = f"{clock(episode.start_s)}-{clock(episode.end_s)} {_words(episode.kind)}"
        yield "Episode", _explained(told, episode.doubt)
    if judged := criteria_wording.summary(trace):
        yield "Criteria", f"{judged}."
    test = trace.non_stress_test
    yield "Non-stress test", _explained(_words(test.outcome), " ".join(test.reasons))


def _mothers_monitor(trace: RateTrace) -> str:
    if (lost := np.isnan(trace.bpm)).all():
        return "could not be read"
    return f"{_rate(float(np.nanmedian(trace.bpm)))} from a monitor's trace, {_loss(float(lost.mean()))}"


def _mother(maternal: MaternalBeats, duration_s: float) -> Iterator[Row]:
    if maternal.flutter:
        yield (
            "Her ECG",
            f"possible ventricular flutter {_times([swing.start_s for swing in maternal.flutter])}",
        )
    if not len(maternal.beats_s):
        yield "Mother's heart", "could not be read"
        return
    lost = sum(loss.end_s - loss.start_s for loss in maternal.loss) / duration_s
    yield "Mother's heart", f"{_rate(maternal.median_bpm)}, {len(maternal.beats_s)} beats, {_loss(lost)}"
    if maternal.classes:
        yield (
            "Her beats",
            ", ".join(f"{count} {name}" for name, count in Counter(maternal.classes).most_common()),
        )
    if maternal.intervals_ms:
        told = (f"{name} {_measured(one, maternal, is_explained=False)}" for name, one in INTERVALS.items())
        yield "Her intervals", ", ".join(told)
    if maternal.waves and (stretch := maternal.waves.longest_qtc):
        yield (
            "Her longest QTc",
            f"{stretch.qtc_ms} ms from {clock(stretch.start_s)} to {clock(stretch.end_s)}",
        )


def _findings(label: str, *sections: HeartRhythm | MaternalBeats | None) -> Iterator[Row]:
    return _kinds(label, [finding for section in sections if section for finding in section.findings or ()])


def _kinds(label: str, findings: Sequence[Finding]) -> Iterator[Row]:
    for kind in dict.fromkeys(finding.kind for finding in findings):
        yield label, f"{_words(kind)} {_times(sorted({f.start_s for f in findings if f.kind is kind}))}"


def _pulse(pressure: Pressure) -> Iterator[Row]:
    if pressure.pulses_s is None:
        yield "Pulse", _explained("not measured", pressure.pulse_reason)
    else:
        good = f", {pressure.quality.good_share:.0%} good signal" if pressure.quality else ""
        found = f"{_rate(pressure.median_bpm)}, {len(pressure.pulses_s)} pulses{good}"
        yield "Pulse", _explained(found, pressure.pulse_reason)
    told = "not measured"
    if timing := pressure.timing:
        times_ms = {
            "arrival": timing.median_arrival_ms,
            "transit": timing.median_transit_ms,
            "pre-ejection": timing.median_pre_ejection_ms,
        }
        told = "median " + ", ".join(f"{name} {ms:.0f} ms" for name, ms in times_ms.items() if ms is not None)
    yield "Pulse timing", _explained(told, pressure.timing_reason)
    if line := pressure.arterial:
        medians = f"{line.median_systolic:.0f}/{line.median_diastolic:.0f} mmHg, mean {line.median_mean:.0f}"
        yield "Arterial line", _explained(f"measured: median {medians}", pressure.arterial_reason)
    elif pressure.arterial_reason:
        yield "Arterial line", _explained("not measured", pressure.arterial_reason)


def _estimates(pressure: Pressure) -> Iterator[Row]:
    if not (estimates := pressure.estimates):
        yield "Pressure", _explained("not estimated", pressure.estimates_reason)
        return
    usual = "{:.0f}/{:.0f} mmHg, give or take {:.0f}/{:.0f}".format(
        *(median(getattr(one, name) for one in estimates) for name in ESTIMATED)
    )
    highest = max(estimates, key=lambda one: one.systolic)
    peak = f"{highest.systolic:.0f}/{highest.diastolic:.0f} at {clock(highest.time_s)}"
    told = f"estimated: median {usual}; highest {peak}"
    yield "Pressure", _explained(told, " ".join(pressure.estimates_notes))


def _times(times_s: Sequence[float]) -> str:
    listed = ", ".join(clock(time_s) for time_s in times_s[:MAX_LISTED])
    return f"at {listed} and later" if len(times_s) > MAX_LISTED else f"at {listed}"


def _measured(measure: measures.Measure, section: object, *, is_explained: bool = True) -> str:
    if (value := measure.value(section)) is None or measure.reported is None:
        return _explained("not measured", measure.reason(section) if is_explained else None)
    return f"{value:.{measure.reported.decimals}f} {measure.reported.unit.text}"


def _explained(text: str, reason: str | None) -> str:
    return f"{text}. {reason}" if reason else text


def _rate(bpm: float | None) -> str:
    return "rate not measured" if bpm is None else f"median {bpm:.0f} bpm"


def _loss(share: float) -> str:
    return f"{share:.1%} signal loss"


def _words(name: str) -> str:
    return name.replace("_", " ")
