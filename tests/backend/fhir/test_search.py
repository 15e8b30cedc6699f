from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

import pytest
from django.test import Client
from fhirclient.models.observation import Observation
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from backend.care.models.observations import Reading, SymptomCheck
from backend.clinical.pregnancy import change_pregnancy
from backend.clinics.models import MemberRole
from backend.fhir import searching
from backend.fhir.parameters import PAGING, SEARCH_PARAMETERS
from tests.backend.api.calls import last_audit
from tests.backend.fhir.reading import BASE, found, get, link, resources, server_of, valid
from tests.cast import api_of, enrolled, member

# Half past midnight on 1 March in Kyiv.
NIGHT = datetime(2025, 2, 28, 22, 30, tzinfo=UTC)
FORM = "application/x-www-form-urlencoded"


@pytest.fixture
def api(doctor):
    return api_of(doctor)


def reading(patient, at=NIGHT, **values):
    return Reading.objects.create(patient=patient, taken_at=at, **(values or {"pulse_bpm": 80}))


@pytest.mark.parametrize("order", ["date", "-date"])
def test_pages_give_each_once_in_order_while_more_arrive(api, patient, monkeypatch, order):
    monkeypatch.setattr(searching, "FIRST_BATCH_ROWS", 1)
    monkeypatch.setattr(searching, "BATCH_ROWS", 2)
    for hours in (0, 0, 0, 1, 2):
        reading(patient, NIGHT + timedelta(hours=hours), systolic_mmhg=120, diastolic_mmhg=80, pulse_bpm=80)
        SymptomCheck.objects.create(patient=patient, symptoms=[], taken_at=NIGHT + timedelta(hours=hours))
    query = {"date": "2025", "_sort": order}
    whole = found(api, "Observation", **query)
    page = get(api, "Observation", **query, patient=patient.pk, _count=4)
    assert (page["total"], len(whole), len(resources(page))) == (15, 15, 4)
    times = [each["effectiveDateTime"] for each in whole]
    assert times == sorted(times, reverse=order == "-date")

    paged = Observation.where(query | {"_count": "2"}).perform_resources_iter(server_of(api))
    ids = [next(paged).id]
    reading(patient, NIGHT + timedelta(days=-1 if order == "date" else 1))

    assert ids + [each.id for each in paged] == [each["id"] for each in whole]


def test_a_date_stands_for_its_whole_span_in_the_clinics_time(api, patient):
    reading(patient)
    fitting = (
        "2025 2025-03 2025-03-01 le2025-03-01 ge2025-03-01 gt2025-02-28 sa2025-02 ne2025-02-28 2024,2025"
    )
    fitting += " 2025-03-01T00:30 2025-02-28T22:30:00Z 2025-03-01T00:30:00.000+02:00"
    unfitting = (
        "2025-02-28 gt2025-03-01 lt2025-03-01 eb2025 ne2025 gt2025-02-28T22:30:00Z 2025-03-01T00:30:00Z"
    )

    def count(*dates):
        return get(api, "Observation", code="8867-4", date=dates, _summary="count")["total"]

    assert [date for date in f"{fitting} {unfitting}".split() if count(date)] == fitting.split()
    assert (count("ge2025-03-01", "lt2025-03-02"), count("ge2025-03-01", "lt2025-03-01")) == (1, 0)
    assert (
        found(api, "Observation?date=2025-03-01T00:30:00+02:00")[0]["effectiveDateTime"]
        == "2025-03-01T00:30:00+02:00"
    )


def test_codes_categories_statuses_and_ids_narrow_a_search(api, doctor, patient):
    reading(patient, pulse_bpm=80, urine_protein=2)
    change_pregnancy(doctor, patient, seen_version=0, due_date=patient.today + timedelta(30), reason="Scan")

    def kinds(**query):
        return [each["code"]["text"] for each in found(api, "Observation", **query)]

    assert kinds(code="http://loinc.org|8867-4") == kinds(category="vital-signs") == ["Pulse, per minute"]
    assert kinds(code="8867-4,20454-5", category="laboratory") == ["Urine protein"]
    assert kinds(code="http://snomed.info/sct|8867-4") == []
    (due,) = found(api, "Observation", status="amended")
    assert due["valueDateTime"] == str(patient.today + timedelta(30))
    assert kinds(_id=due["id"], subject=f"Patient/{patient.pk}") == ["Due date"]


def test_the_scope_and_the_audit_are_the_portals(api, clinic, doctor, patient, outside_doctor):
    other = enrolled(clinic, doctor, "Maya Okafor")
    reading(patient)
    (pulse,) = found(api, "Observation", patient=patient.pk, code="8867-4")
    assert (last_audit().action, last_audit().detail_json) == (
        "observation.listed",
        f'{{"patients": ["{patient.pk}"]}}',
    )
    get(api, f"Observation/{pulse['id']}")
    assert (last_audit().action, last_audit().patient_id) == ("reading.read", patient.pk)

    for stranger in (other.user, outside_doctor, member(clinic, MemberRole.ENGINEER, "Taras Bondar")):
        theirs = api_of(stranger)
        assert not any(str(patient.pk) in str(found(theirs, name)) for name in SEARCH_PARAMETERS)
        for path in (
            f"Observation/{pulse['id']}",
            f"Observation?patient={patient.pk}",
            f"Patient/{patient.pk}",
        ):
            before = last_audit()
            assert get(theirs, path, 404)["issue"][0]["code"] == "not-found"
            assert (last_audit() != before, last_audit().action) == (True, "access.refused")


