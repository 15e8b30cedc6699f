import base64
import hashlib
import json

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from fhirclient.models.binary import Binary
from fhirclient.models.diagnosticreport import DiagnosticReport
from fhirclient.models.observation import Observation
from fhirclient.models.patient import Patient

from backend.audit.models import AuditEntry
from backend.care.models.observations import Symptom
from backend.clinical.moving import move_recording
from backend.clinical.observations import record_reading, record_symptoms
from backend.fhir import reports
from backend.patients.models import Pregnancy
from backend.recordings.requests import analyse_again
from backend.reports.annotations import add_mark, correct
from backend.reports.seen import seen_now
from processing.protocol.messages import Cuff
from tests.backend.fhir.reading import BASE, elements, found, get, references, resources, server_of
from tests.cast import analysed, api_of, enrolled, signed, uploaded
from tests.chest import chest_edf
from tests.devices.ingest.cast import Sender, belt, belt_client  # noqa: F401
from tests.devices.registry.cast import shop  # noqa: F401
from tests.devices.signals import four_leads
from tests.results import stored_json

FETAL_RATE, MOTHERS_RATE, PRESSURE = "55283-6", "8867-4", "85354-9"
EVERY_VALUE = {
    "pulse_bpm": 88,
    "temperature_c": 36.8,
    "spo2_percent": 97,
    "breaths_per_min": 16,
    "urine_protein": 0,
}


@pytest.fixture
def api(doctor):
    return api_of(doctor)


@pytest.fixture
def monitored(patient):
    """Twelve minutes of a monitor's trace around 142 bpm: long enough for a baseline, and quick to analyse."""
    rows = (f"{n / 4},{142 + (n // 8) % 7 - 3}" for n in range(12 * 240))
    content = "\n".join(["time_s,FHR", *rows]).encode()
    return analysed(uploaded(patient, content, "trace.csv", captured_at=timezone.now()))


def one(api, code):
    (observation,) = found(api, "Observation", code=code)
    return observation


def test_an_independent_client_reads_a_patient_and_follows_her_report(api, doctor, patient, monitored):
    report = signed(doctor, monitored, next_step="call", message="Please call <today>.")
    server = server_of(api)

    assert server.capabilityStatement.fhirVersion == "4.0.1"
    her = Patient.read(str(patient.pk), server)
    assert (her.name[0].text, her.birthDate.isostring) == (patient.name, "1994-03-08")
    (listed,) = DiagnosticReport.where({"patient": her.id}).perform_resources_iter(server)
    read = DiagnosticReport.read(listed.id, server)
    assert (read.status, read.conclusionCode[0].coding[0].code) == ("final", "next-step-call")
    assert "Please call <today>." in read.conclusion
    assert read.effectiveDateTime.date == monitored.captured_at
    pdf = base64.b64decode(read.presentedForm[0].data)
    assert hashlib.sha256(pdf).hexdigest() == report.pdf_sha256
    assert api.get(listed.presentedForm[0].url).content == pdf
    assert base64.b64decode(Binary.read(str(report.pk), server).data) == pdf

    results = {each.code.coding[0].code: each for each in (ref.resolved(Observation) for ref in read.result)}
    baseline, trace = results[FETAL_RATE], results["fetal-trace"].valueSampledData
    assert (baseline.valueQuantity.value, baseline.valueQuantity.code) == (
        round(monitored.analysis.baseline_bpm),
        "/min",
    )
    assert (baseline.subject.reference, baseline.focus[0].reference) == (f"Patient/{patient.pk}", "#fetus")
    assert MOTHERS_RATE not in results
    assert (results["18185-9"].valueQuantity.value, trace.period) == (33 * 7, 250)
    samples = [None if sample == "E" else float(sample) for sample in trace.data.split()]
    assert samples == pytest.approx(stored_json(monitored.analysis)["trace"]["bpm"], abs=0.051)


