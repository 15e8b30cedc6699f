import csv
import io
import shutil
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from backend.audit.models import AuditEntry
from backend.base.storage import TEMPORARY, store
from backend.care.models.observations import Reading
from backend.clinical.moving import move_recording
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.export import amendments, keeping
from backend.export.job import EXPORT
from backend.export.models import ExportJob
from backend.export.tables import all_tables
from backend.jobs.kinds import JOB_KINDS
from backend.jobs.models import Job
from backend.patients.models import Patient, Pregnancy
from backend.recordings.models import Recording, SourceFlag
from backend.recordings.requests import queue_analysis
from backend.reports.models import Correction, Mark
from backend.reports.seen import seen_now
from frontend.exports.files import Format, files_of
from frontend.exports.records import export_of
from processing.messages import Message
from tests.backend.recordings.test_withdrawing import withdrawn
from tests.cast import browser_of, enrolled, member, uploaded
from tests.devices.registry.cast import shop  # noqa: F401
from tests.downloading import downloaded, made

CHANGED = "has been changed since it was made"


def ask(user, recording, format="csv"):
    return browser_of(user).post(f"/recordings/{recording.pk}/export/", {"format": format})


def ask_for_all(patient):
    return browser_of(patient.user).post(f"/my/{patient.pk}/export/")


def fetch(export, part="file/", **headers):
    return browser_of(export.requested_by).get(f"/exports/{export.pk}/{part}", headers=headers)


def stored():
    return [key for key in store.keys() if key.startswith(TEMPORARY)]  # noqa: SIM118


def logged(action):
    return AuditEntry.objects.filter(action=action).count()


def test_the_request_makes_nothing_and_the_page_follows_the_job(doctor, recording):
    answer = ask(doctor, recording, "xlsx")
    export = ExportJob.objects.get()

    assert stored() == [] and ask(doctor, recording, "xlsx").url == answer.url == fetch(export).url
    waiting = fetch(export, "").text
    assert "Waiting for its turn" in waiting and '<noscript><meta http-equiv="refresh"' in waiting
    Job.objects.filter(pk=export.job_id).update(status="running", progress=0.42, lease_until=timezone.now())
    assert "In progress: 42%" in fetch(export, "", HX_Request="true").text
    Job.objects.filter(pk=export.job_id).update(status="queued")
    made(answer)
    assert fetch(export, "", HX_Request="true")["HX-Refresh"] == "true"
    assert f"/exports/{export.pk}/file/" in fetch(export, "").text
    assert f"/exports/{export.pk}/" in browser_of(doctor).get("/exports/").text
    assert (logged("export.requested"), logged("recording.exported")) == (1, 0)

    start = fetch(export, Range="bytes=0-999")
    rest = fetch(export, Range="bytes=1000-", If_Range=start["ETag"])

    assert start.getvalue() + rest.getvalue() == fetch(export).getvalue()
    assert logged("recording.exported") == 3


@pytest.mark.parametrize("chosen", Format)
def test_progress_only_rises_and_gets_past_the_half(recording, chosen):
    shares = []

    for _name, chunks in files_of(export_of(recording), chosen, shares.append):
        list(chunks)

    assert shares == sorted(shares) and shares[0] < 0.1 and 0.5 < shares[-1] <= 1


def by(cast):
    return {"recording": cast.recording, "analysis": cast.recording.analysis, "author": cast.doctor}