def test_a_name_is_searched_for_only_in_a_body_and_stays_out_of_the_links(api, clinic, doctor, patient):
    enrolled(clinic, doctor, "Оксана Коваль")
    enrolled(clinic, doctor, "Maya Okafor")

    def search(**query):
        return valid(api.post(f"{BASE}/Patient/_search", urlencode(query), content_type=FORM).json())

    first = search(name="ковал", birthdate="1994-03-08", _count=1)
    names = {
        each["name"][0]["text"] for page in (first, get(api, link(first, "next"))) for each in resources(page)
    }

    assert (names, first["total"]) == ({patient.name, "Оксана Коваль"}, 2)
    assert not any(word in str(first["link"]) for word in ("name", "birthdate", "1994-03"))
    totals = [
        search(birthdate=day)["total"]
        for day in ("1994", "1994-03-07", "1994-03-09", "gt1994-03-08", "le1994-03-08")
    ]
    assert totals == [3, 0, 0, 0, 3]
    assert "URL" in get(api, "Patient", 400, name="ковал")["issue"][0]["diagnostics"]


def test_every_refusal_is_an_outcome(api, patient):
    refusals = {
        "Observation?patinet=1": (400, "not-supported"),
        "Observation?patient=": (400, "invalid"),
        "Observation?patient=42": (400, "invalid"),
        "Observation?date=2025-02-30": (400, "invalid"),
        "Observation?status=%00": (400, "invalid"),
        "Observation?_count=-1": (400, "invalid"),
        f"Observation?_cursor=-99999999999999999_{patient.pk}": (400, "invalid"),
        "Observation?date=" + "2025," * 2000: (400, "invalid"),
        "Observation?_format=xml": (406, "not-supported"),
        "Observation/1": (404, "not-found"),
        "Encounter": (404, "not-found"),
    }
    for path, (status, code) in refusals.items():
        assert get(api, path, status)["issue"][0]["code"] == code, path
    assert get(Client(), "Patient", 401)["issue"][0]["code"] == "login"
    for write in (
        api.post(f"{BASE}/Observation"),
        api.delete(f"{BASE}/Patient/{patient.pk}"),
        api.post(f"{BASE}/"),
    ):
        assert (write.status_code, valid(write.json())["issue"][0]["code"]) == (405, "not-supported")
    lenient = api.get(f"{BASE}/Patient?_include=x", headers={"Prefer": "handling=lenient"}).json()
    assert (lenient["total"], link(lenient, "self")) == (1, f"{BASE}/Patient")


def test_each_parameter_of_the_capability_statement_is_taken(api, patient):
    values = {"token": "x", "string": "x", "date": "2025", "reference": patient.pk}
    (rest,) = get(Client(), "metadata")["rest"]
    asked = [
        (each["type"], parameter) for each in rest["resource"] for parameter in each.get("searchParam", ())
    ]

    for resource_type, parameter in asked:
        body = urlencode({parameter["name"]: values[parameter["type"]]})
        assert (
            api.post(f"{BASE}/{resource_type}/_search", body, content_type=FORM).json()["type"] == "searchset"
        )
    assert {resource_type for resource_type, _ in asked} == {
        "Patient",
        "Observation",
        "DiagnosticReport",
        "CarePlan",
        "Device",
        "AllergyIntolerance",
        "Consent",
    }


@pytest.mark.parametrize("examples", [60, pytest.param(2000, marks=pytest.mark.full)])
def test_no_search_gives_a_server_error(api, patient, examples):
    reading(patient)
    dates = st.tuples(
        st.sampled_from(["", "ge", "lt", "ne"]),
        st.datetimes(),
        st.sampled_from(["", "Z", "+23:59", "-99:99"]),
    )
    values = st.one_of(
        st.text(),
        st.integers().map(str),
        st.just(str(patient.pk)),
        dates.map(lambda parts: f"{parts[0]}{parts[1].isoformat()}{parts[2]}"),
        st.integers(-(10**17), 10**17).map(lambda number: f"{number}_{patient.pk}"),
    )

    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.sampled_from(list(SEARCH_PARAMETERS)), st.data())
    def search(resource_type, data):
        names = st.sampled_from([*SEARCH_PARAMETERS[resource_type], *PAGING])
        body = urlencode(data.draw(st.lists(st.tuples(names, values), min_size=1, max_size=2)))
        answer = api.post(f"{BASE}/{resource_type}/_search", body, content_type=FORM)
        assert (answer.status_code, answer.json()["resourceType"]) in (
            (200, "Bundle"),
            (400, "OperationOutcome"),
        )

    search()
