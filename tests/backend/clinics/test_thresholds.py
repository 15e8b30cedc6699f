"""Limits stay in order, whoever sets which."""

from itertools import combinations

import pytest

from backend.alerts.tuning import set_rules
from backend.base.errors import RefusedError, UnlikelyError
from backend.clinics.models import MemberRole
from backend.clinics.thresholds import FOLLOWING, PAIRS, THRESHOLD_FIELDS
from backend.notifications.models import Notice, Notification
from backend.patients.models import Patient
from backend.patients.record import set_thresholds
from tests.cast import member

WRONG_WAY_ROUND = [
    ({"long_qtc_ms": 490}, {"very_long_qtc_ms": 470}),
    ({"high_systolic_mmhg": 155}, {"severe_systolic_mmhg": 150}),
    ({"high_diastolic_mmhg": 105}, {"severe_diastolic_mmhg": 100}),
    ({"low_stv_ms": 3.2}, {"very_low_stv_ms": 3.8}),
]


@pytest.fixture
def set_clinics(clinic):
    admin = member(clinic, MemberRole.ADMIN, "Helen Ward")
    return lambda limits, **more: set_rules(
        admin, clinic, seen_version=0, thresholds=limits, levels={}, **more
    )


def test_two_limits_of_one_measure_whose_ranges_overlap_are_a_pair():
    def measure(limit):
        return limit.name.split("_")[-2:]

    overlapping = {
        frozenset((one.name, other.name))
        for one, other in combinations(THRESHOLD_FIELDS, 2)
        if measure(one) == measure(other)
        and one.metadata["lowest"] < other.metadata["highest"]
        and other.metadata["lowest"] < one.metadata["highest"]
    }

    assert overlapping == {frozenset(pair[:2]) for pair in (*PAIRS, *FOLLOWING)}


@pytest.mark.parametrize(("milder", "graver"), WRONG_WAY_ROUND)
def test_neither_a_clinic_nor_a_doctor_can_set_them_out_of_order(
    doctor, patient, set_clinics, milder, graver
):
    with pytest.raises(RefusedError, match="may not be above"):
        set_clinics(milder | graver)
    set_clinics(graver)

    with pytest.raises(RefusedError, match="may not be above"):
        set_thresholds(doctor, patient, seen_version=0, overrides=milder)


@pytest.mark.parametrize(("milder", "graver"), WRONG_WAY_ROUND)
def test_a_clinic_that_overtakes_her_own_limit_is_asked_and_the_sooner_alert_holds(
    doctor, patient, set_clinics, milder, graver
):
    set_thresholds(doctor, patient, seen_version=0, overrides=milder)
    with pytest.raises(UnlikelyError):
        set_clinics(graver)

    set_clinics(graver, confirmed=True)

    assert [getattr(Patient.objects.get().limits, name) for name in milder] == list(graver.values())
    assert Notification.objects.get(notice=Notice.LIMITS_OVERTAKEN).address == doctor.email