CHANGES = {
    "moved": lambda cast: move_recording(
        cast.doctor,
        cast.recording,
        enrolled(cast.patient.clinic, cast.doctor, "Maya Okafor"),
        reason="Misfiled",
        **seen_now(cast.recording),
    ),
    "withdrawn": lambda cast: withdrawn(cast.doctor, cast.recording),
    "marked": lambda cast: Mark.objects.create(**by(cast), kind="maternal", start_s=20, end_s=40),
    "corrected": lambda cast: Correction.objects.create(**by(cast), measure="loss_percent", value=35),
    "analysed again": lambda cast: queue_analysis(cast.recording),
    "twins": lambda cast: Pregnancy.objects.update(fetuses=2),
    "renamed": lambda cast: Patient.objects.update(name="Olena Shevchenko"),
    "retimed": lambda cast: Recording.objects.update(captured_at=timezone.now() - timedelta(days=1)),
    "recalled": lambda cast: SourceFlag.objects.create(
        recording=cast.recording, cause="weak_profile:0", reason=Message("Weak").to_json()
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_file_is_never_given_once_what_it_holds_has_changed(doctor, patient, recording, change):
    exports = made(ask(doctor, recording)), made(ask_for_all(patient))

    CHANGES[change](SimpleNamespace(doctor=doctor, patient=patient, recording=recording))

    for export in exports:
        answer = fetch(export, Range="bytes=10-")
        assert answer.status_code == 410 and CHANGED in answer.text and "Make it again" in answer.text
    assert logged("recording.exported") == logged("patient.exported") == 0
    keeping.delete_expired_files()
    assert stored() == []


def test_her_copy_outlasts_a_new_reading_but_not_a_withdrawn_one(doctor, patient, edf, monkeypatch):
    monkeypatch.setattr("frontend.exports.downloads.MOST_ROWS_AT_ONCE", 0)
    record_reading(patient.user, patient, systolic_mmhg=120, diastolic_mmhg=80)
    first = Reading.objects.get()
    sheet = browser_of(doctor).get(f"/patients/{patient.pk}/readings/export/")
    exports = made(ask_for_all(patient)), made(sheet)

    record_reading(patient.user, patient, systolic_mmhg=170, diastolic_mmhg=115)
    uploaded(patient, edf)
    assert [fetch(export).status_code for export in exports] == [200, 200]
    first.withdraw(doctor, "Her husband's")
    assert [fetch(export).status_code for export in exports] == [410, 410]


def test_the_tables_and_fields_that_tell_of_an_amendment_exist():
    fields = {field.name for table in all_tables() for field in table.model._meta.concrete_fields}

    assert {table.name for table in all_tables()} >= amendments.AMENDING | amendments.PASSED_OVER
    assert fields >= amendments.STATE_FIELDS


def test_whoever_has_lost_access_gets_nothing_and_it_is_noted(doctor, patient, recording):
    ready, waiting = made(ask(doctor, recording)), ask(doctor, recording, "edf")

    patient.care_team.clear()

    assert [fetch(ready, part).status_code for part in ("", "file/")] == [404, 404]
    assert (logged("access.refused"), logged("recording.exported")) == (2, 0)
    assert not made(waiting).key and len(stored()) == 1


def test_a_job_that_fails_says_so_and_can_be_made_again(doctor, recording, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(JOB_KINDS.value, "export", replace(EXPORT, retry_after_s=()))
        patch.setattr("frontend.exports.kinds.files_of", lambda *arguments: 1 / 0)
        export = made(ask(doctor, recording))
    browser = browser_of(doctor)

    assert "The file could not be made. The server met an error" in fetch(export, "").text
    assert fetch(export).status_code == 410
    assert downloaded(browser, browser.post(f"/exports/{export.pk}/again/")).getvalue().startswith(b"PK")


def test_a_file_that_a_restore_did_not_bring_back_says_so(doctor, recording):
    export = made(ask(doctor, recording))
    default_storage.delete(export.key)

    assert "no longer has this file" in fetch(export).text


def test_one_that_is_cancelled_is_not_made(doctor, recording):
    answer = ask(doctor, recording)

    browser_of(doctor).post(answer.url + "delete/")

    assert made(answer).is_expired and stored() == []


def test_the_file_goes_after_a_day_and_its_row_after_a_week(doctor, recording):
    export = made(ask(doctor, recording))
    keeping.delete_expired_files()
    assert len(stored()) == 1 and export.expires_at - export.as_of < timedelta(hours=24, minutes=1)

    ExportJob.objects.update(expires_at=timezone.now())
    assert "has expired" in fetch(export).text
    keeping.delete_expired_files()
    assert stored() == [] and ExportJob.objects.exists()

    ExportJob.objects.update(expires_at=timezone.now() - timedelta(days=8))
    keeping.delete_expired_files()
    assert not ExportJob.objects.exists() and not Job.objects.filter(kind="export").exists()


def test_a_file_that_a_restored_database_does_not_know_is_deleted(doctor, recording, monkeypatch):
    known, forgotten = made(ask(doctor, recording)), made(ask(doctor, recording, "edf"))
    forgotten.delete()
    keeping.delete_expired_files()
    assert len(stored()) == 2  # Its row may be just about to come.

    monkeypatch.setattr(keeping, "STRAY_AFTER", timedelta(seconds=-5))
    keeping.delete_expired_files()

    assert stored() == [known.key]


def test_one_person_can_queue_and_keep_only_so_much(doctor, patient, recording, monkeypatch):
    monkeypatch.setattr(keeping, "MOST_PENDING", 2)
    monkeypatch.setattr(keeping, "MOST_KEPT", 3)
    first, second, third = (ask(doctor, recording, format) for format in ("csv", "edf", "wfdb"))

    assert third.status_code == 429 and "2 files waiting" in third.text
    hers, oldest = made(ask_for_all(patient)), made(first)
    made(second)
    made(ask(doctor, recording))
    assert fetch(oldest).status_code == 200
    made(ask(doctor, recording))
    assert fetch(oldest).status_code == 410

    monkeypatch.setattr(keeping, "MOST_BYTES_EACH", 1)
    newest = made(ask(doctor, recording))
    assert set(ExportJob.objects.kept()) == {hers, newest}
    monkeypatch.setattr(keeping, "MOST_BYTES_IN_ALL", 1)
    assert {made(ask(doctor, recording))} == set(ExportJob.objects.kept())


def test_an_export_leaves_the_last_of_the_disk_to_recordings(
    doctor, patient, recording, edf_with_no_fetus, monkeypatch
):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=2**40, free=2**30))

    assert "too little free space" in fetch(made(ask(doctor, recording)), "").text
    assert stored() == [] and uploaded(patient, edf_with_no_fetus).files.exists()


def test_a_long_sheet_is_made_by_a_job_and_is_the_same(shop, patient, monkeypatch):  # noqa: F811
    admin = member(shop.clinic, MemberRole.ADMIN, "Helen Ward")
    shop.unit("AB-1"), shop.unit("AB-2")
    record_reading(patient.user, patient, systolic_mmhg=120, diastolic_mmhg=80)
    recall = shop.recall(model=shop.model)
    addresses = [
        (shop.engineer, "/engineering/export/?format=csv&q=AB-2"),
        (shop.engineer, f"/engineering/recalls/{recall.pk}/export/?format=csv"),
        (patient.user, f"/patients/{patient.pk}/readings/export/?format=csv"),
        (admin, f"/clinic/audit/export/?kind=changes&person={shop.engineer.pk}&since=2020-01-01"),
    ]
    at_once = [browser_of(user).get(address).content for user, address in addresses]
    monkeypatch.setattr("frontend.exports.downloads.MOST_ROWS_AT_ONCE", 0)
    monkeypatch.setattr("frontend.security.audit_log.MOST_ENTRIES_AT_ONCE", 0)

    for (user, address), expected in zip(addresses, at_once, strict=True):
        assert fetch(made(browser_of(user).get(address))).getvalue() == expected
        assert len(list(csv.reader(io.StringIO(expected.decode())))) > 1