def test_her_whole_record_is_one_bundle_with_no_loose_reference(api, shop, doctor, patient, edf):  # noqa: F811
    shop.lend(shop.unit("AB-1"), patient, hours=1)
    record_reading(patient.user, patient, systolic_mmhg=170, diastolic_mmhg=100, **EVERY_VALUE)
    record_symptoms(patient.user, patient, [Symptom.LESS_MOVEMENT])
    for content in (edf, chest_edf(10)):
        signed(doctor, analysed(uploaded(patient, content)))
    uploaded(patient, b"AECG1,AECG2\n" + b"1.5,2\n-3,4\n" * 500, "a.csv")
    enrolled(patient.clinic, doctor, "Maya Okafor")

    bundle = get(api, f"Patient/{patient.pk}/$everything")

    assert AuditEntry.objects.order_by("id").values_list("action", "patient_id").last() == (
        "patient.exported",
        patient.pk,
    )
    by_address = {f"{each['resourceType']}/{each['id']}": each for each in resources(bundle)}
    assert (next(iter(by_address)), bundle["total"]) == (f"Patient/{patient.pk}", len(by_address))
    assert {target for _, target in references(bundle)} - {"#fetus"} <= set(by_address)
    assert [each["serialNumber"] for each in by_address.values() if each["resourceType"] == "Device"] == [
        "AB-1"
    ]
    for address, resource in by_address.items():
        assert "presentedForm" in resource or api.get(f"{BASE}/{address}").json() == resource
    used = {
        (part["system"], part["code"])
        for name, part in elements(bundle)
        if name == "coding" and "code" in part
    }
    local = get(Client(), "CodeSystem/duocor")
    assert {code for system, code in used if system == local["url"]} <= {
        each["code"] for each in local["concept"]
    }
    loinc = "85354-9 8480-6 8462-4 8867-4 8310-5 2708-6 59408-5 9279-1 20454-5 11778-8 18185-9 55283-6"
    assert {code for system, code in used if system == "http://loinc.org"} == {
        *loinc.split(),
        *("8625-6", "8633-0", "8634-8", "8636-3"),
    }
    warnings = [issue["diagnostics"] for issue in bundle["entry"][-1]["resource"]["issue"]]
    assert ["review: 1." in warnings[0], "alerts: 2." in warnings[1]] == [True, True]
    assert resources(get(api_of(patient.user), f"Patient/{patient.pk}/$everything")) == resources(bundle)


def test_a_pressure_has_its_two_parts_and_one_that_is_missing_says_so(api, patient):
    record_reading(patient.user, patient, systolic_mmhg=172)

    upper, lower = one(api, PRESSURE)["component"]

    assert (upper["code"]["coding"][0]["code"], upper["valueQuantity"]["value"]) == ("8480-6", 172)
    assert (upper["valueQuantity"]["code"], lower["dataAbsentReason"]["coding"][0]["code"]) == (
        "mm[Hg]",
        "error",
    )


def test_counting_opens_no_result_and_takes_no_query_for_a_report(api, doctor, monitored, monkeypatch):
    signed(doctor, monitored)
    monkeypatch.delattr("backend.reports.figures.result_of")

    with CaptureQueriesContext(connection) as queries:
        assert get(api, "Observation", _summary="count")["total"] == 10

    assert not any(query["sql"].startswith('SELECT "recordings_') for query in queries)


def test_no_unsigned_result_is_given(api, monitored):
    assert found(api, "DiagnosticReport") == found(api, "Observation", code=FETAL_RATE) == []


