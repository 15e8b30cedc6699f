"""Runs the analyses that a recording's channels allow. The command line and the workers both call this."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from processing.dsp.calibration_signal import WithoutCalibration, calibration_note
from processing.dsp.fills import without_fills
from processing.errors import InputError
from processing.fetal.extraction import find_hearts
from processing.fetal.morphology import average_beat
from processing.fetal.result import FetalStatus
from processing.formats.cuff_reading import CuffReading
from processing.maternal.chest.filling import filled
from processing.maternal.chest.findings import find_findings
from processing.maternal.chest.mother import chest_beats, chest_notes, with_waves
from processing.maternal.result import MaternalBeats, Method
from processing.messages import Message
from processing.pressure.chain import analyse_pressure
from processing.pressure.models.calibration import CalibrationPoint
from processing.result import Analysis, RecordingFacts
from processing.review.twins import for_twins
from processing.rhythm.beat_to_beat import maternal_rhythm, rhythm_of
from processing.rhythm.cardiotocogram import read_traces
from processing.rhythm.criteria import with_criteria
from processing.rhythm.fetal_series import each_babys_series
from processing.rhythm.monitor import mothers_trace
from processing.rhythm.movements import counted, marked_in
from processing.rhythm.result import RateTrace
from processing.rhythm.trace import rate_trace
from processing.rhythm.uterine import uterine_activity
from processing.signals import Progress, Role, SignalSink, SignalSource, channels_with

Section = TypeVar("Section")
logger = logging.getLogger(__name__)

FAILURE_NOTES = {
    "beats": Message("The search for heartbeats failed, through a fault in Duocor."),
    "trace": Message("The fetal rate trace could not be read, through a fault in Duocor."),
    "criteria": Message("The antenatal criteria were not judged, through a fault in Duocor."),
    "fetal_rhythm": Message("The fetal rhythm was not analysed, through a fault in Duocor."),
    "morphology": Message("The fetal beat was not averaged, through a fault in Duocor."),
    "maternal": Message("The mother's own ECG was not analysed, through a fault in Duocor."),
    "maternal_waves": Message("The mother's intervals were not measured, through a fault in Duocor."),
    "maternal_findings": Message(
        "The mother's ECG was not searched for findings, through a fault in Duocor."
    ),
    "maternal_trace": Message("The mother's rate trace was not made, through a fault in Duocor."),
    "maternal_rhythm": Message("The mother's rhythm was not analysed, through a fault in Duocor."),
    "uterine": Message("Uterine activity was not analysed, through a fault in Duocor."),
    "pressure": Message("The pulse wave was not analysed, through a fault in Duocor."),
}
UNUSED_CUFF = Message("The cuff readings were not used: the recording has no pulse wave to calibrate.")
PULSE_WORK = 0.2
"""The work of a pulse channel, in ECG leads."""


class _Attempts:
    """Runs each analysis so that its failure does not take the others' results with it."""

    def __init__(self) -> None:
        self.failed: list[str] = []

    def __call__(self, name: str, analyse: Callable[[], Section]) -> Section | None:
        try:
            return analyse()
        except (InputError, OSError, MemoryError):
            raise  # Not this analysis's fault: the caller refuses the input, or tries again.
        except Exception:
            logger.exception("The %s analysis failed", name)
            self.failed.append(name)
            return None


