"""Whatever happens to a stored file, it is made again or said to be lost. It never passes for data."""

import gzip
import io
import json
import shutil
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import time_machine
from django.apps import apps
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command
from django.utils import timezone

from backend.alerts.models import Alert
from backend.clinical import store_repair
from backend.jobs.models import Job
from backend.lab.keeping import discard_old_lab_runs
from backend.lab.models import LabRun
from backend.lab.runs import request_run
from backend.recordings import converting, signal_store, worker
from backend.recordings.damage import check_all_again
from backend.recordings.glimpses import glimpses_key, glimpses_of
from backend.recordings.models import LostFile
from backend.recordings.requests import analyse_again
from backend.recordings.signal_store import StoredSignals, key_of
from backend.reports import reviewed
from backend.reports.annotations import add_mark
from backend.reports.seen import seen_now
from duocor.backup.evidence import evidence_in
from processing.messages import Message
from tests.backend.recordings.test_withdrawing import SLOW_TRACE
from tests.cast import analysed, api_of, browser_of, run_jobs, signed, uploaded
from tests.results import stored_json


def flipped(content):
    damaged = np.frombuffer(content, np.uint8).copy()
    damaged[200::500] ^= 1
    return damaged.tobytes()


HARMS = {
    "zeroed": lambda content: content[:128] + bytes(len(content) - 128),
    "truncated": lambda content: content[: len(content) // 2],
    "flipped": flipped,
    "swapped": lambda content: gzip.compress(b'{"another": "file"}'),
    "deleted": None,
}


def path_of(key):
    return Path(default_storage.path(key))


def harm(key, how="deleted"):
    path = path_of(key)
    path.write_bytes(HARMS[how](path.read_bytes())) if HARMS[how] else path.unlink()
    for cached in (reviewed._stored, reviewed._reviewed, signal_store._index):
        cached.cache_clear()


def zoom(doctor, recording):
    url = f"/analyses/{recording.analysis_id}/signals/?start_s=20&length_s=10"
    return browser_of(doctor).get(url, headers={"Accept": "application/json"})


def page(doctor, recording, tab=""):
    answer = browser_of(doctor).get(f"/recordings/{recording.pk}/{tab}")
    assert answer.status_code == 200
    return answer.text


def check_in_the_background():
    check_all_again()
    store_repair.check_stored_files()
    run_jobs()


@pytest.fixture
def recording(patient, edf):
    return analysed(uploaded(patient, edf))


@pytest.fixture
def newer_pipeline(monkeypatch):
    def install():
        run = worker.run_pipeline
        monkeypatch.setattr(
            worker,
            "run_pipeline",
            lambda *a, **k: replace(result := run(*a, **k), notes=(*result.notes, Message("New"))),
        )

    return install


@pytest.mark.parametrize("how", HARMS)
def test_each_damaged_file_is_said_to_be_and_is_made_again_by_a_job(doctor, recording, how):
    chart, analysis = zoom(doctor, recording).json(), recording.analysis

    for key in (key_of(recording.signals), key_of(analysis.extracted_signals), analysis.result_key):
        harm(key, how)
        refusals = [zoom(doctor, recording) for _ in range(2)]
        assert [(one.status_code, one["Retry-After"]) for one in refusals] == [(503, "5")] * 2
        assert "being made again" in refusals[0].json()["error"]["message"]
        assert Job.objects.filter(kind="repair", status="queued").count() == 1
        run_jobs()
        assert zoom(doctor, recording).json() == chart
    assert (recording.analyses.count(), LostFile.objects.count()) == (1, 0)
    assert sum(path.is_file() for path in path_of(recording.folder).rglob("*")) == 4


@pytest.mark.parametrize("how", ["zeroed", "deleted"])
def test_a_new_analysis_never_reads_damaged_signals(doctor, recording, how):
    before = stored_json(recording.analysis)
    harm(key_of(recording.signals), how)

    analyse_again(doctor, recording)

    assert stored_json(analysed(recording).analysis) == before


@pytest.mark.parametrize("how", ["flipped", "deleted"])
def test_a_damaged_original_is_told_everywhere_until_it_is_put_back(doctor, recording, how, client, settings):
    settings.METRICS_TOKEN, original = "token", recording.files.get()
    kept, chart = path_of(original.key).read_bytes(), zoom(doctor, recording).json()
    harm(original.key, how)

    assert browser_of(doctor).get(f"/files/{original.pk}/").status_code == 503
    assert "An original file of this recording is missing or damaged" in page(doctor, recording)
    metrics = client.get("/metrics", headers={"Authorization": "Bearer token"}).text
    assert 'duocor_lost_files{kind="original"} 1.0' in metrics
    with pytest.raises(CommandError, match="from a backup"):
        call_command("check_store", stdout=(said := io.StringIO()))
    assert f"lost: {original.key}" in said.getvalue()
    analyse_again(doctor, recording)
    assert "damaged" in analysed(recording).reason

    path_of(original.key).write_bytes(kept)
    call_command("check_store", "--mend", stdout=io.StringIO())
    assert not LostFile.objects.exists()
    assert zoom(doctor, recording).json() == chart


def test_a_result_that_comes_out_otherwise_is_a_new_analysis_that_says_so(doctor, patient, newer_pipeline):
    recording = analysed(uploaded(patient, SLOW_TRACE, "trace.csv"))
    add_mark(doctor, recording, kind="noise", start_s=5, end_s=9, text="She sat up", **seen_now(recording))
    alerts, old = list(Alert.objects.values()), recording.analysis
    harm(old.result_key)
    newer_pipeline()

    waiting = page(doctor, recording)
    assert ("being made again" in waiting, "Sign and stay" in waiting) == (True, False)
    recording = analysed(recording)

    assert recording.analysis != old
    assert not path_of(old.result_key).exists()
    assert all(
        words in page(doctor, recording) for words in ("was lost, so it was analysed again", "She sat up")
    )
    assert alerts
    assert list(Alert.objects.values()) == alerts
    check_in_the_background()
    assert recording.analyses.count() == 2


def test_a_signed_result_comes_back_only_if_it_is_the_same(doctor, patient, newer_pipeline, client):
    recording = analysed(uploaded(patient, SLOW_TRACE, "trace.csv"))
    report, key = signed(doctor, recording), recording.analysis.result_key
    kept = {one: path_of(one).read_bytes() for one in (key, report.trace_key)}
    for one in kept:
        harm(one, "zeroed")
    check_in_the_background()
    assert {one: path_of(one).read_bytes() for one in kept} == kept

    harm(key)
    newer_pipeline()
    check_in_the_background()

    assert (recording.analyses.count(), path_of(key).exists()) == (1, False)
    for tab in ("", "details/"):
        assert page(doctor, recording, tab).count("The result that a signed report rests on is missing") == 1
    answer = api_of(doctor).get(f"/api/v1/recordings/{recording.pk}/analysis/")
    assert (answer.status_code, "from a backup" in answer.json()["error"]["message"]) == (503, True)
    harm(report.pdf_key)
    check_in_the_background()
    assert sorted(LostFile.objects.values_list("kind", flat=True)) == ["pdf", "signed_result"]

    assert "lost_files" in client.get("/readyz").json()["failing"]
    call_command("check_store", "--accept-loss", key, report.pdf_key, stdout=io.StringIO())
    call_command("check_store", stdout=io.StringIO())
    assert "lost_files" not in client.get("/readyz").json()["failing"]
    assert "The PDF of a signed report is missing" in page(doctor, recording)


def test_a_store_that_is_away_has_lost_nothing(recording, settings):
    settings.MEDIA_ROOT = settings.MEDIA_ROOT / "unmounted"

    check_in_the_background()

    assert (Job.objects.get(kind="store_check").status, LostFile.objects.count()) == ("queued", 0)


def test_each_recording_is_checked_once_a_month_and_leftovers_go(recording):
    abandoned = [
        f"{recording.folder}/{name}"
        for name in ("signals/x/0/0-0.npy", f"analyses/{recording.analysis_id}/9/result.json.gz")
    ]
    unknown = f"{recording.folder}/original/unknown"
    for key in (*abandoned, unknown):
        default_storage.save(key, io.BytesIO(b"?"))
    store_repair.check_stored_files()
    assert not Job.objects.filter(kind="store_check").exists()

    with time_machine.travel(timezone.now() + timedelta(days=31)):
        for _ in range(2):
            store_repair.check_stored_files()
            run_jobs()

    assert [path_of(key).exists() for key in (*abandoned, unknown)] == [False, False, True]
    assert Job.objects.get(kind="store_check").status == "done"
    assert signal_store.is_whole(recording.signals)


def test_damaged_glimpses_are_left_out_and_made_again(doctor, patient):
    recording = uploaded(patient, "".join(f"{n % 50},{n % 7}\n" for n in range(3000)).encode(), "bare.csv")
    before = glimpses_of(recording)
    harm(glimpses_key(recording), "flipped")

    page(doctor, recording, "details/")

    np.testing.assert_equal(glimpses_of(analysed(recording)), before)
    assert before


def test_a_damaged_lab_run_is_run_again_and_an_old_one_is_deleted(doctor, recording):
    run = request_run(doctor, recording, "morlet", length_s=10)
    run_jobs()
    run.refresh_from_db()
    before = run.load_outcome()
    harm(run.result_key, "swapped")
    harm(key_of(recording.signals))

    assert browser_of(doctor).get(f"/lab-runs/{run.pk}/", follow=True).status_code == 200
    run_jobs()
    discard_old_lab_runs()
    assert LabRun.objects.get().load_outcome().keys() == before.keys()

    with time_machine.travel(timezone.now() + timedelta(days=31)):
        discard_old_lab_runs()
    assert not (
        LabRun.objects.exists() or Job.objects.filter(kind="lab").exists() or path_of(run.folder).exists()
    )


def as_chunks(manifest):
    """Store these signals as earlier releases did."""
    stored, prefix = StoredSignals(manifest), manifest["prefix"] + "-old"
    for channel in range(len(stored.channels)):
        rows = stored.read(channel, 0, stored.duration_s).astype(np.float32)[:, np.newaxis]
        path_of(f"{prefix}/{channel}").mkdir(parents=True)
        for level in range(4):
            for chunk, first in enumerate(range(0, len(rows), 2**16)):
                np.save(path_of(f"{prefix}/{channel}/{level}-{chunk}.npy"), rows[first : first + 2**16])
            rows = signal_store._extremes(rows, 32)
    shutil.rmtree(path_of(manifest["prefix"]))
    return {"format": 1, "prefix": prefix, "channels": json.loads(json.dumps(manifest["channels"]))}


@pytest.fixture
def old(recording, edf):
    recording.signals = as_chunks(recording.signals)
    recording.save()
    recording.analyses.update(
        extracted_signals=as_chunks(recording.analysis.extracted_signals), result_sha256=""
    )
    path_of(recording.files.get().key).write_bytes(edf)
    return recording


def test_an_old_store_is_drawn_and_converted_whenever_the_worker_is_killed(doctor, old, edf, monkeypatch):
    class KilledError(BaseException):
        pass

    def save_and_die(key, content, save=default_storage.save):
        save(key, content)
        saves.append(key)
        if len(saves) in (1, 2, 4):
            raise KilledError

    saves, digest = [], old.analysis.result_sha256
    monkeypatch.setattr(default_storage, "save", save_and_die)
    for _ in range(3):
        with pytest.raises(KilledError):
            store_repair.mend(type(old).objects.get())
        assert zoom(doctor, old).status_code == 200
    store_repair.mend(type(old).objects.get())

    files = [path for path in path_of(old.folder).rglob("*") if path.is_file()]
    assert (len(files), sum(path.stat().st_size for path in files) < 1.5 * len(edf)) == (4, True)
    assert (zoom(doctor, old).status_code, old.analyses.get().result_sha256) == (200, digest)


def test_old_chunks_that_were_zeroed_are_neither_drawn_nor_analysed(doctor, old):
    before = stored_json(old.analysis)
    path = path_of(f"{old.signals['prefix']}/0/0-0.npy")
    path.write_bytes(path.read_bytes()[:9000] + bytes(4096) + path.read_bytes()[9000 + 4096 :])

    assert zoom(doctor, old).status_code == 503
    analyse_again(doctor, old)

    assert stored_json(analysed(old).analysis) == before


def backed_up_chunks():
    tables = {model._meta.label_lower: model for model in apps.get_models()}
    return {path_of(each.key) for each in evidence_in(tables) if each.key.endswith(".npy")}


def test_old_chunks_stay_and_are_backed_up_if_a_newer_reader_finds_other_channels(doctor, old, monkeypatch):
    monkeypatch.setattr(converting, "_has_same_channels", lambda *_, **__: False)
    chunks = set(path_of(old.folder).rglob("*.npy"))
    assert not backed_up_chunks()

    check_in_the_background()

    assert (zoom(doctor, old).status_code, old.analyses.count(), LostFile.objects.count()) == (200, 1, 0)
    assert backed_up_chunks() == chunks
    call_command("check_store", stdout=(said := io.StringIO()))
    assert "Signals to convert: 0." in said.getvalue()
    analyse_again(doctor, old)
    analysed(old)
    assert not backed_up_chunks()


def test_an_old_result_that_is_another_recordings_is_neither_shown_nor_sealed(doctor, old):
    another = stored_json(old.analysis)
    another["maternal"]["median_bpm"] += 1
    harm(old.analysis.result_key)
    path_of(old.analysis.result_key).write_bytes(gzip.compress(json.dumps(another).encode()))

    assert zoom(doctor, old).status_code == 503

    assert analysed(old).analysis.replaces_lost_result
