from datetime import timedelta

import pytest
from django.utils import timezone

from backend.alerts.raising import run_rules
from backend.alerts.subjects import Missed
from backend.care.models.plans import Visit
from backend.care.opinions import ask_opinion
from backend.clinical.overdue import follow_schedules
from backend.clinics.models import MemberRole
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient
from backend.patients.models import Patient
from backend.recordings.models import Recording
from tests.cast import browser_of, member, run_jobs, schedule, signed, uploaded
from tests.frontend.html_forms import buttons_of

DETAILS = {"name": "Олена Коваленко", "born_on": "1994-03-08"}


@pytest.fixture
def send(doctor, patient):
    browser = browser_of(doctor)

    def post(part, **typed):
        version = Patient.objects.get(pk=patient.pk).version
        answer = browser.post(
            f"/patients/{patient.pk}/{part}/", {"seen_version": version} | typed, follow=True
        )
        patient.refresh_from_db()
        return answer

    return post


def scheduled_long_ago(patient):
    schedule(patient, recording=1, pressure=1, since=patient.today - timedelta(9))


def rules_fired(patient):
    return set(patient.alerts.values_list("rule", flat=True))


def test_a_second_doctor_is_shown_the_firsts_change_and_keeps_her_own_text(send, patient):
    send("details", medicines="Aspirin", **DETAILS)

    answer = send("details", seen_version=0, medicines="Labetalol", **DETAILS)

    assert (answer.status_code, patient.medicines) == (409, "Aspirin")
    assert answer.context["refused"].stored == [("Medicines", "Aspirin")]
    assert answer.context["form"]["medicines"].value() == "Labetalol"
    send("details", **answer.context["form"].data.dict())
    assert patient.medicines == "Labetalol"


@pytest.mark.parametrize(
    ("part", "typed", "stored"),
    [
        ("pregnancy/state", {"state": "loss"}, "Ongoing: she is monitored at home"),
        ("schedule", {"recording": 2}, "Not scheduled"),
        ("thresholds", {"fever_c": "37,5"}, "–"),
        ("pregnancy", {"fetuses": 2, "gestation": "33", "reason": "Scan"}, "Singleton"),
    ],
)
def test_every_part_refuses_a_stale_form(send, part, typed, stored):
    send("details", **DETAILS)

    answer = send(part, seen_version=0, **typed)

    assert answer.status_code == 409
    assert stored in dict(answer.context["refused"].stored).values()


def test_a_new_due_date_needs_a_reason_and_is_kept_with_the_old_one(send, patient, doctor):
    old = patient.latest_pregnancy.due_date
    assert "Say why" in send("pregnancy", due_date=old, gestation="32+0", fetuses=1).text

    page = send("pregnancy", due_date=old, gestation="32+0", fetuses=1, reason="<b>Dating scan</b>").text

    change = patient.latest_pregnancy.changes.get()
    assert (change.previous_due_date, change.due_date, change.changed_by) == (old, old + timedelta(7), doctor)
    assert "&lt;b&gt;Dating scan" in page


def test_twins_have_unreviewed_recordings_analysed_again_and_signed_ones_left(
    send, patient, doctor, recording, edf_with_no_fetus
):
    signed(doctor, recording)
    waiting, due_date = uploaded(patient, edf_with_no_fetus), patient.latest_pregnancy.due_date
    send("pregnancy", due_date=due_date, fetuses=1, risk_factors="Diabetes")
    assert waiting.analyses.count() == 1

    page = send("pregnancy", due_date=due_date + timedelta(3), fetuses=2, reason="Scan").text

    analysis = Recording.objects.get(pk=waiting.pk).analysis
    assert (analysis.is_multiple_pregnancy, analysis.gestation_days) == (True, 33 * 7 - 3)
    assert "1 unreviewed recording is" in page
    assert recording.analyses.count() == 1


def test_neither_a_new_schedule_nor_a_discharge_counts_the_past_as_missed(send, patient):
    scheduled_long_ago(patient)
    send("schedule", recording=2, pressure="twice")
    follow_schedules()
    send("pregnancy/state", state="admitted")
    scheduled_long_ago(patient)
    follow_schedules()
    send("pregnancy/state", state="ongoing")
    follow_schedules()

    assert rules_fired(patient) == set()


def test_saving_the_same_schedule_hides_no_miss(send, patient):
    scheduled_long_ago(patient)
    send("schedule", recording=1, pressure=1)
    follow_schedules()

    assert rules_fired(patient) == {"missed_recording", "missed_pressure"}


