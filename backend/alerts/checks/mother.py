"""Conditions on the mother's heart in a recording."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from backend.alerts.subjects import Analysed, RuleMatch
from backend.clinics.ecg_limits import frequent_ventricular, long_intervals, long_qtc_stretch
from processing.dsp.calibration_signal import CalibrationSignal, calibration_note
from processing.dsp.series import Mask
from processing.maternal.result import NO_GROUP
from processing.messages import Message, clock
from processing.rhythm.episodes import sustained
from processing.rhythm.series import runs
from processing.signals import Role

SUSTAINED_S = 120
SHORTEST_S = 8
MOST_UNREAD = 0.5
# As long as a ventricular tachycardia that is called sustained. A beat or two read within it do not end it.
LONG_UNREAD_S, BRIDGE_S = 30, 3
# With no blood flow for this long she has fainted, or is about to.
ARREST_S = 10
SAME_TIME_S = 0.01
Item = Mapping[str, Any]


def rate(analysed: Analysed) -> Message | None:
    if not (trace := analysed.result.get("maternal_trace")):
        return None
    limits = analysed.patient.limits
    bpm = np.array(trace["bpm"], dtype=float)[:: trace["rate_hz"]]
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


def _maternal(analysed: Analysed) -> Item:
    return analysed.result.get("maternal") or {}


def _findings(analysed: Analysed, *kinds: str) -> list[Item]:
    """Return them longest first. ``maternal_rhythm`` repeats some, and serves only if the others are missing."""
    found = _maternal(analysed).get("findings")
    if found is None:
        found = (analysed.result.get("maternal_rhythm") or {}).get("findings") or ()
    return sorted((item for item in found if item["kind"] in kinds), key=lambda i: i["start_s"] - i["end_s"])


def _times(item: Item) -> dict[str, Any]:
    return {"start": clock(item["start_s"]), "end": clock(item["end_s"])}


def _pause(analysed: Analysed, item: Item) -> Message:
    facts = {"seconds": item["interval_ms"] / 1000, "start": clock(item["start_s"])}
    open_pauses = _maternal(analysed).get("open_pauses", ())
    if any(abs(pause["start_s"] - item["start_s"]) < SAME_TIME_S for pause in open_pauses):
        return Message("Her beats paused for at least %(seconds).1f s from %(start)s.", **facts)
    return Message("Her beats paused for %(seconds).1f s at %(start)s.", **facts)


def _length_s(item: Item) -> float:
    return item["end_s"] - item["start_s"]


def _match(item: Item, reason: Message) -> RuleMatch:
    """An alert that fired on a live recording grows with it, and twice the length is news."""
    return RuleMatch(item["start_s"], item["end_s"], reason, severity=math.log2(_length_s(item)))


def _longest_pause(analysed: Analysed, least_s: float) -> list[RuleMatch]:
    longest = _findings(analysed, "pause")[:1]
    return [_match(item, _pause(analysed, item)) for item in longest if item["interval_ms"] >= 1000 * least_s]


def _longest_flutter(analysed: Analysed, least_s: float = 0) -> list[RuleMatch]:
    longest = max(_maternal(analysed).get("flutter", ()), key=_length_s, default=None)
    if longest is None or _length_s(longest) < least_s:
        return []
    reason = Message(
        "Her ECG swings like ventricular flutter or fibrillation from %(start)s to %(end)s.",
        **_times(longest),
    )
    return [_match(longest, reason)]


def _long_qtc(analysed: Analysed) -> tuple[float, Message | None]:
    """Return her longest QTc, of the whole recording or a part, and what there is to say of either."""
    maternal, limits = _maternal(analysed), analysed.patient.limits
    whole_ms = (maternal.get("intervals_ms") or {}).get("qtc") or 0
    stretch = (maternal.get("waves") or {}).get("longest_qtc")
    both = long_intervals({"qtc": whole_ms}, limits).get("qtc"), long_qtc_stretch(stretch, limits)
    said = [sentence for sentence in both if sentence]
    return max(whole_ms, stretch["qtc_ms"] if stretch else 0), Message.joined(said, " ") if said else None


def very_long_qtc(analysed: Analysed) -> Message | None:
    qtc_ms, said = _long_qtc(analysed)
    return said if qtc_ms >= analysed.patient.limits.very_long_qtc_ms else None


def intervals(analysed: Analysed) -> Message | None:
    intervals_ms = {**(_maternal(analysed).get("intervals_ms") or {}), "qtc": None}
    said = list(long_intervals(intervals_ms, analysed.patient.limits).values())
    if not very_long_qtc(analysed) and (qtc := _long_qtc(analysed)[1]):
        said.append(qtc)
    return Message.joined(said, " ") if said else None


def arrest(analysed: Analysed) -> list[RuleMatch]:
    return _longest_flutter(analysed, ARREST_S) + _longest_pause(analysed, ARREST_S)


def ventricular_run(analysed: Analysed) -> Message | list[RuleMatch] | None:
    runs_said = None
    if found := _findings(analysed, "ventricular_run"):
        runs_said = Message(
            "Ventricular runs: %(count)d, at up to %(bpm).0f bpm. The longest is from %(start)s to %(end)s.",
            count=len(found),
            bpm=max(run["bpm"] for run in found),
            **_times(found[0]),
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
    if frequent := frequent_ventricular(Counter(_maternal(analysed).get("classes") or ()), limits):
        said.append(frequent)
    for item in _findings(analysed, "irregular_rhythm")[:1]:
        said.append(Message("Her rhythm is irregular from %(start)s to %(end)s.", **_times(item)))
    for item in [] if frequent else _findings(analysed, "irregular_run")[:1]:
        said.append(
            Message("Premature beats or pauses are frequent from %(start)s to %(end)s.", **_times(item))
        )
    for item in _findings(analysed, "supraventricular_run")[:1]:
        said.append(Message("A supraventricular run lasts from %(start)s to %(end)s.", **_times(item)))
    if not rate(analysed):
        found = _findings(analysed, "fast_run", "slow_run")
        beyond = [run for run in found if not limits.slow_mother_bpm <= run["bpm"] <= limits.fast_mother_bpm]
        said += [_rate(run["bpm"], run["start_s"], run["end_s"]) for run in beyond[:1]]
    if not long_pause(analysed):
        said += [_pause(analysed, item) for item in _findings(analysed, "pause")[:1]]
    return Message.joined(said, " ") if said else None


def _unread(analysed: Analysed) -> Mask | None:
    """Return the seconds in which no lead gave her beats, if she wore a chest lead and it was analysed."""
    recording = analysed.result.get("recording") or {}
    if not _maternal(analysed) or not any(c["role"] == Role.CHEST for c in recording.get("channels", ())):
        return None
    unread = np.zeros(max(round(recording["duration_s"]), 1), bool)
    for loss in _maternal(analysed)["loss"]:
        unread[round(loss["start_s"]) : round(loss["end_s"])] = True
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
    signals = [CalibrationSignal(**item) for item in _maternal(analysed).get("calibration_signals", ())]
    return Message.joined([calibration_note(signals), said], " ") if signals else said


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
    maternal = _maternal(analysed)
    from_abdomen = np.equal(maternal["groups"]["numbers"], NO_GROUP).mean() if maternal.get("groups") else 0
    if not maternal.get("classes") or from_abdomen > MOST_UNREAD:
        return Message(
            "Her chest leads could not be read in most of the recording, so little but her rate was judged."
        )
    return None
