"""Conditions on the mother's heart in a recording."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from backend.alerts.subjects import Analysed, RuleMatch
from processing.dsp.series import Mask
from processing.maternal.result import NO_GROUP
from processing.messages import Message, clock
from processing.review import measures, mother
from processing.review.findings import is_open_pause, mothers_findings
from processing.rhythm.episodes import sustained
from processing.rhythm.intervals import Span, times_of
from processing.rhythm.result import Finding
from processing.rhythm.series import runs
from processing.signals import Role

SUSTAINED_S = 120
SHORTEST_S = 8
MOST_UNREAD = 0.5
# As long as a ventricular tachycardia that is called sustained. A beat or two read within it do not end it.
LONG_UNREAD_S, BRIDGE_S = 30, 3
# With no blood flow for this long she has fainted, or is about to.
ARREST_S = 10


def rate(analysed: Analysed) -> Message | None:
    limits, corrected = (
        analysed.patient.limits,
        analysed.result.in_force.correction_of(measures.MATERNAL_RATE.code),
    )
    if corrected and not limits.slow_mother_bpm <= corrected.value <= limits.fast_mother_bpm:
        return _rate(corrected.value, 0, analysed.result.recording.duration_s)
    if not (trace := analysed.result.maternal_trace):
        return None
    bpm = trace.bpm[:: trace.rate_hz]
    # In a short strip, a run that fills most of it is sustained for all we know.
    least_s = float(np.clip(0.6 * len(bpm), SHORTEST_S, SUSTAINED_S))
    for beyond in (bpm < limits.slow_mother_bpm, bpm > limits.fast_mother_bpm):
        for start_s, end_s in sustained(beyond, np.isfinite(bpm), least_s):
            return _rate(float(np.nanmedian(bpm[start_s:end_s])), start_s, end_s)
    return None


def _rate(bpm: float, start_s: float, end_s: float) -> Message:
    return Message(
        "Her heart rate was about %(bpm).0f bpm from %(start)s to %(end)s.",
        bpm=bpm,
        start=clock(start_s),
        end=clock(end_s),
    )


def _findings(analysed: Analysed, *kinds: str) -> list[Finding]:
    """Return them longest first."""
    found = [item for item in mothers_findings(analysed.result) if item.kind in kinds]
    return sorted(found, key=_length_s, reverse=True)


def _pause(analysed: Analysed, item: Finding) -> Message:
    facts: dict[str, Any] = {"seconds": (item.interval_ms or 0) / 1000, "start": clock(item.start_s)}
    if is_open_pause(analysed.result, item):
        return Message("Her beats paused for at least %(seconds).1f s from %(start)s.", **facts)
    return Message("Her beats paused for %(seconds).1f s at %(start)s.", **facts)


def _length_s(item: Span) -> float:
    return item.end_s - item.start_s


def _match(item: Span, reason: Message) -> RuleMatch:
    """An alert that fired on a live recording grows with it, and twice the length is news."""
    return RuleMatch(item.start_s, item.end_s, reason, severity=math.log2(_length_s(item)))


def _longest_pause(analysed: Analysed, least_s: float) -> list[RuleMatch]:
    longest = _findings(analysed, "pause")[:1]
    return [
        _match(item, _pause(analysed, item)) for item in longest if (item.interval_ms or 0) >= 1000 * least_s
    ]


def _longest_flutter(analysed: Analysed, least_s: float = 0) -> list[RuleMatch]:
    maternal = analysed.result.maternal
    longest = max(maternal.flutter if maternal else (), key=_length_s, default=None)
    if longest is None or _length_s(longest) < least_s:
        return []
    reason = Message(
        "Her ECG swings like ventricular flutter or fibrillation from %(start)s to %(end)s.",
        **times_of(longest),
    )
    return [_match(longest, reason)]


def _beyond_limits(analysed: Analysed, *codes: str) -> Message | None:
    beyond = mother.beyond_limits(analysed.result, analysed.patient.limits)
    said = [beyond[code] for code in codes if code in beyond]
    return Message.joined(said, " ") if said else None


def very_long_qtc(analysed: Analysed) -> Message | None:
    """That of the whole recording counts, and that of a part."""
    maternal, stretch = analysed.result.maternal, mother.qtc_stretch_of(analysed.result)
    whole_ms = maternal.intervals_ms.get("qtc") if maternal and maternal.intervals_ms else None
    if max(whole_ms or 0, stretch.qtc_ms if stretch else 0) < analysed.patient.limits.very_long_qtc_ms:
        return None
    return _beyond_limits(analysed, measures.QTC.code, mother.QTC_STRETCH)


def intervals(analysed: Analysed) -> Message | None:
    qtc = () if very_long_qtc(analysed) else (measures.QTC.code, mother.QTC_STRETCH)
    return _beyond_limits(analysed, measures.PR.code, measures.QRS.code, *qtc)


def arrest(analysed: Analysed) -> list[RuleMatch]:
    return _longest_flutter(analysed, ARREST_S) + _longest_pause(analysed, ARREST_S)


def ventricular_run(analysed: Analysed) -> Message | list[RuleMatch] | None:
    runs_said = None
    if found := _findings(analysed, "ventricular_run"):
        runs_said = Message(
            "Ventricular runs: %(count)d, at up to %(bpm).0f bpm. The longest is from %(start)s to %(end)s.",
            count=len(found),
            bpm=max(run.bpm or 0 for run in found),
            **times_of(found[0]),
        )
    flutter = _longest_flutter(analysed)
    if flutter and runs_said:
        return [replace(flutter[0], reason=Message.joined([flutter[0].reason, runs_said], " "))]
    return flutter or runs_said


def long_pause(analysed: Analysed) -> list[RuleMatch]:
    return _longest_pause(analysed, analysed.patient.limits.long_pause_s)


def rhythm(analysed: Analysed) -> Message | None:
    """All that no more urgent rule tells of. Lone premature beats are common in pregnancy, and do not count."""
    limits, said = analysed.patient.limits, []
    if frequent := _beyond_limits(analysed, mother.VENTRICULAR):
        said.append(frequent)
    for item in _findings(analysed, "irregular_rhythm")[:1]:
        said.append(Message("Her rhythm is irregular from %(start)s to %(end)s.", **times_of(item)))
    for item in [] if frequent else _findings(analysed, "irregular_run")[:1]:
        said.append(
            Message("Premature beats or pauses are frequent from %(start)s to %(end)s.", **times_of(item))
        )
    for item in _findings(analysed, "supraventricular_run")[:1]:
        said.append(Message("A supraventricular run lasts from %(start)s to %(end)s.", **times_of(item)))
    if not rate(analysed):
        found = _findings(analysed, "fast_run", "slow_run")
        beyond = [
            run for run in found if not limits.slow_mother_bpm <= (run.bpm or 0) <= limits.fast_mother_bpm
        ]
        said += [_rate(run.bpm or 0, run.start_s, run.end_s) for run in beyond[:1]]
    if not long_pause(analysed):
        said += [_pause(analysed, item) for item in _findings(analysed, "pause")[:1]]
    return Message.joined(said, " ") if said else None


def _unread(analysed: Analysed) -> Mask | None:
    """Return the seconds in which no lead gave her beats, if she wore a chest lead and it was analysed."""
    recording, maternal = analysed.result.recording, analysed.result.maternal
    if not maternal or not any(channel.role is Role.CHEST for channel in recording.channels):
        return None
    unread = np.zeros(max(round(recording.duration_s), 1), bool)
    for loss in maternal.loss:
        unread[round(loss.start_s) : round(loss.end_s)] = True
    return unread


def unreadable(analysed: Analysed) -> Message | None:
    """Fine or noisy ventricular fibrillation can still be lost like noise, and fire no rule on rate or rhythm."""
    if (unread := _unread(analysed)) is None or unread.mean() <= MOST_UNREAD:
        return None
    said = Message(
        "Her beats could not be read in %(percent).0f%% of the recording. A loose electrode does that, and so "
        "does ventricular flutter: look at her ECG.",
        percent=float(100 * unread.mean()),
    )
    return _with_calibration(analysed, said)


def _with_calibration(analysed: Analysed, said: Message) -> Message:
    note = mother.calibration_said(analysed.result)
    return Message.joined([note, said], " ") if note else said


def partly_unreadable(analysed: Analysed) -> Message | None:
    if (unread := _unread(analysed)) is None or unreadable(analysed):
        return None
    start_s, end_s = max(runs(unread, bridge=BRIDGE_S), key=lambda run: run[1] - run[0], default=(0, 0))
    if end_s - start_s >= LONG_UNREAD_S:
        said = Message(
            "Her beats could not be read from %(start)s to %(end)s. A loose electrode does that, and so does "
            "ventricular flutter: look at her ECG.",
            start=clock(start_s),
            end=clock(end_s),
        )
        return _with_calibration(analysed, said)
    maternal = analysed.result.maternal
    from_abdomen = (maternal.groups.numbers == NO_GROUP).mean() if maternal and maternal.groups else 0
    if not (maternal and maternal.classes) or from_abdomen > MOST_UNREAD:
        return Message(
            "Her chest leads could not be read in most of the recording, so little but her rate was judged."
        )
    return None
