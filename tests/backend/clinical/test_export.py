import csv
import hashlib
import io
import json
from unittest.mock import ANY

from django.apps import apps
from django.core.files.storage import default_storage

from backend.alerts.handling import close
from backend.alerts.models import Outcome
from backend.audit.models import AuditEntry
from backend.care.calls import log_call, withdraw_call
from backend.care.messages import write_to_care_team
from backend.clinical.moving import move_recording
from backend.clinical.observations import record_reading
from backend.clinical.pregnancy import withdraw_pregnancy
from backend.clinical.withdrawing_recordings import put_back, withdraw_recording
from backend.export.tables import LEFT_OUT, all_tables
from backend.patients.models import Patient
from backend.reports.seen import seen_now
from tests.backend.recordings.test_withdrawing import SLOW_TRACE
from tests.cast import analysed, enrolled, signed, uploaded
from tests.downloading import record_of
from tests.results import stored_json


def exported(patient):
    archive = record_of(patient)
    return {name: archive.read(name) for name in archive.namelist()}


def leads_to_patient(model, seen=()):
    targets = {field.related_model for field in model._meta.concrete_fields if field.is_relation} - {*seen}
    return model is Patient or any(leads_to_patient(target, (*seen, model)) for target in targets)


def test_every_model_that_leads_to_a_patient_is_exported_or_left_out_for_a_reason():
    hers = set(filter(leads_to_patient, apps.get_models(include_auto_created=True)))

    not_exported = {model._meta.label for model in hers - {table.model for table in all_tables()}}
    assert "reports.Draft" in not_exported
    assert not_exported - set(LEFT_OUT) == set()
    assert all(LEFT_OUT.values())


def test_no_secret_or_storage_key_is_exported():
    for table in all_tables():
        names = {field.name for field in table.model._meta.concrete_fields}
        assert set(table.private_fields) <= names
        public = names - set(table.private_fields)
        assert not [name for name in public if "secret" in name or name.endswith(("key", "password"))]


def test_the_zip_holds_her_originals_results_reports_and_tables(doctor, patient, recording, edf):
    report = signed(doctor, recording)
    record_reading(patient.user, patient, systolic_mmhg=121, diastolic_mmhg=77)

    files = exported(patient)

    folder = f"recordings/{recording.pk}"
    assert files[f"{folder}/original/home.edf"] == edf
    assert json.loads(files[f"{folder}/result-{recording.analysis_id}.json"]) == stored_json(
        recording.analysis
    ) | {"review": ANY}
    (pdf,) = (content for name, content in files.items() if name.endswith(".pdf"))
    assert hashlib.sha256(pdf).hexdigest() == report.pdf_sha256
    assert json.loads(files["tables/readings.json"])[0]["systolic_mmhg"] == 121
    assert json.loads(files["tables/reports.json"])[0]["signed_by"] == doctor.name
    assert AuditEntry.objects.filter(action="patient.exported", patient_id=patient.pk).exists()


def test_a_formula_stays_text_in_a_spreadsheet_and_unchanged_in_json(patient):
    write_to_care_team(patient, "=1+1, болить")
    record_reading(patient.user, patient, urine_protein=-1)

    files = exported(patient)

    def cell(table, column):
        return next(csv.DictReader(io.StringIO(files[f"tables/{table}.csv"].decode("utf-8-sig"))))[column]

    assert (cell("messages", "text"), cell("readings", "urine_protein")) == ("'=1+1, болить", "-1")
    assert json.loads(files["tables/messages.json"])[0]["text"] == "=1+1, болить"


def test_a_moved_recording_leaves_nothing_of_one_woman_in_the_others_copy(clinic, doctor, patient, recording):
    other = enrolled(clinic, doctor, "Maya Okafor")
    signed(doctor, recording, message="Words for the wrong woman.")
    move_recording(doctor, recording, other, reason="Misfiled", **seen_now(recording))
    analysed(recording)

    for owner, stranger in ((patient, other), (other, patient)):
        files = exported(owner)
        content = b"".join(files.values()).decode(errors="ignore")
        traces = (stranger.name, str(stranger.pk), str(stranger.user_id), "wrong woman", "%PDF")
        assert [trace for trace in traces if trace in content] == []
        assert any(name.endswith("home.edf") for name in files) == (owner == other)


def test_a_lost_file_is_named_and_the_rest_still_comes(patient, recording):
    default_storage.delete(recording.files.get().key)

    archive = record_of(patient)

    assert b"not complete" in archive.read("README.txt")
    assert b"home.edf" in archive.read("MISSING.txt")
    assert any("result-" in name for name in archive.namelist())


def test_no_reason_for_a_withdrawal_reaches_her_copy_by_another_row(doctor, patient):
    why = "It was Maya's"
    log_call(doctor, patient, "no_answer")
    withdraw_call(doctor, log_call(doctor, patient, "spoke"), reason=why)
    recording = analysed(uploaded(patient, SLOW_TRACE, "ctg.csv"))
    withdraw_recording(doctor, recording, reason=why, **seen_now(recording))
    alert = patient.alerts.first()
    close(doctor, alert, seen_version=alert.version, outcome=Outcome.FALSE_ALARM)
    put_back(doctor, recording, reason="It was not Maya's", **seen_now(recording))
    withdraw_pregnancy(doctor, patient, seen_version=Patient.objects.get().version, reason=why)

    assert [name for name, content in exported(patient).items() if b"Maya" in content] == []
