import html
import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from backend.care.calls import log_call
from backend.care.messages import unanswered, write_to_care_team, write_to_patient
from backend.care.models.plans import VisitState
from backend.care.opinions import answer_opinion, ask_opinion, withdraw_opinion
from backend.care.prescriptions import prescribe, stop_prescription
from backend.care.profiles import save_profile
from backend.care.visits import VisitPlan, change_visit, plan_visit, set_visit_outcome
from backend.clinics.models import Clinic, MemberRole, Membership
from backend.patients.models import Patient
from backend.recordings.models import Recording
from frontend.care.pages import PAGE_SIZE
from tests.cast import browser_of, enrolled, member

MARKUP = "<script>alert(1)</script>"


@pytest.fixture
def desk(doctor):
    return browser_of(doctor)


@pytest.fixture
def phone(patient):
    return browser_of(patient.user)


@pytest.fixture
def colleague(clinic):
    return member(clinic, MemberRole.DOCTOR, "Dr Two")


def url(name, row=None):
    return reverse(name, args=[row.pk] if row else [])


def hidden(page):
    """Return what a browser would send back of the page's hidden fields."""
    fields = {}
    for name, value in re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', page.text):
        fields.setdefault(name, []).append(html.unescape(value))
    return fields


def in_days(days):
    return timezone.now() + timedelta(days=days)


def typed_visit(doctor, time, **more):
    return {
        "starts_at": time,
        "length_min": 30,
        "doctor": doctor.pk,
        "service": "Scan",
        "seen_version": 0,
    } | more


def test_she_is_warned_before_she_writes_and_a_double_tap_sends_once(phone, patient):
    page = phone.get(url("my-messages"))
    warning = page.text.partition("<textarea")[0]

    for _ in range(2):
        after = phone.post(url("my-messages"), hidden(page) | {"text": MARKUP}, follow=True)

    assert "Nobody reads messages as they arrive" in warning
    assert "expect an answer by" in warning
    assert patient.notes.count() == 1
    assert "&lt;script&gt;" in after.text
    assert MARKUP not in after.text


def test_she_is_told_to_call_when_the_answer_is_late(patient):
    note = write_to_care_team(patient, "May I swim?")

    with time_machine.travel(note.due_at + timedelta(minutes=1)):
        assert "The answer is late" in browser_of(patient.user).get(url("my-messages")).text


@pytest.mark.parametrize("action", [{"text": "Yes, you may."}, {"no_reply": ""}])
def test_a_message_that_came_while_the_doctor_typed_is_pointed_out_and_stays(desk, patient, action):
    write_to_care_team(patient, "May I swim?")
    page = desk.get(url("patient-messages", patient))
    late = write_to_care_team(patient, "I am bleeding.")

    after = desk.post(url("patient-messages", patient), hidden(page) | action, follow=True)

    assert list(unanswered(patient)) == [late]
    assert "something that you had not seen" in after.text


def test_a_message_on_another_page_is_not_cleared(desk, patient):
    notes = [write_to_care_team(patient, f"Number {n}") for n in range(PAGE_SIZE + 1)]
    page = desk.get(url("patient-messages", patient))

    desk.post(url("patient-messages", patient), hidden(page) | {"text": "Seen."})

    assert "1 message on another page" in page.text
    assert list(unanswered(patient)) == notes[:1]


def test_the_doctor_learns_that_she_has_opened_a_message(desk, phone, doctor, patient):
    write_to_patient(doctor, patient, "How are you?")
    assert "not opened it yet" in desk.get(url("patient-messages", patient)).text

    assert "1 new message" in phone.get(url("my-messages")).text

    assert "She opened it" in desk.get(url("patient-messages", patient)).text


