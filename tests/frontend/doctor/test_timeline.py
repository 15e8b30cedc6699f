from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from backend.care.models.observations import Symptom
from backend.clinical.observations import record_reading, record_symptoms
from backend.clinical.pregnancy import set_pregnancy_state
from backend.patients.models import Patient, PregnancyState
from backend.reports.annotations import add_mark, correct
from backend.reports.seen import seen_now
from tests.cast import browser_of, enrolled, signed, uploaded

MARKUP = "<img src=x>"


def add_care(patient, doctor):
    now = timezone.now()
    record_reading(doctor, patient, systolic_mmhg=120, diastolic_mmhg=80)
    record_symptoms(patient.user, patient, [Symptom.HEADACHE])
    patient.calls.create(caller=doctor, outcome="spoke", closed_at=now, text=MARKUP)
    patient.notes.create(author=doctor, is_from_patient=False, text=MARKUP)
    patient.visits.create(doctor=doctor, starts_at=timezone.now(), service=MARKUP)
    patient.prescriptions.create(doctor=doctor, name=MARKUP, starts_on=patient.today)
    patient.second_opinions.create(asked_by=doctor, colleague=doctor, question=MARKUP, due_at=now)


@pytest.fixture
def read(doctor, patient):
    browser = browser_of(doctor)
    return lambda **query: browser.get(f"/patients/{patient.pk}/", query)


def test_all_kinds_are_in_one_line_newest_first_and_hers_alone(read, patient, doctor, clinic, recording):
    patient.alerts.update(created_at=timezone.now() - timedelta(1))
    signed(doctor, recording)
    add_care(patient, doctor)
    add_care(enrolled(clinic, doctor, "Maya Okafor"), doctor)
    set_pregnancy_state(doctor, patient, seen_version=0, state=PregnancyState.ADMITTED, reason=MARKUP)

    page = read()

    newest_first = "change opinion prescription visit message call alert symptoms reading report recording"
    assert " ".join(event.kind for event in page.context["page"][:11]) == newest_first
    assert page.context["page"].paginator.count == 10 + patient.alerts.count()
    assert MARKUP not in page.text
    assert [event.kind for event in read(only="readings").context["page"]] == ["symptoms", "reading"]


def test_the_trend_shows_what_a_doctor_corrected_or_doubted(read, doctor, recording):
    add_mark(doctor, recording, kind="maternal", start_s=0, end_s=60, **seen_now(recording))
    correct(doctor, recording, measure="baseline_bpm", value=104, **seen_now(recording))

    page = read()

    baseline = next(row for row in page.context["recording_trends"]["data"] if row["name"] == "baseline_bpm")
    assert (baseline["y"], baseline["marker"]["symbol"]) == ([104], ["x"])
    assert "Baseline 104 bpm, as corrected" in page.text


def test_pages_neither_skip_nor_repeat_what_came_at_one_moment(read, patient):
    now = timezone.now()
    made = [patient.readings.create(taken_at=now, pulse_bpm=80).pk for _ in range(60)]

    shown = [event.row.pk for number in (1, 2, 3) for event in read(page=number).context["page"]]

    assert sorted(shown) == sorted(made)


def test_a_long_history_takes_the_same_queries_as_a_short_one(
    read, patient, doctor, recording, edf_with_no_fetus
):
    def queries():
        with CaptureQueriesContext(connection) as made:
            read()
        return len(made)

    record_symptoms(patient.user, patient, [Symptom.HEADACHE])
    few = queries()
    for _ in range(4):
        add_care(patient, doctor)
    signed(doctor, recording)
    uploaded(patient, edf_with_no_fetus)

    assert queries() == few


def test_her_pages_open_with_no_pregnancy_and_no_account(clinic, doctor):
    bare = Patient.objects.create(clinic=clinic, name="Bare", born_on="1990-01-01")
    bare.care_team.add(doctor)

    for part in ("", "?only=nonsense&page=x", "record/", "pregnancy/", "pregnancy/state/", "detach-account/"):
        assert browser_of(doctor).get(f"/patients/{bare.pk}/{part}", follow=True).status_code == 200
