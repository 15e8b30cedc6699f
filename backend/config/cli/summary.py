"""An analysis as a few lines for a person at a terminal. What was not measured is said so."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

from processing.fetal.result import FetalBeats, FetalStatus
from processing.messages import clock
from processing.result import Analysis
from processing.rhythm.result import HeartRhythm, Trace

MAX_LISTED = 5
WIDTH, INDENT = 100, 19
Row = tuple[str, str]


def headline(analysis: Analysis) -> str:
    fetal, trace = analysis.fetal, analysis.trace
    if fetal and fetal.status is FetalStatus.FOUND:
        return f"{_rate(fetal.median_bpm)}, {len(fetal.beats_s)} fetal beats, {_loss(fetal.signal_loss)}"
    if trace and trace.median_bpm is not None:
        return f"{_rate(trace.median_bpm)} from a monitor's trace, {_loss(trace.signal_loss)}"
    if fetal:
        return "no fetal heartbeat found"
    return "the search for heartbeats failed" if "beats" in analysis.failed else "no fetal signal to analyse"


def summary(name: str, analysis: Analysis) -> str:
    roles = Counter(channel.role.value for channel in analysis.recording.channels)
    channels = ", ".join(f"{count} {role}" for role, count in roles.items())
    rows = [("Recording", f"{clock(analysis.recording.duration_s)}; channels: {channels}")]
    rows.append(("Fetal heart", headline(analysis)))
    if analysis.fetal:
        rows += _losses(analysis.fetal)
    if analysis.trace:
        rows += _trace(analysis.trace)
    rows += _findings("Fetal rhythm", analysis.fetal_rhythm)
    if maternal := analysis.maternal:
        found = f"{_rate(maternal.median_bpm)}, {len(maternal.beats_s)} beats"
        rows.append(("Mother's heart", found if len(maternal.beats_s) else "could not be read"))
    rows += _findings("Mother's rhythm", analysis.maternal_rhythm)
    if (uterine := analysis.uterine) and uterine.contractions is not None:
        rows.append(("Contractions", _explained(str(len(uterine.contractions)), uterine.note)))
    rows += [("Note", note) for note in analysis.notes]
    lines = [
        textwrap.fill(text, WIDTH, initial_indent=f"  {label}".ljust(INDENT), subsequent_indent=" " * INDENT)
        for label, text in rows
    ]
    return "\n".join([name, *lines])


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
    yield "Baseline", _measured(trace.basal_bpm, "{:.0f} bpm", trace.reason)
    yield "STV", _measured(trace.stv_ms, "{:.1f} ms", trace.stv_reason)
    for label, events in (("Accelerations", trace.accelerations), ("Decelerations", trace.decelerations)):
        if events is not None:
            yield label, f"{len(events)} {_times([event.start_s for event in events])}" if events else "none"
    for episode in trace.episodes or ():
        yield "Episode", f"{clock(episode.start_s)}-{clock(episode.end_s)} {_words(episode.kind)}"
    test = trace.non_stress_test
    yield "Non-stress test", _explained(_words(test.outcome), " ".join(test.reasons))


def _findings(label: str, rhythm: HeartRhythm | None) -> Iterator[Row]:
    findings = rhythm.findings or () if rhythm else ()
    for kind in dict.fromkeys(finding.kind for finding in findings):
        yield label, f"{_words(kind)} {_times([f.start_s for f in findings if f.kind is kind])}"


def _times(times_s: Sequence[float]) -> str:
    listed = ", ".join(clock(time_s) for time_s in times_s[:MAX_LISTED])
    return f"at {listed} and later" if len(times_s) > MAX_LISTED else f"at {listed}"


def _measured(value: float | None, template: str, reason: str | None) -> str:
    return _explained("not measured", reason) if value is None else template.format(value)


def _explained(text: str, reason: str | None) -> str:
    return f"{text}. {reason}" if reason else text


def _rate(bpm: float | None) -> str:
    return "rate not measured" if bpm is None else f"median {bpm:.0f} bpm"


def _loss(share: float) -> str:
    return f"{share:.1%} signal loss"


def _words(name: str) -> str:
    return name.replace("_", " ")