def test_a_patient_of_two_clinics_writes_to_the_one_she_has_open(phone, clinic, doctor, patient):
    other = Clinic.objects.create(name="Hillview", phone="2")
    Membership.objects.create(user=patient.user, clinic=other, role=MemberRole.PATIENT)
    second = Patient.objects.create(clinic=other, user=patient.user, name="Olena", born_on=date(1994, 3, 8))
    stranger = enrolled(clinic, doctor, "Maya Okafor")

    phone.post(f"{url('my-messages')}?record={second.pk}", {"text": "Hello."})

    assert (patient.notes.count(), second.notes.count()) == (0, 1)
    assert phone.get(url("my-messages"), {"record": stranger.pk}).status_code == 404


def test_times_are_those_of_the_patients_clinic_on_both_sides_of_a_clock_change(
    clinic, outside_doctor, patient
):
    # Her first clinic keeps UTC.
    Membership.objects.create(user=outside_doctor, clinic=clinic, role=MemberRole.DOCTOR)
    patient.care_team.add(outside_doctor)
    with time_machine.travel(datetime(2027, 3, 20, tzinfo=UTC)):
        desk = browser_of(outside_doctor)
        answers = [
            desk.post(url("patient-visits", patient), typed_visit(outside_doctor, time))
            for time in ("2027-03-27T10:00", "2027-03-29T10:00", "2027-03-28T03:30")
        ]
        diary = desk.get(url("visits")).text

    assert sorted(visit.starts_at.hour for visit in patient.visits.all()) == [7, 8]
    assert "the clocks went forward" in answers[2].text
    assert diary.count("10:00–10:30") == 2


def test_insisting_on_a_clash_holds_for_that_time_only(desk, doctor, patient):
    day, page = f"{in_days(3):%Y-%m-%d}", url("patient-visits", patient)
    desk.post(page, typed_visit(doctor, f"{day}T10:00"))

    warned = desk.post(page, typed_visit(doctor, f"{day}T10:15"))
    slot = re.search(r'name="is_right" value="([^"]+)"', warned.text)[1]

    assert "another visit from 10:00 to 10:30" in warned.text
    assert desk.post(page, typed_visit(doctor, f"{day}T10:20", is_right=slot)).status_code == 400
    assert desk.post(page, typed_visit(doctor, f"{day}T10:15", is_right=slot)).status_code == 302


@pytest.mark.parametrize("time", ["0001-01-01T00:00", "9999-12-31T23:59", "soon", ""])
def test_a_senseless_time_gets_an_error_on_the_form(desk, doctor, patient, time):
    visit = desk.post(url("patient-visits", patient), typed_visit(doctor, time))
    call = desk.post(url("patient-calls", patient), {"outcome": "no_answer", "due_at": time or "x"})

    assert visit.context["form"].errors
    assert call.context["form"].errors


def test_a_change_made_meanwhile_is_shown_and_what_she_typed_is_kept(desk, doctor, patient):
    visit = plan_visit(doctor, patient, VisitPlan(doctor, in_days(2), "Scan"))
    change_visit(doctor, visit, VisitPlan(doctor, in_days(2), "Scan", notes="Come fasting."), seen_version=0)
    typed = typed_visit(doctor, f"{in_days(4):%Y-%m-%d}T09:00", notes="Bring a sample.")

    conflict = desk.post(url("visit", visit), typed)

    assert conflict.status_code == 409
    assert "Come fasting." in conflict.text
    assert "Bring a sample." in conflict.text
    assert desk.post(url("visit", visit), typed | hidden(conflict)).status_code == 302


def test_notes_and_price_can_be_added_once_a_visit_is_over(desk, phone, doctor, patient):
    visit = plan_visit(doctor, patient, VisitPlan(doctor, in_days(-2), "Scan"), confirmed=True)
    desk.post(url("visit-outcome", visit), {"outcome": "held", "seen_version": 0})

    desk.post(url("visit", visit), {"notes": "Next scan in a fortnight.", "price": "45.5", "seen_version": 1})

    past = phone.get(url("my-care"), {"show": "visits"}).text
    assert all(text in past for text in ("Took place", "Next scan in a fortnight.", "45.50"))


