import json
import re
from datetime import datetime, timedelta

import pytest
from django.db import connection
from django.template.loader import render_to_string
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from backend.alerts.models import Alert, Level
from backend.care.messages import write_to_patient
from backend.care.models.plans import Visit
from backend.clinical.moving import move_recording
from backend.clinical.observations import record_reading
from backend.clinics.models import Clinic, MemberRole, Membership
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.recordings.requests import analyse_again
from backend.reports.seen import seen_now
from frontend.charts.readings import ReadingPoint, reading_trends
from tests.cast import analysed, browser_of, enrolled, schedule, signed, uploaded
from tests.frontend.patient.pages import says_call_now, words_of


def page_of(patient, url="/my/"):
    return browser_of(patient.user).get(url)


def every_url(patient, recording):
    own = [f"/my/{patient.pk}/{name}/" for name in ("reading", "symptoms", "summary")]
    lists = ["/my/", "/my/recordings/", "/my/readings/", "/my/messages/", "/my/care/", "/warning-signs/"]
    return [*lists, *own, f"/my/recordings/{recording.pk}/", f"/patients/{patient.pk}/upload/", "/nowhere/"]


def alerted(patient, rule, level=Level.IMMEDIATE):
    return Alert.objects.create(patient=patient, rule=rule, level=level, due_at=timezone.now())


def test_today_shows_what_is_due_new_and_next(doctor, patient, recording):
    schedule(patient, pressure=1)
    write_to_patient(doctor, patient, "Hello.")
    for days, service in ((9, "Later visit"), (2, "Growth scan"), (-2, "Past visit")):
        starts_at = timezone.now() + timedelta(days=days)
        Visit.objects.create(patient=patient, doctor=doctor, starts_at=starts_at, service=service)

    page = page_of(patient).text

    for shown in ("Due today", "1 new message", "Growth scan", "Awaiting review", "Nobody is watching"):
        assert shown in page
    assert "Later visit" not in page


def test_an_immediate_alert_is_on_every_page_until_it_is_closed(patient, recording):
    alerted(patient, "baseline", Level.SAME_DAY)
    assert not says_call_now(page_of(patient))

    alerted(patient, "fetal_slow")
    for url in every_url(patient, recording):
        page = page_of(patient, url)
        assert says_call_now(page), url
        assert 'href="tel:+442079460100"' in page.text
    assert page_of(patient, "/my/state/").json()["her"]["mustCall"]

    Alert.objects.update(closed_at=timezone.now(), outcome="seen")
    assert not page_of(patient, "/my/state/").json()["her"]["mustCall"]


def test_of_two_clinics_she_is_to_call_the_one_with_the_emergency(patient):
    newer = Clinic.objects.create(name="Hillview", phone="222")
    Membership.objects.create(user=patient.user, clinic=newer, role=MemberRole.PATIENT)
    Patient.objects.create(clinic=newer, user=patient.user, name=patient.name, born_on=patient.born_on)
    assert "Call 222" in page_of(patient).text

    alerted(patient, "fetal_slow")

    assert "Call 222" not in page_of(patient).text
    assert "Call +44 20 7946 0100" in page_of(patient).text


@pytest.mark.parametrize("state", ["loss", "delivered"])
def test_after_the_end_no_page_speaks_of_the_baby_and_pressure_care_goes_on(
    patient, edf_with_no_fetus, state
):
    recording = analysed(uploaded(patient, edf_with_no_fetus))
    alerted(patient, "fetal_slow")
    assert "baby" in words_of(page_of(patient))

    patient.pregnancies.update(state=state, ended_on=patient.today)

    for url in every_url(patient, recording):
        page = page_of(patient, url)
        assert not re.search("baby|fetal|contractions|make a recording", words_of(page), re.IGNORECASE), url
        assert not says_call_now(page)
    assert page_of(patient, "/my/state/").json()["her"]["speaksOfBaby"] is False
    record_reading(patient.user, patient, systolic_mmhg=165, diastolic_mmhg=100)
    assert says_call_now(page_of(patient))


def test_no_page_shows_her_an_automatic_result(patient, recording):
    for url in every_url(patient, recording):
        assert not re.search(r"bpm|\bnormal|\bfine\b", words_of(page_of(patient, url)), re.IGNORECASE), url


def test_an_unreadable_recording_gets_one_retry_and_then_a_call(patient, edf_with_no_fetus):
    first = analysed(uploaded(patient, edf_with_no_fetus))
    assert "record once more" in page_of(patient).text

    second = analysed(uploaded(patient, edf_with_no_fetus + b"  "))

    for url in ("/my/", f"/my/recordings/{second.pk}/"):
        assert "Do not record again" in page_of(patient, url).text
    assert "record once more" not in page_of(patient, f"/my/recordings/{first.pk}/").text


def test_a_late_review_tells_her_to_call(patient, recording):
    Recording.objects.update(review_due_at=timezone.now())

    for url in ("/my/", "/my/recordings/", f"/my/recordings/{recording.pk}/"):
        assert "The review is late" in page_of(patient, url).text


