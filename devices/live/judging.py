"""Asks the immediate alert rules about a trace that is still growing."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from backend.alerts.models import Level
from backend.alerts.raising import run_rules
from backend.alerts.rules import RULES
from backend.alerts.subjects import Analysed
from backend.alerts.triggers import cause_of
from backend.recordings.models import Recording
from devices.live.models import Piece
from processing.fetal.loss import Cause, fetal_loss
from processing.fetal.result import FetalBeats, FetalStatus
from processing.fetal.stitching import gaps
from processing.fetal.window import Beats
from processing.rhythm.cardiotocogram import read_trace
from processing.rhythm.episodes import LOSS_AFTER_FALL_S, SEVERE_BPM
from processing.rhythm.events import PROLONGED_S
from processing.rhythm.result import Deceleration, Episode, EpisodeKind, Trace
from processing.rhythm.series import runs
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import ArraySource, Channel, Role, Stretch

# The longest that Dawes and Redman judge variation over. No other rule looks back as far.
LOOK_BACK_S = 3600
LIVE_RULES = {
    code for code, rule in RULES.items() if rule.subject is Analysed and rule.default_level == Level.IMMEDIATE
}
# A danger whichever baby has it.
TWINS_RULES = {"fetal_slow", "fetal_fast"}
# Not all are immediate, but a heart that has stopped cannot wait for the recording to end.
MOTHERS_RULES = {"mother_arrest", "mother_pause", "mother_ventricular_run"}
# A deep fall becomes a long deceleration just before it becomes a bradycardia. It waits this long to be one alert.
WAIT_FOR_BRADYCARDIA_S = 25
LOSS_BRIDGE_S = 5


def findings(pieces: Sequence[Piece], *, has_monitor: bool, gestation_days: int | None) -> dict[str, Any]:
    """Return as much of a result as the live rules read. ``pieces`` follow one another."""
    from_s, length_s = pieces[0].start_s, pieces[-1].end_s - pieces[0].start_s
    bpm = np.array([value for piece in pieces for value in piece.fetal_bpm], dtype=float)
    channel = Channel("FHR", Role.FHR if has_monitor else Role.IGNORE, "bpm", TRACE_RATE_HZ)
    trace = read_trace(ArraySource([channel], [bpm]), _fetal(pieces), None, gestation_days)
    if trace is None:
        return {}

    def in_streams_time(item: Episode | Deceleration) -> dict[str, Any]:
        return asdict(item) | {"start_s": item.start_s + from_s, "end_s": item.end_s + from_s}

    episodes = [item for item in trace.episodes or () if not _may_be_a_brief_loss(item, trace, length_s)]
    falls = [item for item in trace.decelerations or () if not _is_nearly_bradycardia(item, length_s)]
    return {
        "trace": {
            "episodes": [in_streams_time(item) for item in episodes],
            "decelerations": [in_streams_time(item) for item in falls],
            "recent": {"start_s": from_s, "bpm": trace.bpm},
            "stv_ms": trace.stv_ms,
            "stv_minutes": trace.stv_minutes,
        }
    }


def raise_alerts(recording: Recording, result: dict[str, Any]) -> None:
    """The cause is the recording's own, so its final analysis does not fire the same rule again."""
    is_multiple = recording.pregnancy and recording.pregnancy.is_multiple
    codes = MOTHERS_RULES | (TWINS_RULES if is_multiple else LIVE_RULES)
    run_rules(Analysed(recording, result), cause_of(recording), codes)


def _fetal(pieces: Sequence[Piece]) -> FetalBeats | None:
    from_s, length_s = pieces[0].start_s, pieces[-1].end_s - pieces[0].start_s
    rows = [beat for piece in pieces for beat in piece.beats]
    if len(rows) < 2:
        return None
    times_s, follows, snr, error_ms = np.array(rows).T
    beats = Beats(times_s - from_s, np.append(False, follows[1:] > 0), snr, error_ms)
    lost = gaps(beats, length_s)
    return FetalBeats(
        status=FetalStatus.FOUND,
        beats_s=beats.times_s,
        median_bpm=None,
        signal_loss=sum(gap.end_s - gap.start_s for gap in lost) / length_s,
        beat_snr=snr,
        beat_error_ms=error_ms,
        loss=tuple(fetal_loss(gap.start_s, gap.end_s, Cause.FAINT) for gap in lost),
        coincidence=tuple(Stretch(a - from_s, b - from_s) for piece in pieces for a, b in piece.in_step),
    )


def _may_be_a_brief_loss(episode: Episode, trace: Trace, length_s: int) -> bool:
    """A few seconds of loss count where a recording ends in them. This one goes on, and the signal may return."""
    if episode.kind is not EpisodeKind.LOSS_AFTER_FALL or episode.end_s < length_s:
        return False
    lost = runs(np.isnan(trace.bpm), bridge=LOSS_BRIDGE_S * TRACE_RATE_HZ)
    return not any(
        stop == len(trace.bpm) and stop - start >= LOSS_AFTER_FALL_S * TRACE_RATE_HZ for start, stop in lost
    )


def _is_nearly_bradycardia(fall: Deceleration, length_s: int) -> bool:
    goes_on = fall.end_s >= length_s - LOSS_BRIDGE_S
    return (
        goes_on and fall.nadir_bpm < SEVERE_BPM[0] and fall.duration_s <= PROLONGED_S + WAIT_FOR_BRADYCARDIA_S
    )