def test_an_amendment_takes_the_reports_place_and_a_retraction_empties_it(
    api, clinic, doctor, patient, monitored
):
    first = signed(doctor, monitored, message="Dear Olena")
    address, baseline_id = f"DiagnosticReport/{first.pk}", one(api, FETAL_RATE)["id"]

    def changed_by(change):
        since = f"ge{timezone.now().isoformat()}"
        assert found(api, "DiagnosticReport", _lastUpdated=since) == []
        change()
        assert [each["id"] for each in found(api, "DiagnosticReport", _lastUpdated=since)] == [str(first.pk)]
        return get(api, address), get(api, f"Observation/{baseline_id}")

    correct(doctor, monitored, measure="baseline_bpm", value=133, **seen_now(monitored))
    assert one(api, FETAL_RATE)["valueQuantity"]["value"] != 133
    signed(doctor, monitored, **seen_now(monitored))
    report, baseline = changed_by(
        lambda: signed(doctor, monitored, message="Olena, again", **seen_now(monitored))
    )
    assert (report["status"], baseline["status"], baseline["valueQuantity"]["value"]) == (
        "amended",
        "amended",
        133,
    )
    assert ("Olena, again" in report["conclusion"], len(report["identifier"])) == (True, 3)
    pdf_url = report["presentedForm"][0]["url"]

    report, baseline = changed_by(lambda: analyse_again(doctor, monitored))
    assert report["conclusion"].startswith("Since the report was signed")
    assert ("conclusionCode" in report, baseline["note"][0]["text"][:16]) == (False, "Since the report")

    other, monitored = enrolled(clinic, doctor, "Maya Okafor"), analysed(monitored)
    report, baseline = changed_by(
        lambda: move_recording(doctor, monitored, other, reason="Misfiled", **seen_now(monitored))
    )
    assert (report["status"], baseline["status"]) == ("entered-in-error", "entered-in-error")
    assert not {"presentedForm", "valueQuantity"} & {*report, *baseline}
    assert "Olena" not in json.dumps(report)
    get(api, pdf_url, 404)
    get(api_of(other.user), address, 404)

    monitored = analysed(monitored)
    fresh = signed(doctor, monitored, **seen_now(monitored))
    assert [(each["id"], each["status"]) for each in found(api, "DiagnosticReport", patient=other.pk)] == [
        (str(fresh.pk), "final")
    ]
    assert get(api, address) == report


def test_what_a_doctor_marked_as_the_mothers_is_not_given_as_the_babys(api, doctor, monitored):
    add_mark(doctor, monitored, kind="maternal", start_s=60, end_s=120, **seen_now(monitored))
    correct(doctor, monitored, measure="decelerations", value=2, **seen_now(monitored))
    signed(doctor, monitored, **seen_now(monitored))

    samples = one(api, "fetal-trace")["valueSampledData"]["data"].split()

    assert (set(samples[240:480]), "E" in samples[100:240]) == ({"E"}, False)
    assert "leave out the stretches" in str(one(api, FETAL_RATE)["note"])
    assert one(api, "signal-loss")["valueQuantity"]["value"] == 8
    assert one(api, "decelerations")["valueQuantity"]["value"] == 2


def test_twins_and_an_unreadable_trace_get_no_figure(api, doctor, monitored, monkeypatch):
    signed(doctor, monitored)
    assert "valueQuantity" in one(api, FETAL_RATE)

    add_mark(doctor, monitored, kind="noise", start_s=0, end_s=400, **seen_now(monitored))
    signed(doctor, monitored, **seen_now(monitored))
    assert "could not be read" in one(api, FETAL_RATE)["dataAbsentReason"]["text"]
    assert "valueQuantity" in one(api, "signal-loss")

    Pregnancy.objects.update(fetuses=2)
    assert "Twins" in one(api, "fetal-stv")["dataAbsentReason"]["text"]

    monkeypatch.setattr(reports, "MAX_STRING", 1000)
    assert "too long" in one(api, "fetal-trace")["dataAbsentReason"]["text"]


def test_a_cuff_reading_that_is_moved_is_in_error_for_the_first_woman(api, belt_client, doctor, patient):  # noqa: F811
    other = enrolled(patient.clinic, doctor, "Maya Okafor")
    sender = Sender(belt_client, four_leads(2), cuff_readings=[Cuff(1000, 110, 70)]).open(age_s=3600)
    recording = analysed(sender.send().recording)
    before, since = one(api, PRESSURE), f"ge{timezone.now().isoformat()}"

    def standing():
        pressures = found(api, "Observation", code=PRESSURE, _lastUpdated=since)
        return {each["subject"]["reference"]: (each["status"], "component" in each) for each in pressures}

    move_recording(doctor, recording, other, reason="Misfiled", **seen_now(recording))
    assert standing() == {
        f"Patient/{patient.pk}": ("entered-in-error", False),
        f"Patient/{other.pk}": ("final", True),
    }
    assert get(api_of(patient.user), f"Observation/{before['id']}")["status"] == "entered-in-error"

    recording = analysed(recording)
    move_recording(doctor, recording, patient, reason="Misfiled", **seen_now(recording))
    assert standing() == {
        f"Patient/{patient.pk}": ("final", True),
        f"Patient/{other.pk}": ("entered-in-error", False),
    }
