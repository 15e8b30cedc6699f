"""`make faults`: load, kills, a full disk and a fatal input. Every wait has a limit; the figures are printed."""

import hashlib
import json
import shutil
import subprocess
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from pathlib import Path

import pytest

from processing.simulation.scenario import Fetus, Rhythm, Scenario
from tests.cast import edf_of
from tests.needs import lacking
from tests.operations import copies
from tests.operations.crowd import Crowd
from tests.operations.hospital import DUOCOR, Hospital
from tests.operations.servers import S3, Postgres, Process, Proxy, RabbitMq, Redis, program
from tests.running_demo import wait_for

pytestmark = pytest.mark.full
UPLOADS, CLIENTS, SLOW_ONE_IN = 300, 20, 5
DOWN_S = 5


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    return edf_of(Scenario(duration_s=30, rate_hz=500), tmp_path_factory.mktemp("quiet"))


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """It raises an immediate alert."""
    scenario = Scenario(duration_s=200, rate_hz=500, fetus=Fetus(rhythm=Rhythm(baseline_bpm=92)))
    return edf_of(scenario, tmp_path_factory.mktemp("slow"))


def outcomes(hospital):
    """Return, for each patient, all that her uploads have led to."""
    queries = {
        "original": """SELECT r.patient_id, f.sha256 FROM recordings_recording r
            LEFT JOIN recordings_originalfile f ON f.recording_id = r.id""",
        "analysis": """SELECT r.patient_id, j.status || ' ' || coalesce(a.fetal_median_bpm, 0) || ' ' || a.is_partial
            FROM recordings_analysis a JOIN recordings_recording r ON r.id = a.recording_id
            JOIN jobs_job j ON j.id = a.job_id""",
        "alert": "SELECT patient_id, rule FROM alerts_alert",
        "firing": "SELECT a.patient_id, a.rule FROM alerts_firing f JOIN alerts_alert a ON a.id = f.alert_id",
        "notification": """SELECT a.patient_id, n.notice || ' ' || j.status FROM notifications_notification n
            JOIN alerts_alert a ON a.id = n.matter_id JOIN jobs_job j ON j.id = n.job_id
            WHERE n.notice != 'unanswered_alert'""",
        "audit": """SELECT patient_id, action FROM audit_auditentry
            WHERE action IN ('recording.uploaded', 'analysis.done', 'analysis.failed')""",
    }
    found = defaultdict(Counter)
    for what, query in queries.items():
        for patient_id, value in hospital.rows(query):
            found[str(patient_id).replace("-", "")][what, value] += 1
    return lambda patient_id: found[patient_id.replace("-", "")]


def keep_down(part, crowd):
    """Kill it under load, and return whether any upload that began while it was down was acknowledged."""
    part.kill()
    killed_s = time.monotonic()
    crowd.let_through(10)
    time.sleep(DOWN_S)
    tries = wait_for(lambda: [one for one in crowd.tries if one.started_s > killed_s], 120, "an answer")
    part.start().wait_until_ready()
    return any(one.is_acknowledged for one in tries)


def restored_from(backup, hospital, postgres, name):
    copy = Hospital(
        hospital.folder / name,
        database_url=postgres.new_database(name),
        secret_key=hospital.variables["DUOCOR_SECRET_KEY"],
    )
    done = copy.duocor("restore", backup)
    assert done.returncode == 0, done.stderr
    return copy


