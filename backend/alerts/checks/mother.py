"""Conditions on the mother's heart in a recording."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from backend.alerts.subjects import Analysed
from backend.clinics.ecg_limits import frequent_ventricular, long_intervals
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


def _pause(item: Item) -> Message:
    return Message(
        "Her beats paused for %(seconds).1f s at %(start)s.",
        seconds=item["interval_ms"] / 1000,
        start=clock(item["start_s"]),
    )


def _long_intervals(analysed: Analysed) -> dict[str, Message]:
    return long_intervals(_maternal(analysed).get("intervals_ms") or {}, analysed.patient.limits)


def very_long_qtc(analysed: Analysed) -> Message | None:
    qtc_ms = (_maternal(analysed).get("intervals_ms") or {}).get("qtc") or 0
    return _long_intervals(analysed)["qtc"] if qtc_ms >= analysed.patient.limits.very_long_qtc_ms else None


def intervals(analysed: Analysed) -> Message | None:
    found = _long_intervals(analysed)
    if very_long_qtc(analysed):
        del found["qtc"]
    return Message.joined(list(found.values()), " ") if found else None


def ventricular_run(analysed: Analysed) -> Message | None:
    if not (found := _findings(analysed, "ventricular_run")):
        return None
    return Message(
        "Ventricular runs: %(count)d, at up to %(bpm).0f bpm. The longest is from %(start)s to %(end)s.",
        count=len(found),
        bpm=max(run["bpm"] for run in found),
        **_times(found[0]),
    )


def _is_long(analysed: Analysed, pause: Item) -> bool:
    return pause["interval_ms"] >= 1000 * analysed.patient.limits.long_pause_s


def long_pause(analysed: Analysed) -> Message | None:
    return next((_pause(item) for item in _findings(analysed, "pause") if _is_long(analysed, item)), None)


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
        said += map(_pause, _findings(analysed, "pause")[:1])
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
    """Ventricular flutter has no beats to find, so it is lost like noise, and fires no rule on rate or rhythm."""
    if (unread := _unread(analysed)) is None or unread.mean() <= MOST_UNREAD:
        return None
    return Message(
        "Her beats could not be read in %(percent).0f%% of the recording. A loose electrode does that, and so "
        "does ventricular flutter: look at her ECG.",
        percent=float(100 * unread.mean()),
    )


def partly_unreadable(analysed: Analysed) -> Message | None:
    if (unread := _unread(analysed)) is None or unreadable(analysed):
        return None
    start_s, end_s = max(runs(unread, bridge=BRIDGE_S), key=lambda run: run[1] - run[0], default=(0, 0))
    if end_s - start_s >= LONG_UNREAD_S:
        return Message(
            "Her beats could not be read from %(start)s to %(end)s. A loose electrode does that, and so does "
            "ventricular flutter: look at her ECG.",
            start=clock(start_s),
            end=clock(end_s),
        )
    maternal = _maternal(analysed)
    from_abdomen = np.equal(maternal["groups"]["numbers"], NO_GROUP).mean() if maternal.get("groups") else 0
    if not maternal.get("classes") or from_abdomen > MOST_UNREAD:
        return Message(
            "Her chest leads could not be read in most of the recording, so little but her rate was judged."
        )
    return None
