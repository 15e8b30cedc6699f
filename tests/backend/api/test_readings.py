from datetime import timedelta
from uuid import uuid4

import pytest
from django.utils import timezone

from backend.care.models.observations import Reading
from backend.clinical.observations import record_reading
from backend.notifications.models import Notice, Notification
from tests.backend.api.calls import API, ids, last_audit, post
from tests.cast import api_of, enrolled

SEVERE = {"systolic_mmhg": 172, "diastolic_mmhg": 112}


def enter(patient, by=None, **values):
    return post(api_of(by or patient.user), "readings/", patient=patient.pk, **values)


def test_a_severe_reading_raises_its_alert_and_tells_her_to_call(doctor, patient):
    assert enter(patient, systolic_mmhg=118, diastolic_mmhg=76).json()["must_call"] is False

    answer = enter(patient, **SEVERE, pulse_bpm=88)

    assert (answer.status_code, answer.json()["must_call"], answer.json()["pulse_bpm"]) == (201, True, 88)
    assert patient.alerts.open().get().rule == "severe_pressure"
    assert Notification.objects.filter(notice=Notice.IMMEDIATE_ALERT).exists()
    assert enter(patient, by=doctor, systolic_mmhg=118, diastolic_mmhg=76).json()["must_call"] is True


@pytest.mark.parametrize(
    ("values", "field"),
    [
        (SEVERE | {"pulse_bpm": "quick"}, "pulse_bpm"),
        (SEVERE | {"puls": 80}, "puls"),
        (SEVERE | {"taken_at": "yesterday"}, "taken_at"),
        (SEVERE | {"taken_at": "2025-10-26T03:30"}, "taken_at"),
        (SEVERE | {"sender_key": "\0"}, "sender_key"),
        ({"systolic_mmhg": 172}, "diastolic_mmhg"),
        ({"systolic_mmhg": 95, "diastolic_mmhg": 172}, "systolic_mmhg"),
        ({"temperature_c": 102.5}, "temperature_c"),
    ],
)
def test_an_emergency_is_kept_though_the_rest_is_refused(patient, values, field):
    answer = enter(patient, **values)

    error = answer.json()["error"]
    assert (answer.status_code, error["code"], list(error["by_field"])) == (400, "kept_in_part", [field])
    assert "call" in error["message"]
    assert patient.alerts.calling_her_now().count() == 1


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"urine_protein": ""},
        {"systolic": 170, "diastolic": 110, "pulse_bpm": 80},
        {"systolic_mmhg": 1200, "diastolic_mmhg": 80},
        {"systolic_mmhg": 120},
        {"pulse_bpm": 10**40},
        {"pulse_bpm": float("nan")},
        {"pulse_bpm": True},
        {"pulse_bpm": 80, "taken_at": "0001-01-01T00:00+14:00"},
    ],
)
def test_a_reading_that_cannot_be_right_is_refused_whole(patient, values):
    answer = enter(patient, **values)

    assert (answer.status_code, answer.json()["error"]["code"]) == (400, "invalid")
    assert not Reading.objects.exists()


def test_an_unlikely_value_is_taken_since_nobody_can_be_asked(patient):
    assert enter(patient, spo2_percent=70).status_code == 201
    assert patient.alerts.get().rule == "critical_vital_signs"


def test_a_retry_is_kept_once(patient):
    values = {"sender_key": uuid4(), "taken_at": "2025-07-01T12:00", "urine_protein": 0, **SEVERE}

    first, again = enter(patient, **values), enter(patient, **values)

    assert (first.status_code, again.status_code) == (201, 200)
    assert first.json() == again.json()
    assert (first.json()["taken_at"], first.json()["urine_protein"]) == ("2025-07-01T09:00:00Z", 0)


def test_nobody_enters_a_reading_for_a_stranger(patient, outside_doctor):
    assert enter(patient, by=outside_doctor, **SEVERE).status_code == 404
    assert (last_audit().action, Reading.objects.count()) == ("access.refused", 0)


def test_filters_narrow_the_list_and_a_wrong_one_never_widens_it(clinic, doctor, patient):
    now, api = timezone.now(), api_of(doctor)
    late, other, fresh = (
        str(record_reading(doctor, woman, taken_at=now - timedelta(days), pulse_bpm=80).pk)
        for woman, days in ((patient, 5), (enrolled(clinic, doctor, "Maya Okafor"), 1), (patient, 0))
    )
    two_days_ago = (now - timedelta(2)).isoformat()

    assert ids(api, "readings/", since=two_days_ago) == [fresh, other, late]
    assert ids(api, "readings/", before=two_days_ago) == []
    assert ids(api, "readings/", taken_before=two_days_ago) == [late]
    assert ids(api, "readings/", patient=patient.pk, taken_since=two_days_ago) == [fresh]
    assert (last_audit().action, str(patient.pk) in last_audit().detail_json) == ("reading.listed", True)
    assert ids(api_of(patient.user), "readings/") == [fresh, late]
    for query in (
        "patient=",
        f"patinet={patient.pk}",
        f"patient={patient.pk}&patient={uuid4()}",
        "since=%00",
    ):
        assert api.get(f"{API}readings/?{query}").status_code == 400


def test_pages_neither_skip_nor_repeat_rows_of_one_moment(doctor, patient):
    now, api = timezone.now(), api_of(doctor)
    made = Reading.objects.bulk_create(
        Reading(patient=patient, created_at=now, pulse_bpm=80) for _ in range(7)
    )
    url, seen = f"{API}readings/?page_size=3", []

    while url:
        page = api.get(url).json()
        url, seen = page["next"], seen + [row["id"] for row in page["results"]]

    assert sorted(seen) == sorted(str(reading.pk) for reading in made)
