from base64 import b64encode

import pytest
from django.db import OperationalError
from django.test import Client

from backend.audit import log
from tests.backend.api.calls import API, ids, post
from tests.cast import api_of

JSON = "application/json"


def cursor(position):
    return f"readings/?cursor={b64encode(f'p={position}'.encode()).decode()}"


def test_every_refusal_has_one_shape(doctor, patient):
    api = api_of(doctor)
    calls = [
        ("GET", "nothing", "", JSON, 404),
        ("POST", "nothing/", "{}", JSON, 404),
        ("GET", "patients/42/", "", JSON, 404),
        ("PATCH", f"patients/{patient.pk}/", "{}", JSON, 405),
        ("OPTIONS", "readings/", "", JSON, 405),
        ("POST", "readings/", "{", JSON, 400),
        ("POST", "readings/", "[1]", JSON, 400),
        ("POST", "readings/", "[" * 20_000, JSON, 400),
        ("POST", "readings/", b"\xff\xfe\xff", JSON, 400),
        ("POST", "readings/", '{"pulse_bpm": ' + "9" * 5000 + "}", JSON, 400),
        ("POST", "patients/search/", '{"\\ud800": 1, "words": "\\ud800"}', JSON, 400),
        ("POST", "patients/search/", '{"words": "\\u0000"}', JSON, 400),
        ("POST", "readings/", " " * 70_000, JSON, 413),
        ("POST", "readings/", "a=1", "text/plain", 415),
        ("POST", "recordings/", "a", "multipart/form-data", 400),
        ("GET", "readings/?" + "a=1&" * 1001, "", JSON, 400),
        ("GET", cursor("soon"), "", JSON, 404),
        ("GET", cursor("0001-01-01T00:00%2B14:00"), "", JSON, 404),
    ]
    for method, path, body, content_type, status in calls:
        answer = api.generic(method, API + path, body, content_type)

        assert (answer.status_code, answer["Content-Type"]) == (status, JSON), (method, path[:40], body[:40])
        assert set(answer.json()["error"]) == {"code", "message", "by_field"}


def test_an_offset_that_postgresql_refuses_is_taken(doctor, patient):
    api, moment = api_of(doctor), "2025-07-01T23:59:00-23:59"

    entered = post(api, "readings/", patient=patient.pk, pulse_bpm=80, taken_at=moment).json()

    assert entered["taken_at"] == "2025-07-02T23:58:00Z"
    assert ids(api, "readings/", taken_since=moment) == [entered["id"]]
    assert api.get(API + cursor(moment)).json()["results"] == []
    assert api.get("/api/fhir/Observation", {"date": moment}).json()["total"] == 1


def test_a_post_without_its_slash_is_not_turned_into_a_get(doctor):
    answer = api_of(doctor).post(f"{API}readings?format=json", {}, content_type=JSON)

    assert (answer.status_code, answer.url) == (308, f"{API}readings/?format=json")


@pytest.mark.parametrize(("fault", "status"), [(OperationalError, 503), (ZeroDivisionError, 500)])
def test_a_fault_of_the_server_has_each_apis_shape(doctor, monkeypatch, fault, status):
    def fail(*arguments):
        raise fault

    api = api_of(doctor)
    api.raise_request_exception = False
    monkeypatch.setattr(log, "record_list", fail)

    rest, fhir = api.get(f"{API}patients/"), api.get("/api/fhir/Patient")

    assert (rest.status_code, fhir.status_code) == (status, status)
    assert (rest.has_header("Retry-After"), fhir.has_header("Retry-After")) == (status == 503, status == 503)
    assert fhir.json()["issue"][0]["diagnostics"] == rest.json()["error"]["message"]


def test_a_refusal_is_in_the_language_asked_for(db):
    answer = Client().get(f"{API}nothing", headers={"Accept-Language": "uk"})

    assert not answer.json()["error"]["message"].isascii()
