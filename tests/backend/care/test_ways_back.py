"""Whatever is entered in her care can be withdrawn or corrected, and nothing that waited is lost by it."""

import re
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from backend.base.errors import ConflictError, RefusedError, UnlikelyError
from backend.care import calls, messages, opinions, prescriptions, visits
from backend.clinical import pregnancy
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.fhir.codes import DUE_DATE
from backend.identity.staff import end_role
from backend.notifications.models import Notification
from backend.patients.models import Patient
from tests.backend.care.test_contacts import work_of
from tests.backend.clinical.test_export import exported
from tests.cast import api_of, browser_of, enrolled, member

DAY = timedelta(days=1)


@pytest.fixture
def colleague(clinic):
    return member(clinic, MemberRole.DOCTOR, "Dr Two")


def page(user, path):
    answer = browser_of(user).get(path)
    assert answer.status_code == 200
    return answer.text


def version(patient):
    return {"seen_version": Patient.objects.get(pk=patient.pk).version}


def test_told_to_attend_closes_with_its_true_ending_and_can_be_opened_again(doctor, patient):
    record_reading(None, patient, systolic_mmhg=180, diastolic_mmhg=120)
    alerts = work_of(doctor)
    call = calls.log_call(doctor, patient, "told_to_attend")
    with pytest.raises(RefusedError, match="why"):
        calls.close_call(doctor, call, ending="elsewhere", reason=" ")

    calls.close_call(doctor, call, ending="elsewhere", reason="At City Hospital")
    assert work_of(doctor) == alerts
    calls.reopen_call(doctor, call, reason="That was her sister")

    assert call in work_of(doctor)
    for path in (f"/patients/{patient.pk}/", f"/patients/{patient.pk}/calls/"):
        shown = page(doctor, path)
        assert all(words in shown for words in ("seen elsewhere", "At City Hospital", "That was her sister"))
        assert "The patient arrived" not in shown


@pytest.mark.parametrize("is_reached_later", [False, True])
def test_a_call_logged_in_error_gives_back_the_retry_that_it_closed(doctor, patient, is_reached_later):
    waiting = calls.log_call(doctor, patient, "no_answer")
    wrong = calls.log_call(doctor, patient, "spoke")
    if is_reached_later:
        calls.log_call(doctor, patient, "spoke")

    calls.withdraw_call(doctor, wrong, reason="Another woman")

    assert work_of(doctor) == ([] if is_reached_later else [waiting])
    with pytest.raises(ConflictError):
        calls.withdraw_call(doctor, wrong, reason="Again")


def test_a_call_back_days_away_is_queried_and_meanwhile_closes_nothing(doctor, patient):
    waiting, due_at = calls.log_call(doctor, patient, "no_answer"), timezone.now() + 3 * DAY

    with pytest.raises(UnlikelyError):
        calls.log_call(doctor, patient, "no_answer", due_at=due_at)

    assert work_of(doctor) == [waiting]
    assert calls.log_call(doctor, patient, "no_answer", due_at=due_at, confirmed=True).due_at == due_at


def test_what_was_entered_for_the_wrong_woman_leaves_her_pages_and_her_download(doctor, colleague, patient):
    secret, why = "Maya has hepatitis", {"reason": "Meant for Maya"}
    note = messages.write_to_patient(doctor, patient, secret)
    messages.mark_opened(patient, [note.pk])
    plan = visits.VisitPlan(doctor, timezone.now() + DAY, secret, notes=secret)

    messages.withdraw_message(doctor, note, **why)
    calls.withdraw_call(doctor, calls.log_call(doctor, patient, "told_to_attend", secret), **why)
    visits.withdraw_visit(doctor, visits.plan_visit(doctor, patient, plan), **why)
    opinions.withdraw_opinion(doctor, opinions.ask_opinion(doctor, patient, colleague, secret), **why)
    prescriptions.withdraw_prescription(
        doctor, prescriptions.prescribe(doctor, patient, "Tenofovir", secret), **why
    )

    paths = (
        "",
        "messages/",
        "care/",
        "care/?show=visits",
        "care/?show=prescriptions",
        f"{patient.pk}/summary/",
    )
    hers = {path: page(patient.user, f"/my/{path}") for path in paths}
    assert [path for path, shown in hers.items() if "Maya" in shown] == []
    assert [name for name, content in exported(patient).items() if b"Maya" in content] == []
    assert all(words in hers[""] for words in ("Tenofovir", "Do not follow it", "Do not act on it"))
    assert "Tenofovir" not in hers[paths[-1]]
    assert page(doctor, f"/patients/{patient.pk}/").count("Meant for Maya") == 5
    assert work_of(doctor) == work_of(colleague) == []


def test_she_is_not_told_to_give_up_a_medicine_whose_dose_was_corrected(doctor, patient):
    wrong = prescriptions.prescribe(doctor, patient, "Labetalol", "2000 mg")
    prescriptions.withdraw_prescription(doctor, wrong, reason="Dose")
    assert 'value="Labetalol"' in page(doctor, f"/patients/{patient.pk}/prescriptions/?copy={wrong.pk}")

    prescriptions.prescribe(doctor, patient, "Labetalol", "200 mg")

    for shown in (page(patient.user, "/my/"), page(patient.user, "/my/care/")):
        assert "Follow the current one" in shown
        assert not re.search("Do not follow|2000 mg", shown)