@pytest.mark.parametrize(
    ("broker_kind", "store_kind"), [(Redis, None), (RabbitMq, S3)], ids=["redis", "rabbitmq-s3"]
)
def test_uploads_while_everything_is_killed(broker_kind, store_kind, quiet, slow, tmp_path):
    with ExitStack() as stack:
        postgres, broker = stack.enter_context(Postgres()), stack.enter_context(broker_kind())
        store = store_kind and stack.enter_context(store_kind())
        hospital = Hospital(
            tmp_path,
            database_url=postgres.new_database("duocor"),
            broker_url=broker.url,
            storage_url=store.url("files") if store else "",
        )
        hospital.put_behind(stack.enter_context(Proxy(hospital.port)))
        # Together and on an empty database, as after an upgrade.
        workers, scheduler, web = (
            stack.enter_context(part) for part in (hospital.workers(), hospital.scheduler(), hospital.web())
        )
        hospital.enrol(UPLOADS + 2)
        assert sum(part.log.count("Applying") for part in (workers, scheduler, web)) == 1

        undisturbed = dict(zip((quiet, slow), hospital.patients[UPLOADS:], strict=True))
        assert all(hospital.upload(patient_id, content) for content, patient_id in undisturbed.items())
        hospital.wait_until_idle(300)
        expected = {content: outcomes(hospital)(patient) for content, patient in undisturbed.items()}
        assert expected[slow]["firing", "fetal_slow"] == 1, (expected, workers.log)
        assert expected[slow]["notification", "immediate_alert done"] == 1
        assert expected[quiet]["original", hashlib.sha256(quiet).hexdigest()] == 1

        uploads = [(p, quiet if n % SLOW_ONE_IN else slow) for n, p in enumerate(hospital.patients[:UPLOADS])]
        victims = [workers, web, broker, postgres, scheduler, *([store] if store else [])]
        started_s = time.monotonic()
        with Crowd(hospital, uploads, CLIENTS) as crowd:
            for turn, victim in enumerate(victims):
                crowd.let_through(35)
                crowd.wait_for_acknowledgements(45 * turn + 10)
                assert keep_down(victim, crowd) == (victim not in (web, postgres, store))
            crowd.let_through(UPLOADS)
            under_load = hospital.duocor("backup", tmp_path / "under-load.tar.gz")
            crowd.wait_for_acknowledgements(UPLOADS)
        acknowledged_s = time.monotonic() - started_s
        hospital.wait_until_idle(1500)
        analysed_s = time.monotonic() - started_s

        outcome_of = outcomes(hospital)
        assert [(p, outcome_of(p)) for p, content in uploads if outcome_of(p) != expected[content]] == []
        kept = hospital.rows("SELECT patient_id::text, id::text FROM recordings_recording")
        assert crowd.acknowledged.items() <= dict(kept).items()
        wait_for(lambda: hospital.probe("readyz").ok, 60, "every part to be well")
        assert 'duocor_queue_depth{queue="analysis"} 0.0' in hospital.probe("metrics").text
        assert "takes no jobs" not in workers.log
        assert "Woman " not in workers.log + scheduler.log + web.log
        assert all(
            json.loads(line)["request_id"] for line in web.log.splitlines() if "Request answered" in line
        )
        retried = hospital.rows("SELECT count(*), max(attempt - excused) FROM jobs_job WHERE attempt > 1")[0]

        # A backup ends with 0 only if each file that a row leads to is there, with the hash that the row holds.
        assert under_load.returncode == 0, under_load.stderr
        assert (
            restored_from(tmp_path / "under-load.tar.gz", hospital, postgres, "earlier")
            .duocor("backup", tmp_path / "of-earlier.tar.gz")
            .returncode
            == 0
        )
        for part in (workers, scheduler, web):
            part.kill()
        assert hospital.duocor("backup", tmp_path / "last.tar.gz").returncode == 0
        copy = restored_from(tmp_path / "last.tar.gz", hospital, postgres, "later")
        assert copies.contents(copy.variables) == copies.contents(hospital.variables)
    print(
        f"\n{UPLOADS} uploads acknowledged in {acknowledged_s:.0f} s, after {len(crowd.tries) - UPLOADS} refusals; "
        f"all analysed after {analysed_s:.0f} s. {retried[0]} jobs were done again, none with more than "
        f"{retried[1]} attempts that count. None lost, none twice."
    )


