from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, time, timedelta

import pytest
from django.db import connection
from django.utils import timezone

from backend.alerts import handling
from backend.alerts.models import Alert, Outcome
from backend.base.errors import ConflictError
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.notifications.models import Notice, Notification
from backend.patients.models import Patient
from tests.cast import member, on_shift


@pytest.fixture
def colleague(clinic):
    return member(clinic, MemberRole.DOCTOR, "Dr Colleague")


def severe(patient):
    record_reading(patient.user, patient, systolic_mmhg=170, diastolic_mmhg=112)
    return Alert.objects.open().get()


def told(notice):
    return sorted(Notification.objects.filter(notice=notice).values_list("address", flat=True))


def after(time_machine, **length):
    time_machine.move_to(timezone.now() + timedelta(**length))
    handling.escalate_unanswered()


def test_repeats_are_grouped_and_page_again_only_after_an_answer(doctor, patient):
    severe(patient)
    alert = severe(patient)
    assert (alert.firings.count(), told(Notice.IMMEDIATE_ALERT)) == (2, [doctor.email])

    handling.acknowledge(doctor, alert, seen_version=alert.version)

    assert not severe(patient).is_acknowledged
    assert told(Notice.IMMEDIATE_ALERT) == [doctor.email] * 2


def test_an_unanswered_alert_reaches_every_doctor_again_and_again(
    doctor, colleague, outside_doctor, patient, time_machine
):
    severe(patient)
    after(time_machine, minutes=9)
    assert told(Notice.UNANSWERED_ALERT) == []
    assert not Patient.objects.treated_by(colleague)

    after(time_machine, minutes=2)
    assert told(Notice.UNANSWERED_ALERT) == sorted([doctor.email, colleague.email])
    assert list(Patient.objects.treated_by(colleague)) == [patient]
    assert not Patient.objects.treated_by(outside_doctor)

    after(time_machine, minutes=11)
    assert Alert.objects.get().escalations == 2


def test_acknowledged_stops_the_escalation_but_is_not_closed(doctor, patient, time_machine):
    alert = severe(patient)
    handling.acknowledge(doctor, alert, seen_version=alert.version)

    after(time_machine, minutes=30)

    assert (Alert.objects.open().get().escalations, told(Notice.UNANSWERED_ALERT)) == (0, [])


def test_a_colleague_sees_the_patient_from_the_handover_until_soon_after_the_close(
    doctor, colleague, patient, time_machine
):
    alert = severe(patient)
    handling.hand_over(doctor, alert, seen_version=alert.version, colleague=colleague)
    alert = Alert.objects.treated_by(colleague).get()
    assert (alert.owner, alert.is_acknowledged) == (colleague, False)

    handling.close(colleague, alert, seen_version=alert.version, outcome=Outcome.SEEN)
    after(time_machine, hours=13)

    assert not Patient.objects.treated_by(colleague)
    assert severe(patient).pk != alert.pk


def test_an_alert_cannot_be_closed_over_a_repeat_that_was_not_seen(doctor, patient):
    seen = severe(patient)
    severe(patient)

    with pytest.raises(ConflictError):
        handling.close(doctor, seen, seen_version=seen.version, outcome=Outcome.FALSE_ALARM)


def test_a_doctor_who_has_left_owns_nothing(doctor, colleague, patient):
    doctor.memberships.update(ended_at=timezone.now())

    assert severe(patient).owner == colleague
    assert Alert.objects.treated_by(colleague).exists()


def test_a_repeat_at_night_reaches_the_doctor_on_call(clinic, doctor, colleague, patient, time_machine):
    on_shift(clinic, colleague, starts_at=datetime.combine(patient.today, time(), clinic.zone))
    noon = datetime.combine(patient.today, time(12), clinic.zone)
    time_machine.move_to(noon)
    record_reading(patient.user, patient, spo2_percent=92)
    handling.acknowledge(doctor, Alert.objects.get(), seen_version=1)

    time_machine.move_to(noon + timedelta(hours=14))
    record_reading(patient.user, patient, spo2_percent=91)

    assert colleague.email in told(Notice.URGENT_ALERT)
    assert Alert.objects.treated_by(colleague).exists()


def at_once(*actions):
    def attempt(action):
        try:
            action()
        except ConflictError:
            return False
        finally:
            connection.close()
        return True

    with ThreadPoolExecutor(len(actions)) as pool:
        return list(pool.map(attempt, actions))


@pytest.mark.django_db(transaction=True)
def test_of_two_doctors_at_once_one_wins_and_the_other_is_told(doctor, colleague, patient):
    patient.care_team.add(colleague)
    alert = severe(patient)

    won = at_once(
        lambda: handling.close(doctor, alert, seen_version=alert.version, outcome=Outcome.ADVISED),
        lambda: handling.acknowledge(colleague, alert, seen_version=alert.version),
    )

    assert sorted(won) == [False, True]
    assert alert.steps.count() == 1


@pytest.mark.django_db(transaction=True)
def test_readings_at_once_make_one_alert(patient):
    assert all(at_once(*[lambda: severe(patient)] * 4))
    assert Alert.objects.get().firings.count() == 4
