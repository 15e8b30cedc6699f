from datetime import timedelta
from uuid import uuid4

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from backend.care.typed import SPANS, read_typed
from backend.clinics.thresholds import Thresholds
from backend.pathways.due import due_days
from backend.patients.models import Patient
from tests.cast import browser_of, enrolled, schedule
from tests.frontend.patient.pages import says_call_now
from tests.frontend.patient.typing_cases import CASES

JSON = {"Accept": "application/json"}


def enter(patient, pressure="", headers=None, **fields):
    url = f"/my/{patient.pk}/reading/"
    return browser_of(patient.user).post(url, {"systolic_mmhg": pressure, **fields}, headers=headers)


def pressures(patient):
    return list(patient.readings.order_by("created_at").values_list("systolic_mmhg", "diastolic_mmhg"))


def home(patient):
    return browser_of(patient.user).get("/my/")


@pytest.mark.parametrize(("texts", "values", "doubts", "is_sent_at_once"), CASES)
def test_what_is_made_of_what_she_typed(texts, values, doubts, is_sent_at_once):
    typed = read_typed(texts)

    assert [typed.values[name] for name in SPANS if name in typed.values] == values
    assert sorted(typed.doubts.values()) == doubts
    assert bool(typed.believable_emergency(Thresholds())) == is_sent_at_once


def test_every_measurement_is_kept_and_listed(patient):
    others = {"pulse_bpm": 88, "spo2_percent": 97, "breaths_per_min": 16, "urine_protein": 0}
    enter(patient, "118/76", temperature_c="36,8", **others)

    page = browser_of(patient.user).get("/my/readings/").text

    for shown in ("118/76", "Pulse 88", "36.8 °C", "97%", "16/min", "Urine protein: Trace"):
        assert shown in page


def test_a_reading_from_the_outbox_keeps_its_time_and_is_kept_once(patient):
    fields = {"sender_key": uuid4().hex, "waited_s": 7200}

    answers = [enter(patient, "240/140", JSON, **fields).json() for _ in range(2)]

    assert answers == [{"url": "/my/"}] * 2
    assert pressures(patient) == [(240, 140)]
    assert timezone.now() - patient.readings.get().taken_at == pytest.approx(
        timedelta(hours=2), abs=timedelta(minutes=1)
    )


def test_what_waited_for_one_woman_is_not_taken_from_another(clinic, doctor, patient):
    other = enrolled(clinic, doctor, "Maya Okafor")

    answer = browser_of(other.user).post(f"/my/{patient.pk}/reading/", {"systolic_mmhg": "170/110"})

    assert (answer.status_code, pressures(patient), pressures(other)) == (404, [], [])


@pytest.mark.parametrize(
    ("typed", "kept"), [("95/170", (95, 170)), ("175/9", (175, None)), ("175", (175, None))]
)
def test_a_query_does_not_erase_a_true_high(patient, typed, kept):
    answer = enter(patient, typed)

    assert answer.status_code == 400
    assert f'value="{typed}"' in answer.text
    assert says_call_now(answer)
    assert pressures(patient) == [kept]


def test_a_mere_slip_is_queried_and_pages_nobody(patient):
    answer = enter(patient, "80/120")

    assert "wrong way round" in answer.text
    assert answer.context["may_be_emergency"]
    assert (pressures(patient), patient.alerts.count()) == ([], 0)


def test_she_may_insist_on_the_unusual_but_not_on_the_impossible(patient):
    key = uuid4()
    statuses = [
        enter(patient, "65/40", sender_key=key).status_code,
        enter(patient, "65/40", sender_key=key, is_confirmed="on").status_code,
        enter(patient, "1200/80", is_confirmed="on").status_code,
        enter(patient, "").status_code,
    ]

    assert (statuses, pressures(patient)) == ([400, 302, 400, 400], [(65, 40)])
    assert says_call_now(home(patient))


def test_a_value_that_is_outside_its_limits_but_no_emergency_asks_for_a_call_today(patient):
    enter(patient, "118/76", pulse_bpm=125)

    assert "outside the limits" in home(patient).text
    assert not says_call_now(home(patient))


def test_a_high_reading_asks_for_a_repeat_and_a_second_for_a_call(patient):
    enter(patient, "145/85")
    assert "measure again" in home(patient).text

    enter(patient, "146/92")
    assert "high again" in home(patient).text


def test_a_lower_repeat_does_not_take_call_now_away_whatever_the_rules_level(clinic, patient):
    clinic.rule_levels = {"severe_pressure": 3}
    clinic.save()
    Patient.objects.update(thresholds={"severe_systolic_mmhg": 150})

    enter(patient, "152/80")
    enter(patient, "118/76")

    assert says_call_now(home(patient))


@pytest.mark.parametrize(("symptoms", "goes_on"), [([], True), (["less_movement"], False)])
def test_a_red_flag_leads_to_a_call_and_not_to_a_recording(patient, symptoms, goes_on):
    url = f"/my/{patient.pk}/symptoms/?then=record"

    page = browser_of(patient.user).post(url, {"symptoms": symptoms}, follow=True)

    assert patient.symptom_checks.get().symptoms == symptoms
    assert (page.resolver_match.url_name == "upload", says_call_now(page)) == (goes_on, not goes_on)
    assert "Check your symptoms first" not in page.text


@pytest.mark.parametrize(
    ("answer", "is_dated"),
    [({"made": "now"}, True), ({"made": "unknown", "captured_at": "2020-01-01T10:00"}, False), ({}, False)],
)
def test_an_upload_needs_no_check_and_meets_her_schedule_only_if_dated(patient, edf, answer, is_dated):
    schedule(patient, recording=1)
    browser, url = browser_of(patient.user), f"/patients/{patient.pk}/upload/"
    assert "Check your symptoms first" in browser.get(url).text

    page = browser.post(url, {"files": SimpleUploadedFile("a.edf", edf), **answer}, follow=True)

    assert patient.recordings.count() == 1
    assert (due_days(Patient.objects.all())[0].recording.on > patient.today) == is_dated
    assert ("does not count towards your schedule" in page.text) != is_dated
