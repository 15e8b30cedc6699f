"""Asks the alert rules that cannot wait about a trace that is still growing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from backend.alerts.models import Level
from backend.alerts.raising import run_rules
from backend.alerts.rules import RULES
from backend.alerts.subjects import Analysed
from backend.alerts.triggers import cause_of
from backend.recordings.models import Recording
from devices.live.reading import Reading
from processing.maternal.result import MaternalBeats
from processing.result import Analysis, RecordingFacts
from processing.review.entries import Review
from processing.review.reviewed import as_reviewed
from processing.rhythm.episodes import FALL_BPM, LOSS_AFTER_FALL_S, SEVERE_BPM
from processing.rhythm.events import PROLONGED_S
from processing.rhythm.intervals import Span
from processing.rhythm.result import Deceleration, Episode, EpisodeKind, Trace
from processing.rhythm.series import runs
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

LIVE_RULES = {
    code for code, rule in RULES.items() if rule.subject is Analysed and rule.default_level == Level.IMMEDIATE
} | {"criteria_not_met"}
# Not all are immediate, but a heart that has stopped cannot wait for the recording to end.
MOTHERS_RULES = {"mother_arrest", "mother_pause", "mother_ventricular_run"}
# A deep fall becomes a long deceleration just before it becomes a bradycardia. It waits this long to be one alert.
WAIT_FOR_BRADYCARDIA_S = 25
LOSS_BRIDGE_S = 5
Timed = TypeVar("Timed", Episode, Deceleration)


def would_alert(recording: Recording, reading: Reading | None, mother: MaternalBeats | None) -> bool:
    """Whether any rule matches. Mostly none does, and then the patient need not be locked."""
    return any(
        RULES[code].check(subject)
        for subject, codes in _subjects(recording, reading, mother)
        for code in codes
    )


def raise_alerts(recording: Recording, reading: Reading | None, mother: MaternalBeats | None) -> None:
    """The cause is the recording's own, so its final analysis does not fire the same rule again."""
    for subject, codes in _subjects(recording, reading, mother):
        run_rules(subject, cause_of(recording), codes)


def _subjects(
    recording: Recording, reading: Reading | None, mother: MaternalBeats | None
) -> Iterator[tuple[Analysed, set[str]]]:
    from_s = reading.from_s if reading else 0
    traces = [_for_the_rules(trace, from_s) for trace in reading.traces] if reading else []
    seen = Analysis(RecordingFacts(0, ()), maternal=mother).with_traces(traces)
    result = as_reviewed(seen, Review(is_multiple=is_multiple(recording)))
    yield Analysed(recording, result, 1, from_s), MOTHERS_RULES | LIVE_RULES
    for number in range(2, len(traces) + 1):
        yield Analysed(recording, result, number, from_s), LIVE_RULES - MOTHERS_RULES


def is_multiple(recording: Recording) -> bool:
    return bool(recording.pregnancy and recording.pregnancy.is_multiple)


def _for_the_rules(trace: Trace, from_s: int) -> Trace:
    length_s = len(trace.bpm) / TRACE_RATE_HZ
    written_bpm = trace.bpm if trace.false_bpm is None else np.fmin(trace.bpm, trace.false_bpm)

    def in_streams_time(item: Timed) -> Timed:
        return replace(item, start_s=item.start_s + from_s, end_s=item.end_s + from_s)

    def waits(episode: Episode) -> bool:
        if episode.kind is EpisodeKind.PROLONGED_DECELERATION:
            return episode.bpm is not None and _is_nearly_bradycardia(episode, episode.bpm, length_s)
        if not episode.doubt or episode.bpm is None:
            return _may_be_a_brief_loss(episode, trace.bpm)
        # A fall in doubt counts as signal, but not the mother's rate that takes its place.
        is_fall = written_bpm < episode.bpm + FALL_BPM / 2
        return _may_be_a_brief_loss(episode, np.where(is_fall, written_bpm, trace.bpm))

    falls = [f for f in trace.decelerations or () if not _is_nearly_bradycardia(f, f.nadir_bpm, length_s)]
    return replace(
        trace,
        episodes=tuple(in_streams_time(item) for item in trace.episodes or () if not waits(item)),
        decelerations=tuple(in_streams_time(item) for item in falls),
        bpm=written_bpm,  # As written, so that a bradycardia in doubt is news again when it deepens.
    )


def _may_be_a_brief_loss(episode: Episode, bpm: Floats) -> bool:
    """A few seconds of loss count where a recording ends in them. This one goes on, and the signal may return."""
    if episode.kind is not EpisodeKind.LOSS_AFTER_FALL or episode.end_s < len(bpm) / TRACE_RATE_HZ:
        return False
    lost = runs(np.isnan(bpm), bridge=LOSS_BRIDGE_S * TRACE_RATE_HZ)
    return not any(
        stop == len(bpm) and stop - start >= LOSS_AFTER_FALL_S * TRACE_RATE_HZ for start, stop in lost
    )


def _is_nearly_bradycardia(fall: Span, nadir_bpm: float, length_s: float) -> bool:
    goes_on = fall.end_s >= length_s - LOSS_BRIDGE_S
    is_young = fall.end_s - fall.start_s <= PROLONGED_S + WAIT_FOR_BRADYCARDIA_S
    return goes_on and nadir_bpm < SEVERE_BPM[0] and is_young
