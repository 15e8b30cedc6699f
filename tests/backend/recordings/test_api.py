import errno
import io
import os
from datetime import timedelta

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from backend.accounts.models import ApiToken
from backend.base.api import NewestFirst
from backend.recordings.models import Recording
from processing.api import analyze
from processing.formats.writing import write_wfdb
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.cast import api_of, run_jobs

URL = "/api/v1/recordings/"


@pytest.fixture
def api(doctor):
    return api_of(doctor)


def post(api, patient, files, **fields):
    uploads = [SimpleUploadedFile(name, content) for name, content in files.items()]
    return api.post(URL, {"patient": patient.pk, "files": uploads, **fields})


def stored_files(settings):
    return [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]


def test_an_upload_gives_the_result_of_the_command_line(api, patient, edf, tmp_path):
    answer = post(api, patient, {"home.edf": edf})
    url = f"{URL}{answer.json()['id']}/"
    assert (answer.status_code, answer.json()["status"]) == (202, "queued")
    assert api.get(f"{url}analysis/").status_code == 409

    run_jobs()

    (tmp_path / "home.edf").write_bytes(edf)
    result, expected = api.get(f"{url}analysis/").json(), analyze(tmp_path / "home.edf").to_dict()
    assert api.get(url).json()["status"] == "done"
    assert (set(result), result["recording"]) == ({*expected, "review"}, expected["recording"])
    assert result["trace"]["gestation_days"] == 33 * 7
    np.testing.assert_allclose(result["fetal"]["beats_s"], expected["fetal"]["beats_s"], atol=1e-4)


def test_the_same_files_in_another_order_are_the_same_recording(api, patient, tmp_path):
    write_wfdb(simulate(Scenario(duration_s=20)).source, tmp_path / "a.hea")
    files = {name: (tmp_path / name).read_bytes() for name in ("a.hea", "a.dat")}

    first, again = post(api, patient, files), post(api, patient, dict(reversed(files.items())))
    run_jobs()

    assert (first.status_code, again.status_code, again.json()["id"]) == (202, 200, first.json()["id"])
    assert Recording.objects.get().status == "done"


@pytest.mark.parametrize(
    ("files", "status", "cause"),
    [
        ({"a.edf": b"junk" * 200}, 400, "EDF"),
        ({"a.edf": b""}, 400, "empty"),
        ({"a.hea": b"a 1 500 1000\na.dat 16 200 16 0 0 0 0 AECG1\n"}, 400, "a.dat"),
        ({"a.hea": b"a 1 20000 10\na.dat 16 200 16 0 0 0 0 AECG1\n", "a.dat": bytes(20)}, 413, "10 kHz"),
        ({"я" * 200 + ".edf": b"x"}, 400, "too long"),
        ({}, 400, "files"),
    ],
)
def test_a_refusal_names_its_cause_and_keeps_nothing(api, patient, settings, files, status, cause):
    answer = post(api, patient, files)

    assert answer.status_code == status
    assert cause in answer.json()["error"]["message"]
    assert not Recording.objects.exists()
    assert not stored_files(settings)


def test_a_table_with_no_rate_is_kept_and_asks_for_it(api, patient):
    answer = post(api, patient, {"a.csv": b"AECG1,AECG2\n" + b"1.5,2\n-3,4\n" * 500})

    assert (answer.status_code, answer.json()["status"]) == (202, "needs_input")
    assert "rate" in answer.json()["reason"]


def test_with_the_disk_full_nothing_is_acknowledged(api, patient, edf, settings, monkeypatch):
    def full(handle):
        raise OSError(errno.ENOSPC, "No space left")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert post(api, patient, {"home.edf": edf}).status_code == 503
    assert not Recording.objects.exists()
    assert not stored_files(settings)
    assert post(api, patient, {"home.edf": edf}).status_code == 202


def test_storage_keys_name_no_patient(api, patient, edf, settings):
    post(api, patient, {"Kovalenko.edf": edf})
    run_jobs()

    keys = "\n".join(map(str, stored_files(settings)))
    assert "original" in keys
    assert "Kovalenko" not in keys
    assert str(patient.pk) not in keys


def test_a_capture_time_with_no_offset_is_the_clinics(api, patient, edf):
    answer = post(api, patient, {"home.edf": edf}, captured_at="2026-07-01T12:00")

    assert answer.json()["captured_at"] == "2026-07-01T09:00:00Z"


@pytest.mark.parametrize("captured_at", ["yesterday", "2999-01-01T00:00Z"])
def test_an_impossible_capture_time_is_refused(api, patient, edf, captured_at):
    assert post(api, patient, {"home.edf": edf}, captured_at=captured_at).status_code == 400


def test_the_list_is_newest_first_in_pages(api, patient, monkeypatch):
    monkeypatch.setattr(NewestFirst, "page_size", 2)
    ids = [str(Recording.objects.create(patient=patient, sha256=str(n)).pk) for n in range(3)]

    first = api.get(URL, {"patient": patient.pk}).json()
    second = api.get(first["next"]).json()

    assert [row["id"] for row in first["results"] + second["results"]] == ids[::-1]
    assert second["next"] is None


def test_outsiders_list_nothing_and_upload_nothing(outside_doctor, patient, recording, edf):
    api = api_of(outside_doctor)

    assert api.get(URL).json()["results"] == []
    assert api.get(URL, {"patient": patient.pk}).status_code == 404
    assert post(api, patient, {"home.edf": edf}).status_code == 404


@pytest.mark.parametrize(
    "change", [{"expires_at": timezone.now() - timedelta(1)}, {"revoked_at": timezone.now()}]
)
def test_an_expired_or_revoked_token_is_refused(api, change):
    assert api.get(URL).status_code == 200
    ApiToken.objects.update(**change)
    assert api.get(URL).status_code == 401


def test_a_token_is_stored_only_as_its_hash(doctor):
    _, secret = ApiToken.issue(doctor, "test")

    assert secret[7:] not in str(ApiToken.objects.values().get())


def test_every_error_has_one_shape(api):
    answers = [
        Client().get(URL),
        api.get("/api/v1/nothing/"),
        api.get(URL, {"patient": "x"}),
        api.delete(URL),
    ]

    assert [answer.status_code for answer in answers] == [401, 404, 400, 405]
    assert all(set(answer.json()["error"]) == {"code", "message", "by_field"} for answer in answers)


def test_the_description_is_valid_openapi():
    out = io.StringIO()
    call_command("spectacular", "--validate", "--fail-on-warn", stdout=out)

    assert "/api/v1/recordings/{id}/analysis/" in out.getvalue()
