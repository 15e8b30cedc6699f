from datetime import timedelta

import pytest

from backend.base.errors import ConflictError, RefusedError
from backend.care.models.plans import Prescription
from backend.care.prescriptions import prescribe, stop_prescription

DAY = timedelta(days=1)


def test_a_prescription_runs_from_its_first_day_through_its_last_unless_stopped(doctor, patient):
    today = patient.today
    prescribe(doctor, patient, "Open-ended", "Daily")
    prescribe(doctor, patient, "Ends today", "Daily", starts_on=today - DAY, ends_on=today)
    prescribe(doctor, patient, "Ended", "Daily", starts_on=today - DAY, ends_on=today - DAY)
    prescribe(doctor, patient, "Tomorrow", "Daily", starts_on=today + DAY)
    stop_prescription(doctor, prescribe(doctor, patient, "Stopped", "Daily"))

    assert {p.name for p in Prescription.objects.running(today)} == {"Open-ended", "Ends today"}
    assert {p.name for p in Prescription.objects.not_over(today)} == {"Open-ended", "Ends today", "Tomorrow"}


def test_it_cannot_end_before_it_starts_nor_be_stopped_twice(doctor, patient):
    prescription = prescribe(doctor, patient, "Aspirin", "150 mg")
    stop_prescription(doctor, prescription)

    with pytest.raises(ConflictError):
        stop_prescription(doctor, prescription)
    with pytest.raises(RefusedError, match="before the first"):
        prescribe(doctor, patient, "Aspirin", "150 mg", ends_on=patient.today - DAY)
