"""Puts a doctor's values and classes in the place of the automatic ones, and derives what follows from them."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from processing.maternal.chest.findings import find_findings
from processing.maternal.result import MaternalBeats
from processing.maternal.waves_intervals import intervals
from processing.messages import Message
from processing.result import Analysis
from processing.review import measures
from processing.review.entries import Review
from processing.rhythm.beat_to_beat import maternal_rhythm
from processing.rhythm.cardiotocogram import variability_band
from processing.rhythm.criteria import ACCELERATIONS_FOR_A_MOVEMENT, is_basal_rate_normal, refused, stv_unmet
from processing.rhythm.episodes import SEVERE_BPM
from processing.rhythm.non_stress import FULL_TEST_S, MAX_LOSS, NOT_COUNTED, too_much_lost
from processing.rhythm.result import (
    CriteriaOutcome,
    NonStressOutcome,
    NonStressTest,
    Origin,
    Trace,
    Unmet,
    VariabilityBand,
)

ARTEFACT, UNCLASSIFIED = "X", "Q"
REACTIVE_ACCELERATIONS = REPEATED_DECELERATIONS = 2
# Past this, most of the recording says nothing about the baby.
MAX_READABLE_LOSS = 0.5


def in_force(review: Review, marked: Analysis) -> Review:
    """Leave out each correction that a later entry has overtaken. ``marked`` is the result after its marks."""
    overtaken_at = {}
    if qt := review.correction_of(measures.QT.code):
        overtaken_at[measures.QTC.code] = qt.at
    # A value that was read off a trace does not outlive the finding that the trace was not the baby's.
    marked_at = max((mark.at for mark in review.exclusions), default="")
    for number, trace in enumerate(marked.traces, start=1):
        for measure in measures.MEASURES:
            if measure is measures.SIGNAL_LOSS or (
                measure.is_per_baby and trace.signal_loss > MAX_READABLE_LOSS
            ):
                overtaken_at[measures.prefix(number) + measure.code] = marked_at
    kept = tuple(one for one in review.corrections if one.at >= overtaken_at.get(one.measure, ""))
    return replace(review, corrections=kept)


def with_corrections(result: Analysis, review: Review) -> Analysis:
    if review.relabels and result.maternal:
        result = _relabelled(result, result.maternal, review)
    if not review.corrections:
        return result
    has_moved = bool(result.movements_s) and not result.second_trace
    traces = [_trace(trace, number, review, has_moved) for number, trace in enumerate(result.traces, start=1)]
    fetal = result.fetal
    if (
        fetal
        and traces
        and traces[0].origin is Origin.ECG
        and review.correction_of(measures.SIGNAL_LOSS.code)
    ):
        fetal = replace(fetal, signal_loss=traces[0].signal_loss)
    maternal = result.maternal and _mother(result.maternal, review)
    return replace(result.with_traces(traces), fetal=fetal, maternal=maternal)


def _trace(trace: Trace, number: int, review: Review, has_moved: bool) -> Trace:
    def given(measure: measures.Measure) -> float | None:
        correction = review.correction_of(measures.prefix(number) + measure.code)
        return correction.value if correction else None

    # A correction can take the criteria back, and never meets them.
    unmet = set(_unmet_by(given, trace, has_moved))
    if unmet and trace.criteria and (trace.criteria.unmet or trace.criteria.outcome is CriteriaOutcome.MET):
        trace = replace(trace, criteria=refused(unmet | set(trace.criteria.unmet)))
    if (bpm := given(measures.BASELINE)) is not None:
        trace = replace(trace, basal_bpm=bpm)
    if (bpm := given(measures.VARIABILITY)) is not None:
        trace = replace(trace, variability_bpm=bpm, variability_band=variability_band(bpm))
    if (stv_ms := given(measures.STV)) is not None:
        minutes = trace.stv_minutes or int(trace.valid_minutes)
        trace = replace(trace, stv_ms=stv_ms, stv_minutes=minutes, stv_reason=None)
    if (percent := given(measures.SIGNAL_LOSS)) is not None:
        loss = round(percent / 100, 3)
        if loss > max(MAX_LOSS, trace.signal_loss):
            trace = _without_reactivity(trace, too_much_lost(loss), NonStressOutcome.UNREADABLE)
        trace = replace(trace, signal_loss=loss)
    is_full = len(trace.bpm) / trace.rate_hz >= FULL_TEST_S - 1
    otherwise = NonStressOutcome.NOT_REACTIVE if is_full else NonStressOutcome.TOO_SHORT
    if (bpm := given(measures.BASELINE)) is not None and not SEVERE_BPM[0] <= bpm <= SEVERE_BPM[1]:
        trace = _without_reactivity(trace, NOT_COUNTED, otherwise)
    if (count := given(measures.ACCELERATIONS)) is not None and count < REACTIVE_ACCELERATIONS:
        trace = _without_reactivity(
            trace, Message("A reviewer counted fewer than two accelerations."), otherwise
        )
    if (given(measures.DECELERATIONS) or 0) >= REPEATED_DECELERATIONS:
        counted = Message("A reviewer counted two decelerations or more.")
        trace = _without_reactivity(trace, counted, NonStressOutcome.NOT_REACTIVE)
    return trace


def _unmet_by(
    given: Callable[[measures.Measure], float | None], trace: Trace, has_moved: bool
) -> Iterator[Unmet]:
    if (bpm := given(measures.BASELINE)) is not None and not is_basal_rate_normal(
        bpm, len(trace.bpm) / trace.rate_hz
    ):
        yield Unmet.BASAL_RATE
    if (bpm := given(measures.VARIABILITY)) is not None and variability_band(bpm) is VariabilityBand.REDUCED:
        yield Unmet.NO_HIGH_VARIATION
    if (stv_ms := given(measures.STV)) is not None:
        yield from stv_unmet(stv_ms)
    if (given(measures.SIGNAL_LOSS) or 0) > 100 * MAX_LOSS:
        yield Unmet.SIGNAL_LOSS
    if (count := given(measures.ACCELERATIONS)) is not None:
        if not count:
            yield Unmet.NO_ACCELERATIONS
        if count < ACCELERATIONS_FOR_A_MOVEMENT and not has_moved:
            yield Unmet.NO_MOVEMENTS
    # Nobody has measured one that the program missed, so it counts as large.
    if (given(measures.DECELERATIONS) or 0) > len(trace.decelerations or ()):
        yield Unmet.LARGE_DECELERATIONS


def _without_reactivity(trace: Trace, reason: Message, outcome: NonStressOutcome) -> Trace:
    """A correction can take a reactive test back, and never gives one."""
    test = trace.non_stress_test
    if test.outcome is not NonStressOutcome.REACTIVE:
        return trace
    reasons = tuple(dict.fromkeys((reason, *test.reasons[1:])))
    return replace(trace, non_stress_test=NonStressTest(outcome, reasons, None))


def _mother(maternal: MaternalBeats, review: Review) -> MaternalBeats:
    rate, qt, qtc = (
        review.correction_of(m.code) for m in (measures.MATERNAL_RATE, measures.QT, measures.QTC)
    )
    if rate:
        maternal = replace(maternal, median_bpm=rate.value)
    given = {
        name: correction.value
        for name, measure in measures.INTERVALS.items()
        if (correction := review.correction_of(measure.code))
    }
    intervals_ms = dict.fromkeys(measures.INTERVALS) | (maternal.intervals_ms or {}) | given
    if (qt or rate) and not qtc:
        beat = maternal.waves.median_beat if maternal.waves and not rate else None
        rr_ms = (beat and beat.rr_ms) or (maternal.median_bpm and 60_000 / maternal.median_bpm)
        intervals_ms["qtc"] = intervals({"qrs": np.nan, "qt": intervals_ms["qt"] or np.nan}, rr_ms)[0]["qtc"]
    if not (given or maternal.intervals_ms):
        return maternal
    if waves := maternal.waves:
        reasons = {name: why for name, why in waves.reasons.items() if intervals_ms[name] is None}
        waves = replace(waves, intervals_ms=intervals_ms, reasons=reasons)
    return replace(maternal, intervals_ms=intervals_ms, waves=waves)


def _relabelled(result: Analysis, maternal: MaternalBeats, review: Review) -> Analysis:
    if not (maternal.classes and maternal.groups):
        return result
    classes = np.array(maternal.classes)
    for relabel in review.relabels:
        classes[maternal.groups.numbers == relabel.group] = relabel.beat_class
    # A true beat may lie under an artefact, so taking those out could invent a pause.
    timed = replace(maternal, classes=tuple(np.where(classes == ARTEFACT, UNCLASSIFIED, classes).tolist()))
    maternal = replace(maternal, classes=tuple(classes.tolist()), findings=find_findings(timed))
    return replace(result, maternal=maternal, maternal_rhythm=maternal_rhythm(timed))