def run_pipeline(
    source: SignalSource,
    *,
    gestation_days: int | None = None,
    is_multiple_pregnancy: bool = False,
    method: Method = Method.DEFAULT,
    cuff: Sequence[CuffReading] = (),
    earlier: Sequence[CalibrationPoint] = (),
    movements_s: Sequence[float] = (),
    notes: Sequence[Message] = (),
    sink: SignalSink | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """``notes`` are the reader's. ``sink`` receives the abdominal leads with the mother cancelled.

    ``cuff`` and the points of her ``earlier`` recordings calibrate the estimates of pressure.
    ``movements_s`` are those that the mother marked, besides any on a ``movement`` channel.
    """
    keep_freed_memory()
    attempt = _Attempts()
    # Before fills are taken out: a button at rest looks like one.
    movements_s = counted([*movements_s, *marked_in(source)], source.duration_s)
    source = measured = without_fills(source)
    abdominal, chest = (len(channels_with(source, role)) for role in (Role.ABDOMINAL, Role.CHEST))
    work = abdominal + chest + PULSE_WORK * bool(channels_with(source, Role.PPG, Role.ARTERIAL)) or 1
    split, ecg_end = chest / work, (abdominal + chest) / work
    hearts = from_chest = None
    if chest:
        from_chest = attempt("maternal", lambda: chest_beats(source, method, _part(progress, 0, split)))
    test_signals = from_chest.calibration_signals if from_chest else ()
    if abdominal:
        # The fetal search trusts a chest lead for her beats, so it must not see a test signal there.
        leads, searching = WithoutCalibration(source, test_signals), _part(progress, split, ecg_end)
        hearts = attempt("beats", lambda: find_hearts(leads, method=method, sink=sink, progress=searching))
    fetal, cancelled = (hearts.fetal, hearts.maternal) if hearts else (None, None)
    maternal = _mother(source, from_chest, cancelled, attempt)
    pressure = attempt(
        "pressure", lambda: analyse_pressure(source, maternal, cuff, earlier, _part(progress, ecg_end, 1))
    )
    uterine = attempt("uterine", lambda: uterine_activity(source))
    mother = attempt("maternal_trace", lambda: _mothers_trace(source, maternal))
    series = attempt("trace", lambda: each_babys_series(source, fetal, mother, is_multiple_pregnancy)) or []
    traces = attempt("trace", lambda: read_traces(series, uterine, gestation_days)) or []
    rhythm = attempt("fetal_rhythm", lambda: rhythm_of(series, fetal, cancelled)) if series else None
    morphology = mothers_rhythm = None
    if fetal and fetal.status is FetalStatus.FOUND:
        morphology = attempt("morphology", lambda: average_beat(source, fetal, cancelled))
    if maternal:
        mothers_rhythm = attempt("maternal_rhythm", lambda: maternal_rhythm(maternal))
    lead_notes = dict.fromkeys([*(hearts.notes if hearts else ()), *chest_notes(source)])
    if test_signals:
        lead_notes[calibration_note(test_signals)] = None
    if cuff and not channels_with(source, Role.PPG):
        lead_notes[UNUSED_CUFF] = None
    analysis = Analysis(
        recording=RecordingFacts(source.duration_s, tuple(source.channels)),
        fetal=fetal,
        fetal_rhythm=rhythm,
        morphology=morphology,
        maternal=maternal,
        maternal_trace=mother,
        maternal_rhythm=mothers_rhythm,
        uterine=uterine,
        pressure=pressure,
        movements_s=movements_s,
    ).with_traces(traces)
    analysis = replace(
        attempt("criteria", lambda: with_criteria(analysis)) or analysis,
        notes=(*(FAILURE_NOTES[name] for name in attempt.failed), *notes, *measured.notes(), *lead_notes),
        failed=tuple(attempt.failed),
    )
    if analysis.second_trace:
        # A monitor tells the babies apart; the beats of an ECG beside it do not.
        return replace(analysis, morphology=None)
    return for_twins(analysis) if is_multiple_pregnancy else analysis


def _mothers_trace(source: SignalSource, maternal: MaternalBeats | None) -> RateTrace | None:
    from_beats = rate_trace(maternal.beats_s, maternal.loss, source.duration_s) if maternal else None
    return mothers_trace(source, from_beats)


def _mother(
    source: SignalSource, chest: MaternalBeats | None, abdominal: MaternalBeats | None, attempt: _Attempts
) -> MaternalBeats | None:
    """Her chest leads speak for her; the beats that the fetal search found serve where they fail."""
    found = chest or abdominal
    if chest and abdominal:
        found = attempt("maternal", lambda: filled(chest, abdominal, source.duration_s)) or abdominal
    if found is None:
        return None
    maternal = replace(found, findings=attempt("maternal_findings", lambda: find_findings(found)))
    if maternal.method is Method.DEFAULT:
        return attempt("maternal_waves", lambda: with_waves(source, maternal)) or maternal
    return maternal


def keep_freed_memory() -> None:
    """Until glibc has seen a larger array freed, it hands each window's back and faults them in again."""
    np.empty(30 << 20, dtype=np.uint8)


def _part(progress: Progress | None, start: float, end: float) -> Progress | None:
    return progress and (lambda share: progress(start + share * (end - start)))
