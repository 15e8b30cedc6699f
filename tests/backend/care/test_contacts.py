"""Messages, calls and second opinions: each stays on a worklist until it is dealt with."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
import time_machine
from django.utils import timezone

from backend.base.errors import ConflictError, RefusedError
from backend.care.calls import log_call, record_arrival
from backend.care.messages import need_no_reply, unanswered, write_to_care_team, write_to_patient
from backend.care.models.contacts import CallOutcome
from backend.care.opinions import answer_opinion, ask_opinion, close_opinion, withdraw_opinion
from backend.clinics.models import MemberRole
from backend.notifications.models import Notification
from backend.patients.cover import GRACE, end_cover, grant_cover
from backend.patients.models import Patient
from tests.cast import enrolled, member
from tests.worklists import matters_of


@pytest.fixture
def colleague(clinic):
    return member(clinic, MemberRole.DOCTOR, "Dr Two")


def work_of(doctor):
    return [item.row for item in matters_of(doctor)]


def after_the_grace():
    return time_machine.travel(timezone.now() + GRACE + timedelta(minutes=1))


def test_an_evening_message_is_due_in_the_next_days_opening_hours(patient):
    with time_machine.travel(datetime(2027, 1, 12, 19, tzinfo=UTC)):
        note = write_to_care_team(patient, "May I swim?")

    assert note.due_at == datetime(2027, 1, 13, 12, tzinfo=patient.clinic.zone)


def test_a_reply_leaves_a_message_that_the_doctor_had_not_seen(doctor, patient):
    seen, unseen = write_to_care_team(patient, "May I swim?"), write_to_care_team(patient, "I am bleeding.")

    write_to_patient(doctor, patient, "Yes.", seen_ids=[seen.pk])
    assert work_of(doctor) == [unseen]

    need_no_reply(doctor, patient, seen_ids=[unseen.pk])
    assert work_of(doctor) == []


def test_a_reply_cannot_clear_another_womans_message(clinic, doctor, patient):
    note = write_to_care_team(enrolled(clinic, doctor, "Maya Okafor"), "A question.")

    write_to_patient(doctor, patient, "Hello.", seen_ids=[note.pk])

    assert work_of(doctor) == [note]


def test_the_same_form_sends_once_unless_its_text_was_changed(doctor, patient):
    key = uuid4()
    for text in ("May I swim?", "May I swim?", "I am bleeding."):
        write_to_care_team(patient, text, sender_key=key)

    assert sorted(note.text for note in unanswered(patient)) == ["I am bleeding.", "May I swim?"]
    assert list(Notification.objects.values_list("address", "notice")) == [(doctor.email, "work")]


def test_a_message_reaches_the_clinics_doctors_when_her_team_has_left(doctor, colleague, patient):
    doctor.memberships.update(ended_at=timezone.now())

    note = write_to_care_team(patient, "Is anyone there?")

    assert work_of(colleague) == [note]


def test_an_unanswered_call_stays_open_until_the_next(doctor, patient):
    first = log_call(doctor, patient, CallOutcome.NO_ANSWER)
    assert work_of(doctor) == [first]
    second = log_call(doctor, patient, CallOutcome.NO_ANSWER)
    assert work_of(doctor) == [second]

    log_call(doctor, patient, CallOutcome.SPOKE)

    assert work_of(doctor) == []


def test_told_to_attend_outlasts_other_calls_until_she_arrives(doctor, patient):
    told = log_call(doctor, patient, CallOutcome.TOLD_TO_ATTEND)
    log_call(doctor, patient, CallOutcome.NO_ANSWER)
    log_call(doctor, patient, CallOutcome.SPOKE)
    assert work_of(doctor) == [told]

    record_arrival(doctor, told)

    assert work_of(doctor) == []
    with pytest.raises(ConflictError):
        record_arrival(doctor, told)


def test_an_arrival_does_not_settle_a_later_call_to_attend(doctor, patient):
    calls = [log_call(doctor, patient, CallOutcome.TOLD_TO_ATTEND) for _ in range(3)]

    record_arrival(doctor, calls[1])

    assert work_of(doctor) == [calls[2]]


@pytest.mark.parametrize(("outcome", "days"), [("no_answer", -1), ("told_to_attend", 30), ("spoke", 1)])
def test_a_call_with_a_senseless_time_is_refused_and_closes_nothing(doctor, patient, outcome, days):
    waiting = log_call(doctor, patient, CallOutcome.NO_ANSWER)

    with pytest.raises(RefusedError, match="time"):
        log_call(doctor, patient, outcome, due_at=timezone.now() + timedelta(days=days))

    assert work_of(doctor) == [waiting]


def test_an_opinion_goes_to_the_colleague_and_returns_until_it_is_closed(doctor, colleague, patient):
    opinion = ask_opinion(doctor, patient, colleague, "Deliver?")
    assert (work_of(doctor), work_of(colleague)) == ([], [opinion])

    answer_opinion(colleague, opinion, "Not yet.")
    assert (work_of(doctor), work_of(colleague)) == ([opinion], [])
    with after_the_grace():
        assert not Patient.objects.treated_by(colleague).exists()

    close_opinion(doctor, opinion)
    assert work_of(doctor) == []
    assert not Notification.objects.filter(address=patient.user.email).exists()


def test_the_answer_reaches_an_asker_who_is_not_on_the_team(doctor, colleague, patient):
    grant_cover(patient, [colleague], alert_id := uuid4())
    opinion = ask_opinion(colleague, patient, doctor, "Deliver?")
    end_cover(alert_id)
    answer_opinion(doctor, opinion, "Not yet.")

    with after_the_grace():
        assert work_of(colleague) == [opinion]
    close_opinion(colleague, opinion)
    with after_the_grace():
        assert not Patient.objects.treated_by(colleague).exists()


def test_a_withdrawal_ends_access_and_never_buries_an_answer(doctor, colleague, patient):
    withdrawn, answered = (ask_opinion(doctor, patient, colleague, text) for text in ("One?", "Two?"))
    withdraw_opinion(doctor, withdrawn, reason="Settled")
    answer_opinion(colleague, answered, "Admit her.")

    with pytest.raises(ConflictError, match="withdrawn"):
        answer_opinion(colleague, withdrawn, "Yes.")
    with pytest.raises(ConflictError, match="answered meanwhile"):
        withdraw_opinion(doctor, answered, reason="Settled")
    with after_the_grace():
        assert not Patient.objects.treated_by(colleague).exists()


def test_each_step_of_an_opinion_belongs_to_one_doctor(doctor, colleague, outside_doctor, patient):
    opinion = ask_opinion(doctor, patient, colleague, "Deliver?")

    for stranger in (doctor, outside_doctor, patient.user):
        with pytest.raises(RefusedError, match="another doctor of this clinic"):
            ask_opinion(doctor, patient, stranger, "Deliver?")
    with pytest.raises(RefusedError, match="who was asked"):
        answer_opinion(doctor, opinion, "Yes.")
    patient.care_team.add(colleague)
    with pytest.raises(RefusedError, match="whoever asked"):
        withdraw_opinion(colleague, opinion, reason="Settled")
