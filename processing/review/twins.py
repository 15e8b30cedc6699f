"""One trace in a twin pregnancy may be either baby's, or each one's in turn, so it cannot speak for either."""

from dataclasses import replace

import numpy as np

from processing.messages import Message
from processing.result import Analysis
from processing.rhythm.result import (
    Criteria,
    CriteriaOutcome,
    EpisodeKind,
    NonStressOutcome,
    NonStressTest,
    Trace,
)

EITHER_TWINS_DANGERS = (EpisodeKind.SEVERE_BRADYCARDIA, EpisodeKind.SEVERE_TACHYCARDIA)
NO_VERDICT = Message(
    "With twins the trace may be either baby's, or each one's in turn, so it gets no verdict."
)


def for_twins(result: Analysis) -> Analysis:
    """What was recorded stays, and so does a rate that is dangerous whichever baby has it."""
    if (trace := result.trace) is None or result.second_trace:
        return result
    bare = Trace(
        rate_hz=trace.rate_hz,
        bpm=trace.bpm,
        baseline_bpm=np.full(len(trace.bpm), np.nan),
        origin=trace.origin,
        gestation_days=trace.gestation_days,
        signal_loss=trace.signal_loss,
        loss=trace.loss,
        valid_minutes=trace.valid_minutes,
        non_stress_test=NonStressTest(NonStressOutcome.UNREADABLE, (NO_VERDICT,), None),
        episodes=tuple(item for item in trace.episodes or () if item.kind in EITHER_TWINS_DANGERS) or None,
        reason=NO_VERDICT,
        stv_reason=NO_VERDICT,
        channel=trace.channel,
        false_bpm=trace.false_bpm,
        false_share=trace.false_share,
        warnings=trace.warnings,
        criteria=Criteria(CriteriaOutcome.NOT_APPLICABLE),
    )
    return replace(result, trace=bare, fetal_rhythm=None, morphology=None)
