from datetime import timedelta

import pytest

from backend.base.errors import ConflictError, RefusedError, UnlikelyError
from backend.care.models.plans import Prescription
from backend.care.prescriptions import prescribe, stop_prescription

DAY = timedelta(days=1)


def test_a_prescription_runs_from_its_first_day_through_its_last_unless_stopped(doctor, patient):
    today = patient.today
    prescribe(doctor, patient, "Open-ended", "Daily")
    prescribe(doctor, patient, "Ends today", "Daily", starts_on=today - DAY, ends_on=today)
    prescribe(doctor, patient, "Ended", "Daily", starts_on=today - DAY, ends_on=today - DAY, confirmed=True)
    prescribe(doctor, patient, "Tomorrow", "Daily", starts_on=today + DAY)
    stop_prescription(doctor, prescribe(doctor, patient, "Stopped", "Daily"))

    assert {p.name for p in Prescription.objects.not_over(today)} == {"Open-ended", "Ends today", "Tomorrow"}


def test_it_cannot_end_before_it_starts_nor_be_stopped_twice(doctor, patient):
    prescription = prescribe(doctor, patient, "Aspirin", "150 mg")
    stop_prescription(doctor, prescription)

    with pytest.raises(ConflictError):
        stop_prescription(doctor, prescription)
    with pytest.raises(RefusedError, match="before the first"):
        prescribe(doctor, patient, "Aspirin", "150 mg", ends_on=patient.today - DAY)


@pytest.mark.parametrize(
    ("name", "first", "last", "doubt"),
    [
        ("Iron", -340, None, "two weeks ago"),
        ("Iron", 35 * 365, None, "two months away"),
        ("Iron", 0, 35 * 365, "a year or more"),
        ("Iron", -5, -1, "has passed"),
        ("ASPIRIN", 0, None, "already has"),
    ],
)
def test_an_unlikely_prescription_is_written_only_once_it_is_confirmed(
    doctor, patient, name, first, last, doubt
):
    prescribe(doctor, patient, "Aspirin", "150 mg")
    days = {"starts_on": patient.today + first * DAY, "ends_on": last and patient.today + last * DAY}

    with pytest.raises(UnlikelyError, match=doubt):
        prescribe(doctor, patient, name, "Daily", **days)
    prescribe(doctor, patient, name, "Daily", **days, confirmed=True)

    assert patient.prescriptions.count() == 2