def test_a_report_comes_with_its_trace_its_pdf_and_its_doctor(doctor, patient, recording):
    report = signed(doctor, recording)

    page = page_of(patient, f"/my/recordings/{recording.pk}/").text

    for shown in (f"/reports/{report.pk}/trace/", f"/reports/{report.pk}/pdf/", "doctor-card", "Seen."):
        assert shown in page
    assert "Awaiting" not in page


def test_a_report_that_is_older_than_the_analysis_says_so(doctor, patient, recording):
    signed(doctor, recording)
    analyse_again(doctor, recording)

    for url in ("/my/", f"/my/recordings/{recording.pk}/", f"/my/{patient.pk}/summary/"):
        assert "has yet to review it again" in page_of(patient, url).text


def test_an_amendment_takes_the_place_of_the_first_report(doctor, patient, recording):
    first = signed(doctor, recording)
    signed(doctor, recording, seen_report_id=first.pk, next_step="attend", message="Please come in.")

    assert "Carry on" not in page_of(patient).text
    assert "Come to the maternity unit now" in page_of(patient).text
    page = page_of(patient, f"/my/recordings/{recording.pk}/").text
    assert "replaces an earlier one" in page
    assert "<s>Carry on as planned</s>" in page


def test_a_later_report_does_not_bury_one_that_told_her_to_come(doctor, patient, recording, edf):
    signed(doctor, recording, next_step="attend")
    signed(doctor, analysed(uploaded(patient, edf + b"  ")))

    page = page_of(patient).text

    assert page.index("Come to the maternity unit now") < page.index("Carry on as planned")


def test_she_is_told_of_a_retracted_report_and_neither_woman_can_read_it(clinic, doctor, patient, recording):
    other = enrolled(clinic, doctor, "Maya Okafor")
    signed(doctor, recording, message="Words for the wrong woman.")
    move_recording(doctor, recording, other, reason="Misfiled", **seen_now(recording))

    for url in ("/my/", "/my/recordings/", f"/my/recordings/{recording.pk}/"):
        hers, others = page_of(patient, url).text, page_of(other, url).text
        assert "has been withdrawn" in hers
        assert "has been withdrawn" not in others
        assert not re.search("wrong woman|Carry on", hers + others)


def test_the_summary_holds_what_another_hospital_asks_first(doctor, patient, recording):
    Patient.objects.update(medicines="Labetalol <b>")
    record_reading(patient.user, patient, systolic_mmhg=165, diastolic_mmhg=100)
    signed(doctor, recording, findings="Baseline 140.")

    page = page_of(patient, f"/my/{patient.pk}/summary/").text

    for shown in (
        "33+0",
        "Labetalol &lt;b&gt;",
        "165/100",
        "Severe blood pressure",
        "Baseline 140.",
        doctor.name,
    ):
        assert shown in page


def test_someone_signed_out_gets_the_number_or_the_list_of_clinics(clinic):
    assert "tel:+442079460100" in Client().get("/accounts/login/").text

    Clinic.objects.create(name="Hillview", phone="222")

    assert "/warning-signs/#clinics" in Client().get("/accounts/login/").text
    signs = Client().get("/warning-signs/").text
    assert all(shown in signs for shown in ("tel:222", "tel:+442079460100", "Baby moving less"))


def test_the_error_page_leads_to_the_warning_signs_without_a_database():
    assert "/warning-signs/" in render_to_string("error.html", {"message": ""})


def test_staff_are_not_told_to_call(doctor, patient):
    alerted(patient, "fetal_slow")

    assert "data-call-now" not in browser_of(doctor).get("/worklist/").text


def test_the_offline_page_is_the_same_for_everyone_and_is_renewed_when_it_changes(clinic, patient):
    def kept():
        return json.loads(re.search(r"const kept = (.*);", Client().get("/service-worker.js").text)[1])

    alerted(patient, "fetal_slow")
    before = kept()
    assert page_of(patient, before["page"]).text == Client().get(before["page"]).text
    assert any("readings" in asset for asset in before["assets"])
    assert all(asset.startswith("/static/") for asset in before["assets"])
    assert kept() == before

    Clinic.objects.update(phone="333")

    assert kept()["cache"] != before["cache"]


def test_her_lists_make_no_more_queries_as_they_grow(patient, recording):
    def grow_and_count(first):
        for number in range(first, first + 3):
            Recording.objects.create(patient=patient, sha256=number, analysis=recording.analysis)
            record_reading(patient.user, patient, systolic_mmhg=120, diastolic_mmhg=70)
        browser = browser_of(patient.user)
        with CaptureQueriesContext(connection) as queries:
            for url in ("/my/", "/my/recordings/", "/my/readings/", f"/my/{patient.pk}/summary/"):
                browser.get(url)
        return len(queries)

    assert grow_and_count(0) == grow_and_count(3)


def test_the_trends_have_a_panel_for_each_kind_measured_and_cut_off_no_extreme():
    at = datetime.fromisoformat("2026-03-01T09:00+02:00")
    points = [ReadingPoint(at + timedelta(days=1), 240, 140), ReadingPoint(at, 120, 80, urine_protein=0)]

    figure = reading_trends(points)

    assert [trace["y"] for trace in figure["data"]] == [[120, 240], [80, 140], [0]]
    assert figure["data"][0]["x"] == ["2026-03-01 09:00", "2026-03-02 09:00"]
    assert figure["layout"]["yaxis"]["range"][1] > 240