def test_her_message_awaits_a_reply_when_the_reply_is_withdrawn_and_when_she_withdraws_it(doctor, patient):
    question = messages.write_to_care_team(patient, "I am bleeding.")
    reply = messages.write_to_patient(doctor, patient, "Yes, you may swim.", seen_ids=[question.pk])

    messages.withdraw_message(doctor, reply, reason="Another woman")
    messages.withdraw_own_message(patient.user, question, reason="It stopped")

    assert work_of(doctor) == [question]
    assert not messages.unopened(patient).exists()


def test_a_corrected_opinion_returns_to_an_asker_who_had_closed_the_first(doctor, colleague, patient):
    first = opinions.ask_opinion(doctor, patient, colleague, "Admit her?")
    opinions.answer_opinion(colleague, first, "No.")
    opinions.close_opinion(doctor, first)

    second = opinions.correct_opinion(colleague, first, answer="Yes, today.", reason="I read the wrong trace")

    assert work_of(doctor) == [second]
    assert all(
        words in page(doctor, f"/opinions/{first.pk}/") for words in ("No.", "wrong trace", str(second.pk))
    )


def test_a_cancellation_is_taken_back_with_a_reason_and_a_look_at_the_diary(clinic, doctor, patient):
    plan = visits.VisitPlan(doctor, timezone.now() + DAY, "Scan")
    visit = visits.plan_visit(doctor, patient, plan)
    visits.set_visit_outcome(doctor, visit, "cancelled", seen_version=0)
    visits.plan_visit(doctor, enrolled(clinic, doctor, "Maya Okafor"), plan)

    with pytest.raises(RefusedError, match="why"):
        visits.set_visit_outcome(doctor, visit, "planned", seen_version=1)
    with pytest.raises(UnlikelyError, match="another visit"):
        visits.set_visit_outcome(doctor, visit, "planned", seen_version=1, reason="A slip")
    visits.set_visit_outcome(doctor, visit, "planned", seen_version=1, reason="A slip", confirmed=True)

    assert list(visit.changes.values_list("state", "reason")) == [("cancelled", ""), ("planned", "A slip")]


@pytest.mark.parametrize("is_busy", [False, True])
def test_a_leavers_video_visit_is_rearranged_and_never_booked_twice(
    clinic, doctor, colleague, patient, is_busy
):
    at = timezone.now() + DAY
    visit = visits.plan_visit(
        doctor, patient, visits.VisitPlan(doctor, at, "Check", meeting_url="https://meet.example/old")
    )
    if is_busy:
        visits.plan_visit(
            colleague, enrolled(clinic, colleague, "Maya Okafor"), visits.VisitPlan(colleague, at, "Scan")
        )
    Notification.objects.all().delete()

    end_role(member(clinic, MemberRole.ADMIN, "Helen Ward"), doctor.memberships.get(), successor=colleague)

    hers = page(patient.user, "/my/care/")
    assert "meet.example/old" not in hers
    assert ("this time no longer holds" in hers, "old meeting link" in hers) == (is_busy, not is_busy)
    assert Notification.objects.filter(address=patient.user.email).exists()
    assert "Rearrange a visit" in browser_of(colleague).get("/", follow=True).text
    with pytest.raises(UnlikelyError, match="another visit" if is_busy else "video visit"):
        visits.change_visit(colleague, visit, visits.VisitPlan(colleague, at, "Check"), seen_version=1)
    plan = visits.VisitPlan(colleague, at + DAY, "Check", meeting_url="https://meet.example/new")
    visits.change_visit(colleague, visit, plan, seen_version=1)
    assert work_of(colleague) == []


def test_a_pregnancy_entered_in_error_is_withdrawn_and_the_right_one_takes_its_recordings(
    doctor, patient, recording
):
    wrong = patient.latest_pregnancy

    pregnancy.withdraw_pregnancy(doctor, patient, reason="Her namesake's dates", **version(patient))

    assert Patient.objects.get(pk=patient.pk).latest_pregnancy is None
    assert "namesake" in page(doctor, f"/patients/{patient.pk}/")
    assert '"speaksOfBaby": true' in page(patient.user, "/warning-signs/")
    dates = api_of(doctor).get(f"/api/fhir/Observation/{wrong.pk}-{DUE_DATE.name}")
    assert dates.json()["status"] == "entered-in-error"
    right = pregnancy.start_pregnancy(doctor, patient, due_date=wrong.due_date + 30 * DAY)
    assert list(right.recordings.all()) == [recording]


@pytest.mark.parametrize(
    ("part", "typed", "doubt"),
    [
        ("pregnancy", {"gestation": "3+3", "fetuses": 1, "reason": "Scan"}, "gestation of 3+3"),
        ("pregnancy", {"gestation": "23+0", "fetuses": 1, "reason": "Scan"}, "more than three weeks"),
        ("state", {"state": "delivered", "ended_on": -100}, "before 22 weeks"),
        ("state", {"state": "loss", "ended_on": -31}, "four weeks ago"),
    ],
)
def test_unlikely_pregnancy_dates_are_queried(doctor, patient, part, typed, doubt):
    desk, url = browser_of(doctor), reverse(f"patient-{part}", args=[patient.pk])
    typed = typed | version(patient) | {"ended_on": patient.today + typed.get("ended_on", 0) * DAY}

    queried = desk.post(url, typed)

    assert doubt in queried.text
    assert not patient.latest_pregnancy.changes.exists()
    tick = re.search(r'name="is_right" value="(\w+)"', queried.text)[1]
    assert desk.post(url, typed | {"is_right": tick}).status_code == 302