def test_her_page_shows_what_was_cancelled_or_stopped_and_no_second_opinion(
    phone, doctor, colleague, patient
):
    set_visit_outcome(
        doctor,
        plan_visit(doctor, patient, VisitPlan(doctor, in_days(2), "Scan")),
        "cancelled",
        seen_version=0,
    )
    stop_prescription(doctor, prescribe(doctor, patient, "Labetalol", "100 mg"))
    answer_opinion(colleague, ask_opinion(doctor, patient, colleague, "Secret question"), "Secret answer")
    browser_of(doctor).post(url("doctor-profile-edit"), {"position": "Consultant", "about": MARKUP})

    page = phone.get(url("my-care")).text

    assert all(
        text in page for text in ("Cancelled", f"Stopped by {doctor.name}", "Consultant", "&lt;script")
    )
    assert "Secret" not in page + phone.get(url("my-messages")).text
    assert colleague.name not in page


def test_an_answer_to_a_withdrawn_question_is_handed_back(doctor, colleague, patient):
    opinion = ask_opinion(doctor, patient, colleague, "Deliver?")
    withdraw_opinion(doctor, opinion, reason="Settled")

    page = browser_of(colleague).post(url("opinion", opinion), {"answer": "A long answer."})

    assert page.status_code == 409
    assert "A long answer." in page.text


def test_a_question_links_its_recording_until_that_is_moved(desk, clinic, doctor, colleague, patient):
    recording = Recording.objects.create(patient=patient, sha256="a")
    form = desk.get(url("patient-opinions", patient), {"recording": recording.pk})
    question = {"colleague": colleague.pk, "recording": recording.pk, "question": "Maternal?"}

    page = desk.post(url("patient-opinions", patient), question).url

    assert f'value="{recording.pk}" selected' in form.text
    assert url("recording", recording) in browser_of(colleague).get(page).text
    Recording.objects.update(patient=enrolled(clinic, doctor, "Maya Okafor"))
    assert str(recording.pk) not in desk.get(page).text
    assert desk.get(url("patient-opinions", patient), {"recording": "junk"}).status_code == 200


def test_lists_take_as_many_queries_when_they_are_longer(desk, phone, clinic, doctor, patient):
    def add_one_of_each(number):
        other = member(clinic, MemberRole.DOCTOR, f"Dr {number}")
        save_profile(other, position="Midwife")
        patient.care_team.add(other)
        plan_visit(other, patient, VisitPlan(doctor, in_days(number + 1), "Scan", price=Decimal(5)))
        past = plan_visit(other, patient, VisitPlan(other, in_days(-number - 2), "Scan"), confirmed=True)
        set_visit_outcome(other, past, VisitState.HELD, seen_version=0)
        prescribe(other, patient, f"Iron {number}", "Daily")
        stop_prescription(other, prescribe(other, patient, "Aspirin", "Daily"))
        write_to_patient(other, patient, "Yes.", seen_ids=[write_to_care_team(patient, "May I?").pk])
        log_call(other, patient, "told_to_attend")
        log_call(other, patient, "spoke")
        ask_opinion(doctor, patient, other, "Agreed?")
        Recording.objects.create(patient=patient, sha256=str(number))

    def queries():
        tabs = ("messages", "calls", "visits", "prescriptions", "opinions")
        pages = [(desk, url(f"patient-{tab}", patient)) for tab in tabs] + [(desk, url("visits"))]
        pages += [
            (phone, url("my-messages")),
            (phone, url("my-care")),
            (phone, url("my-care") + "?show=visits"),
        ]
        counts = {}
        for client, address in pages:
            with CaptureQueriesContext(connection) as made:
                assert client.get(address).status_code == 200
            counts[address] = len(made)
        return counts

    add_one_of_each(0)
    few = queries()
    for number in (1, 2, 3):
        add_one_of_each(number)

    assert queries() == few
