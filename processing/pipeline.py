"""Runs the analyses that a recording's channels allow. The command line and the workers both call this."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from processing.errors import InputError
from processing.fetal.extraction import find_hearts
from processing.fetal.morphology import average_beat
from processing.fetal.result import FetalStatus
from processing.messages import Message
from processing.result import Analysis, RecordingFacts
from processing.rhythm.beat_to_beat import fetal_rhythm, maternal_rhythm
from processing.rhythm.cardiotocogram import read_trace
from processing.rhythm.result import EpisodeKind, NonStressOutcome, NonStressTest, Trace
from processing.rhythm.trace import rate_trace
from processing.rhythm.uterine import uterine_activity
from processing.signals import Progress, SignalSink, SignalSource

Section = TypeVar("Section")
logger = logging.getLogger(__name__)

FAILURE_NOTES = {
    "beats": Message("The search for heartbeats failed, through a fault in Duocor."),
    "trace": Message("The fetal rate trace could not be read, through a fault in Duocor."),
    "fetal_rhythm": Message("The fetal rhythm was not analysed, through a fault in Duocor."),
    "morphology": Message("The fetal beat was not averaged, through a fault in Duocor."),
    "maternal_trace": Message("The mother's rate trace was not made, through a fault in Duocor."),
    "maternal_rhythm": Message("The mother's rhythm was not analysed, through a fault in Duocor."),
    "uterine": Message("Uterine activity was not analysed, through a fault in Duocor."),
}


def run_pipeline(
    source: SignalSource,
    *,
    gestation_days: int | None = None,
    is_multiple_pregnancy: bool = False,
    notes: Sequence[Message] = (),
    sink: SignalSink | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """``notes`` are the reader's. ``sink`` receives the abdominal leads with the mother cancelled."""
    failed: list[str] = []

    def attempt(name: str, analyse: Callable[[], Section]) -> Section | None:
        try:
            return analyse()
        except (InputError, OSError, MemoryError):
            raise  # Not this analysis's fault: the caller refuses the input, or tries again.
        except Exception:
            logger.exception("The %s analysis failed", name)
            failed.append(name)
            return None

    hearts = attempt("beats", lambda: find_hearts(source, sink=sink, progress=progress))
    fetal, maternal = (hearts.fetal, hearts.maternal) if hearts else (None, None)
    uterine = attempt("uterine", lambda: uterine_activity(source))
    trace = attempt("trace", lambda: read_trace(source, fetal, uterine, gestation_days))
    rhythm = attempt("fetal_rhythm", lambda: fetal_rhythm(source, fetal, maternal))
    morphology = mothers_trace = mothers_rhythm = None
    if fetal and fetal.status is FetalStatus.FOUND:
        morphology = attempt("morphology", lambda: average_beat(source, fetal, maternal))
    if maternal:
        mothers_trace = attempt(
            "maternal_trace", lambda: rate_trace(maternal.beats_s, maternal.loss, source.duration_s)
        )
        mothers_rhythm = attempt("maternal_rhythm", lambda: maternal_rhythm(maternal))
    analysis = Analysis(
        recording=RecordingFacts(source.duration_s, tuple(source.channels)),
        notes=(*(FAILURE_NOTES[name] for name in failed), *notes, *(hearts.notes if hearts else ())),
        failed=tuple(failed),
        fetal=fetal,
        trace=trace,
        fetal_rhythm=rhythm,
        morphology=morphology,
        maternal=maternal,
        maternal_trace=mothers_trace,
        maternal_rhythm=mothers_rhythm,
        uterine=uterine,
    )
    return _without_fetal_verdict(analysis) if is_multiple_pregnancy else analysis


def _without_fetal_verdict(analysis: Analysis) -> Analysis:
    """The beats may be either twin's, or each one's in turn, so nothing here may stand for a baby's health.

    The trace stays, and so does a rate that is dangerous whichever baby has it.
    """
    if (trace := analysis.trace) is None:
        return analysis
    reason = Message(
        "With twins the trace may be either baby's, or each one's in turn, so it gets no verdict."
    )
    dangers = (EpisodeKind.SEVERE_BRADYCARDIA, EpisodeKind.SEVERE_TACHYCARDIA)
    kept = ("rate_hz", "bpm", "origin", "gestation_days", "signal_loss", "loss", "valid_minutes")
    bare = Trace(
        **{name: getattr(trace, name) for name in kept},
        baseline_bpm=np.full(len(trace.bpm), np.nan),
        non_stress_test=NonStressTest(NonStressOutcome.UNREADABLE, (reason,), None),
        episodes=tuple(episode for episode in trace.episodes or () if episode.kind in dangers),
        reason=reason,
        stv_reason=reason,
    )
    return replace(analysis, trace=bare, fetal_rhythm=None, morphology=None)
