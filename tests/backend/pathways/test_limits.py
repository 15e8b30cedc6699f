# ruff: noqa: F811
from dataclasses import replace

import pytest

from backend.alerts.calling import who_must_call
from backend.alerts.models import Firing
from backend.base.errors import RefusedError, UnlikelyError
from backend.clinical.observations import record_reading, record_symptoms
from backend.clinics.models import Clinic, MemberRole
from backend.pathways.adjusting import adjust_pathway
from backend.pathways.choosing import end_pathway, start_pathway, withdraw_pathway
from backend.pathways.current import indication, on_pathway
from backend.pathways.movements import movement_episodes
from backend.pathways.table import PATHWAYS
from backend.patients.models import Patient
from backend.patients.record import set_thresholds
from tests.backend.pathways.cast import diary  # noqa: F401
from tests.cast import enrolled, member


def urgent(patient):
    limits = Patient.objects.get(pk=patient.pk).limits
    return limits.urgent_systolic_mmhg, limits.urgent_diastolic_mmhg


def test_a_pathway_tightens_and_never_loosens(diary):
    diary.do(set_thresholds, overrides={"urgent_systolic_mmhg": 145, "urgent_diastolic_mmhg": 115})
    hers = start_pathway(diary.doctor, diary.her, code="hypertension")
    assert urgent(diary.her) == (145, 100)
    record_reading(diary.doctor, diary.her, systolic_mmhg=138, diastolic_mmhg=101)
    assert diary.her.alerts.get().rule == "urgent_pressure"

    diary.state("delivered")
    assert urgent(diary.her) == (145, 100)
    for each in (hers, diary.her.pathways.get(code="postnatal_pressure")):
        withdraw_pathway(diary.doctor, each, reason="A slip")
    assert urgent(diary.her) == (145, 110)


def test_from_150_over_100_she_calls_and_is_seen_but_it_is_not_severe(diary):
    start_pathway(diary.doctor, diary.her, code="hypertension")
    record_reading(diary.her.user, diary.her, systolic_mmhg=150, diastolic_mmhg=92)
    record_reading(diary.her.user, diary.her, systolic_mmhg=128, diastolic_mmhg=80)
    assert dict(diary.her.alerts.values_list("rule", "level")) == {"urgent_pressure": 2}
    assert who_must_call([diary.her])

    record_reading(diary.her.user, diary.her, systolic_mmhg=160, diastolic_mmhg=92)
    assert diary.her.alerts.get(level=1).rule == "severe_pressure"


def test_a_doctor_loosens_a_pathways_limit_only_knowingly(diary):
    start_pathway(diary.doctor, diary.her, code="hypertension")
    with pytest.raises(UnlikelyError, match="Hypertension"):
        diary.do(set_thresholds, overrides={"urgent_systolic_mmhg": 160})
    assert urgent(diary.her) == (150, 100)

    diary.do(set_thresholds, overrides={"urgent_systolic_mmhg": 155}, confirmed=True)
    diary.do(set_thresholds, overrides={"urgent_systolic_mmhg": 155, "fever_c": 37.5})
    assert urgent(diary.her) == (155, 100)
    with pytest.raises(UnlikelyError):
        diary.do(set_thresholds, overrides={"urgent_systolic_mmhg": 170})

    diary.do(set_thresholds, overrides={})
    assert urgent(diary.her) == (150, 100)


def test_limits_of_variation_follow_gestation_where_the_clinics_are_not_stricter(diary):
    def stv(day):
        limits = diary.her.limits_on(diary.day(day))
        return limits.very_low_stv_ms, limits.low_stv_ms

    start_pathway(diary.doctor, diary.her, code="growth_restriction")
    assert stv(-29) == stv(-28) == (3, 4)

    Clinic.objects.update(thresholds={"very_low_stv_ms": 2.5, "low_stv_ms": 3})
    assert (stv(-29), stv(-28)) == ((2.6, 3.5), (3, 4))


def test_a_clinics_change_reaches_those_on_the_pathway_only_where_it_is_stricter(diary):
    def adjust(**limits):
        clinic = Clinic.objects.get()
        pathway = replace(PATHWAYS["hypertension"], limits=limits)
        adjust_pathway(admin, clinic, seen_version=clinic.version, pathway=pathway)

    admin, later = (
        member(diary.clinic, MemberRole.ADMIN, "Helen"),
        enrolled(diary.clinic, diary.doctor, "Ada"),
    )
    start_pathway(diary.doctor, diary.her, code="hypertension")
    adjust(urgent_systolic_mmhg=145)
    start_pathway(diary.doctor, later, code="hypertension")

    assert (urgent(diary.her), urgent(later)) == ((145, 100), (145, 110))
    for wrong in ({"low_stv_ms": 1}, {"fever_c": 38}, {"low_stv_ms": 3, "early_very_low_stv_ms": 4}):
        with pytest.raises(RefusedError):
            adjust(**wrong)


def test_only_a_pathway_that_fits_can_be_chosen(diary):
    start_pathway(diary.doctor, diary.her, code="diabetes", detail="on insulin")
    start_pathway(diary.doctor, diary.her, code="postnatal_pressure")
    for code, why in {"diabetes": "already", "twins": "singleton", "reduced_movements": "being seen"}.items():
        with pytest.raises(RefusedError, match=why):
            start_pathway(diary.doctor, diary.her, code=code)

    def found():
        return [code for code in PATHWAYS if on_pathway(Patient.objects.all(), code).exists()], indication(
            diary.her
        )

    assert found() == (["diabetes"], "Diabetes (on insulin)")
    diary.state("loss")
    assert found() == (["postnatal_pressure"], "Postnatal blood pressure")
    with pytest.raises(RefusedError, match="has ended"):
        start_pathway(diary.doctor, diary.her, code="hypertension")


def test_episodes_of_reduced_movements_are_counted_once_each(diary):
    def reports(day, hour):
        diary.go_to(day, hour)
        record_symptoms(diary.her.user, diary.her, symptoms=["less_movement"])
        return Firing.objects.last().why

    def is_seen(day):
        diary.go_to(day)
        hers = start_pathway(diary.doctor, diary.her, code="reduced_movements", has_been_seen=True)
        end_pathway(diary.doctor, hers, reason="Moving well")

    assert "episode" not in reports(0, 10) + reports(0, 22)
    is_seen(2)
    assert len(movement_episodes(diary.her)) == 1
    is_seen(9)

    assert "This is episode 3 of reduced movements" in reports(15, 10)
