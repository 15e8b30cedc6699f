"""Keeps an analysis's estimates. A high one asks her for a cuff reading; only that reading can raise an alert."""

from dataclasses import astuple
from datetime import datetime, timedelta

import numpy as np
from django.db.models import Exists, OuterRef
from django.utils import timezone

from backend.audit import log
from backend.care.models.observations import Reading
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient
from backend.patients.models import Patient
from backend.pressure.calibrating import EXPIRY, Calibration, cuff_readings, sensors_of, still_hers
from backend.pressure.models import PulseAnalysis
from backend.recordings.models import Analysis, Recording
from processing.dsp.series import moving_quantile
from processing.pressure.result import Pressure
from processing.stored import plain

SUSTAINED_REACH = 2
"""High means three of five estimates in a row, which is half a minute: one stray value asks nothing."""


def keep_pressure(
    recording: Recording, analysis: Analysis, calibration: Calibration, section: Pressure | None
) -> None:
    """Call this in the result's transaction, with ``recording`` as it is under its patient's lock."""
    # One that was moved meanwhile has a newer analysis coming, made for its true patient.
    if not section or section.pulses_s is None or recording.analysis_id != analysis.pk:
        return
    row = PulseAnalysis(
        analysis=analysis,
        patient=recording.patient,
        calibration=calibration.to_json(),
        sensors=sensors_of(analysis),
        trend=plain(section.pulse_trend, {}),
    )
    if section.estimates:
        table = np.array([astuple(estimate) for estimate in section.estimates]).T
        usual = np.median(table[1:], axis=1).round(1).tolist()
        row.systolic_mmhg, row.diastolic_mmhg, row.systolic_margin_mmhg, row.diastolic_margin_mmhg = usual
        limits = recording.patient.limits
        systolic, diastolic = moving_quantile(table[1:3], SUSTAINED_REACH)
        is_high = (systolic >= limits.high_systolic_mmhg) | (diastolic >= limits.high_diastolic_mmhg)
        if is_high.any():
            row.high_at = min(recording.taken_at + timedelta(seconds=table[0, is_high][-1]), timezone.now())
            row.asked_at = _ask(recording, row.high_at)
    row.save()


def _ask(recording: Recording, high_at: datetime) -> datetime | None:
    patient, now = recording.patient, timezone.now()
    if high_at < now - EXPIRY or answer_to(patient, high_at):
        return None
    if not is_asked_for_cuff(patient):
        # Pressure care goes on after a loss.
        notify_patient(patient, Notice.NEWS, stopped_by_loss=False)
    log.record(None, "cuff_reading.requested", recording)
    return now


def answer_to(patient: Patient, high_at: datetime) -> Reading | None:
    return cuff_readings(patient).filter(taken_at__gte=high_at).first()


def is_asked_for_cuff(patient: Patient) -> bool:
    """A cuff reading ends the request, or a week, or the estimate's withdrawal. A lower estimate does not."""
    answers = cuff_readings(patient).filter(taken_at__gte=OuterRef("high_at"))
    asked = patient.pulse_analyses.filter(asked_at__gt=timezone.now() - EXPIRY).defer("trend")
    return bool(
        still_hers(
            patient, asked.filter(~Exists(answers), analysis__recording__in=patient.recordings.counted())
        )
    )