def test_a_full_disk_acknowledges_nothing(quiet, slow, tmp_path):
    """Database, files, spool and TMPDIR are all on one small disk, which only the server's processes see."""
    own_mounts = [program("unshare"), "--map-root-user", "--mount"]
    if subprocess.run([*own_mounts, "true"], capture_output=True).returncode:
        lacking("allow user namespaces, in which the test mounts a small disk")
    hospital = Hospital(tmp_path / "seed")
    hospital.enrol(13)
    disk = tmp_path / "disk"
    disk.mkdir()
    hospital.variables |= {"DUOCOR_DATA_DIR": str(disk / "data"), "TMPDIR": str(disk)}
    script = 'mount -t tmpfs -o size=200m small "$0" && cp -r "$1" "$0" && shift && exec "$@"'
    command = [*own_mounts, "sh", "-c", script, disk, tmp_path / "seed/data", *DUOCOR, "serve"]
    with Process([*command, "--port", hospital.port], hospital.variables, hospital.takes_uploads) as server:
        inside = Path(f"/proc/{server.process.pid}/root{disk}")
        uploads = [(patient, slow if n % 2 else quiet) for n, patient in enumerate(hospital.patients)]
        before = [hospital.upload(*upload) for upload in uploads[:6]]
        assert all(before)
        with (
            pytest.raises(OSError, match="No space"),
            (inside / "filling").open("wb", buffering=0) as filling,
        ):
            while True:
                filling.write(bytes(4096))
        refused, deadline_s = 0, time.monotonic() + 45  # Longer than an analysis's five attempts would last.
        while time.monotonic() < deadline_s:
            assert [hospital.upload(*upload) for upload in uploads[6:]] == [None] * 7
            refused += 7
            time.sleep(2)
        assert hospital.probe("healthz").status_code == 503
        (inside / "filling").unlink()

        wait_for(hospital.takes_uploads, 30, "room")
        ids = before + [hospital.upload(*upload) for upload in uploads[6:]]
        wait_for(
            lambda: all(hospital.recording(i)["status"] == "done" for i in ids), 400, "analyses", every_s=2
        )
        assert len(hospital.api("GET", "recordings/").json()["results"]) == len(uploads)
        shutil.copytree(
            inside / "data", tmp_path / "after/data", ignore=shutil.ignore_patterns("spool", "*.part")
        )
    after = Hospital(tmp_path / "after", secret_key=hospital.variables["DUOCOR_SECRET_KEY"])
    assert after.rows("SELECT count(*) FROM alerts_alert WHERE rule = 'fetal_slow'") == [(6,)]
    assert after.duocor("backup", tmp_path / "after.tar.gz").returncode == 0
    assert after.duocor("manage", "verify_audit").returncode == 0
    print(f"\nA full disk refused {refused} of {refused} uploads. Afterwards all {len(ids)} were analysed.")


FATAL_FILE = """
import os, signal, sys
def crash(event, arguments):
    if event == "open" and str(arguments[0]).endswith("fatal.edf"):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(crash)
"""


def test_an_input_that_crashes_every_worker_fails_alone(quiet, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(FATAL_FILE)
    with Redis() as redis:
        hospital = Hospital(tmp_path, broker_url=redis.url)
        hospital.enrol(40)
        with hospital.web(), hospital.scheduler(), hospital.workers(PYTHONPATH=tmp_path):
            started_s, patients = time.monotonic(), iter(hospital.patients)
            fatal, others = hospital.upload(next(patients), quiet, "fatal.edf"), []
            while hospital.recording(fatal)["status"] != "failed":
                others.append(hospital.upload(next(patients), quiet))
                time.sleep(10)
            failed_s = time.monotonic() - started_s
            hospital.wait_until_idle(120)

            assert "5 attempts" in hospital.recording(fatal)["reason"]
            assert hospital.rows("SELECT rule FROM alerts_alert") == [("analysis_failed",)]
            attempts = hospital.rows("SELECT status, attempt FROM jobs_job WHERE kind = 'analysis'")
            assert Counter(attempts) == {("failed", 5): 1, ("done", 1): len(others)}
            assert 'duocor_queue_failed_last_day{queue="analysis"} 1.0' in hospital.probe("metrics").text
    print(
        f"\nThe fatal input failed after 5 attempts and {failed_s:.0f} s; {len(others)} others took one each."
    )