def test_a_loss_stops_even_a_queued_reminder_while_pressure_care_goes_on(send, patient, mailoutbox):
    scheduled_long_ago(patient)
    notify_patient(patient, Notice.REMINDER, stopped_by_loss=True)

    send("pregnancy/state", state="loss")
    follow_schedules()
    send("reading", systolic_mmhg=175, diastolic_mmhg=115)
    run_jobs()

    assert [mail.subject for mail in mailoutbox if mail.to == [patient.user.email]] == [Notice.CALL_NOW.label]
    assert {"missed_pressure", "severe_pressure"} <= rules_fired(patient)
    assert "missed_recording" not in rules_fired(patient)


def test_after_a_loss_the_doctor_sees_what_could_still_reach_her(send, patient, doctor):
    def plan(service):
        return Visit.objects.create(
            patient=patient, doctor=doctor, service=service, starts_at=timezone.now() + timedelta(3)
        )

    scan, alerts = plan("Growth scan"), run_rules(Missed(patient, patient.today, None), "missed")
    send("pregnancy/state", state="loss")
    plan("Follow-up")

    left = browser_of(doctor).get(f"/patients/{patient.pk}/").context["loose_ends"]

    assert (left.visits, left.alerts) == ([scan], alerts)


def test_a_mistaken_end_is_undone_and_what_came_meanwhile_is_analysed_again(send, patient, edf_with_no_fetus):
    send("pregnancy/state", state="delivered", ended_on=patient.today - timedelta(2))
    meanwhile = uploaded(patient, edf_with_no_fetus)
    assert "Say why" in send("pregnancy/state", state="ongoing").text

    send("pregnancy/state", state="ongoing", ended_on=patient.today, reason="Wrong patient")

    assert patient.is_expecting
    assert Recording.objects.get(pk=meanwhile.pk).analysis.gestation_days == 33 * 7


def test_a_pregnancy_ends_neither_tomorrow_nor_before_it_began(send, patient):
    for days in (1, -300):
        assert (
            send("pregnancy/state", state="loss", ended_on=patient.today + timedelta(days)).status_code == 400
        )


def test_a_new_pregnancy_follows_the_end_of_the_last(send, patient):
    assert send("pregnancy/new", gestation="8", fetuses=1).status_code == 409
    patient.pregnancies.update(state="loss", ended_on=patient.today - timedelta(100))
    assert "before her last pregnancy ended" in send("pregnancy/new", gestation="30", fetuses=1).text

    send("pregnancy/new", gestation="8", fetuses=1)

    assert (patient.gestation_days, patient.pregnancies.count()) == (56, 2)


def test_her_care_team_is_never_empty_nor_from_elsewhere_and_can_be_left(
    send, patient, clinic, outside_doctor
):
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Other")
    assert (
        send("care-team").status_code == send("care-team", care_team=[outside_doctor.pk]).status_code == 400
    )

    answer = send("care-team", care_team=[colleague.pk])

    assert list(patient.doctors()) == [colleague]
    assert answer.request["PATH_INFO"] == "/patients/"


def test_her_own_threshold_decides_on_a_reading_that_the_doctor_enters(send, patient, doctor):
    assert send("thresholds", severe_systolic_mmhg=500).status_code == 400
    send("thresholds", severe_systolic_mmhg=150)

    send("reading", systolic_mmhg=152, diastolic_mmhg=85)

    assert patient.thresholds == {"severe_systolic_mmhg": 150}
    assert "severe_pressure" in rules_fired(patient)
    assert patient.readings.get().entered_by == doctor


def test_a_doctor_who_is_asked_for_an_opinion_is_offered_no_change(clinic, doctor, patient):
    asked = member(clinic, MemberRole.DOCTOR, "Dr Asked")
    ask_opinion(doctor, patient, asked, "Agreed?")

    def offered(user):
        tabs = ("record", "messages", "visits", "prescriptions", "opinions")
        pages = [browser_of(user).get(f"/patients/{patient.pk}/{tab}/") for tab in tabs]
        links = ["Edit the care team"] if "Edit the care team" in pages[0].text else []
        return {each.words for page in pages for each in buttons_of(page)} | set(links)

    changes = {"Edit the care team", "Send", "Plan the visit", "Prescribe", "Send the question"}
    assert offered(doctor) - offered(asked) == changes
    assert browser_of(asked).get(f"/patients/{patient.pk}/care-team/").status_code == 403
