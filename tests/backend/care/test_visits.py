from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
import time_machine
from icalendar import Calendar

from backend.base.errors import ConflictError, RefusedError, UnlikelyError
from backend.care.calendar_file import calendar_file
from backend.care.models.plans import VisitState
from backend.care.visits import (
    VisitPlan,
    change_visit,
    plan_visit,
    set_visit_outcome,
    upcoming_visits,
)
from backend.clinics.models import MemberRole
from backend.notifications.models import Notification
from backend.patients.cover import GRACE
from backend.patients.models import Patient
from tests.cast import enrolled, member


def kyiv(day, hour, minute=0):
    """A time in October 2027. The 27th is a Wednesday, and the clocks go back at 04:00 on Sunday the 31st."""
    return datetime(2027, 10, day, hour, minute, tzinfo=ZoneInfo("Europe/Kyiv"))


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(kyiv(27, 1).astimezone(UTC)) as traveller:
        yield traveller


@pytest.fixture
def plan(doctor):
    return VisitPlan(doctor, kyiv(28, 10), "Growth scan", notes="Bring your notes.", price=Decimal(40))


def test_today_and_this_week_follow_the_clinics_calendar(doctor, patient, plan):
    # In UTC it is still Tuesday.
    times = [
        kyiv(26, 23),
        kyiv(27, 0, 15),
        kyiv(27, 23),
        kyiv(28, 0, 30),
        kyiv(31, 23),
        kyiv(31, 23) + timedelta(hours=2),
    ]
    visits = [plan_visit(doctor, patient, replace(plan, starts_at=time), confirmed=True) for time in times]
    set_visit_outcome(doctor, plan_visit(doctor, patient, plan), VisitState.CANCELLED, seen_version=0)

    assert upcoming_visits(doctor) == (visits[1:3], visits[3:5])


def test_a_clash_is_warned_of_without_naming_the_other_patient(clinic, doctor, patient, plan):
    plan_visit(doctor, enrolled(clinic, doctor, "Maya Okafor"), plan)
    overlapping = replace(plan, starts_at=kyiv(28, 9, 45))

    with pytest.raises(UnlikelyError, match=r"^This colleague has another visit from 10:00 to 10:30\.$"):
        plan_visit(doctor, patient, overlapping)
    plan_visit(doctor, patient, replace(plan, starts_at=kyiv(28, 10, 30)))
    plan_visit(doctor, patient, overlapping, confirmed=True)

    assert patient.visits.count() == 2


def test_she_cannot_be_with_two_doctors_at_once_unawares(clinic, doctor, patient, plan):
    plan_visit(doctor, patient, plan)

    with pytest.raises(UnlikelyError, match="The patient has another visit"):
        plan_visit(doctor, patient, replace(plan, doctor=member(clinic, MemberRole.DOCTOR, "Dr Two")))


def test_a_visit_keeps_its_length_across_a_clock_change(doctor, patient, plan):
    visit = plan_visit(doctor, patient, replace(plan, starts_at=kyiv(31, 2, 30), length_min=180))

    assert visit.ends_at == kyiv(31, 4, 30)
    plan_visit(doctor, patient, replace(plan, starts_at=kyiv(31, 4, 30)))
    with pytest.raises(UnlikelyError):
        plan_visit(doctor, patient, replace(plan, starts_at=kyiv(31, 4, 0)))


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"meeting_url": "javascript:alert(1)"}, "http or https"),
        ({"meeting_url": "ftp://meet.example/a"}, "http or https"),
        ({"price": Decimal(-1)}, "negative"),
        ({"length_min": 0}, "lasts from"),
        ({"starts_at": datetime(2207, 10, 28, tzinfo=UTC)}, "Check the year"),
        ({"starts_at": kyiv(20, 9)}, "has passed"),
        ({"starts_at": kyiv(28, 10).replace(year=2028)}, "six months"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(doctor, patient, plan, wrong, cause):
    with pytest.raises(RefusedError, match=cause):
        plan_visit(doctor, patient, replace(plan, **wrong))


def test_a_doctor_of_another_clinic_cannot_hold_a_visit(doctor, outside_doctor, patient, plan):
    with pytest.raises(RefusedError, match="of this clinic"):
        plan_visit(doctor, patient, replace(plan, doctor=outside_doctor))


def test_a_doctor_sees_the_patient_for_as_long_as_she_holds_the_visit(clinic, doctor, patient, plan, clock):
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Two")
    hers = replace(plan, doctor=colleague, starts_at=kyiv(30, 10))

    def sees_her_later():
        clock.shift(GRACE + timedelta(minutes=1))
        return Patient.objects.treated_by(colleague).exists()

    visit = plan_visit(doctor, patient, hers)
    assert sees_her_later()
    change_visit(doctor, visit, replace(hers, doctor=doctor), seen_version=0)
    assert not sees_her_later()
    change_visit(doctor, visit, hers, seen_version=1)
    assert sees_her_later()
    set_visit_outcome(doctor, visit, VisitState.CANCELLED, seen_version=2)
    assert not sees_her_later()


def test_outcomes_need_their_time_and_the_version_that_was_seen(doctor, patient, plan, clock):
    visit = plan_visit(doctor, patient, plan)
    for early in (VisitState.HELD, VisitState.MISSED):
        with pytest.raises(RefusedError):
            set_visit_outcome(doctor, visit, early, seen_version=0)
    clock.move_to(kyiv(28, 11).astimezone(UTC))

    set_visit_outcome(doctor, visit, VisitState.MISSED, seen_version=0)

    with pytest.raises(ConflictError):
        set_visit_outcome(doctor, visit, VisitState.HELD, seen_version=0)
    assert (
        set_visit_outcome(doctor, visit, VisitState.HELD, seen_version=1, reason="She came").state
        == VisitState.HELD
    )


def test_she_is_told_of_a_plan_a_change_and_a_cancellation_but_not_of_an_idle_save(doctor, patient, plan):
    visit = plan_visit(doctor, patient, plan)
    change_visit(doctor, visit, plan, seen_version=0)
    change_visit(doctor, visit, replace(plan, starts_at=kyiv(28, 10, 15)), seen_version=0)
    set_visit_outcome(doctor, visit, VisitState.CANCELLED, seen_version=1)

    assert list(Notification.objects.values_list("address", "notice")) == [(patient.user.email, "news")] * 3


def test_the_calendar_file_is_discreet_and_replaces_its_earlier_self(clinic, doctor, patient, plan):
    visit = plan_visit(doctor, patient, plan)
    moved = change_visit(doctor, visit, replace(plan, starts_at=kyiv(31, 10)), seen_version=0)
    cancelled = set_visit_outcome(doctor, visit, VisitState.CANCELLED, seen_version=1)

    files = [calendar_file(state, "/my/care/") for state in (visit, moved, cancelled)]

    events = [Calendar.from_ical(file).walk("VEVENT")[0] for file in files]
    assert {event["uid"] for event in events} == {str(visit.pk)}
    assert [(e["sequence"], e["dtstart"].dt.hour, e["status"]) for e in events] == [
        (0, 7, "CONFIRMED"),
        (1, 8, "CONFIRMED"),
        (2, 8, "CANCELLED"),
    ]
    for secret in (patient.name, doctor.name, clinic.name, plan.service, plan.notes):
        assert secret.encode() not in files[0]
