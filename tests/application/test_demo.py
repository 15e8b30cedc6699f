"""The demo with its real worker. These tests share one demo, and each leaves it running."""

import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
import requests

from backend.pathways.table import PATHWAYS
from processing.simulation.scenario import Scenario
from tests import empty_database
from tests.cast import edf_of
from tests.needs import lacking
from tests.running_demo import Demo, seeded_demo, wait_for

COUNT_ROWS = """
import json
from backend.audit.models import AuditEntry
from backend.recordings.models import Analysis
print(json.dumps({
    str(a.recording_id): [
        a.job.attempt,
        a.recording.analyses.count(),
        AuditEntry.objects.filter(action="analysis.done", object_id=a.pk).count(),
    ]
    for a in Analysis.objects.all()
}))
"""
MIDWIFES_VIEW = """
import json
from datetime import timedelta
from django.utils import timezone
from backend.clinical.monthly.month import Month
from backend.clinical.monthly.report import monthly_report
from backend.identity.rota_gaps import gaps_between
from duocor.demo.logins import patient_called, user_called
midwife, olena, now = user_called("midwife"), patient_called("patient"), timezone.now()
this_month = olena.today.replace(day=1)
months = [Month(olena.clinic, day) for day in (this_month, (this_month - timedelta(days=1)).replace(day=1))]
sections = [each for month in months for each in monthly_report(month, for_clinician=True).sections]
print(json.dumps({
    "pathways": [each.code for each in PatientPathway.objects.treated_by(midwife).current()],
    "gaps": len(gaps_between(olena.clinic, now, now + timedelta(days=360))),
    "met_today": Recording.objects.filter(awaits_review=True, analysis__criteria_outcome="met").count(),
    "counted": [each.code for each in sections if any(figure.of for figure in each.figures)],
}))
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with seeded_demo(tmp_path_factory.mktemp("demo") / "data") as running:
        yield running


def living_processes():
    """Return (id, parent, group) of each."""
    if not shutil.which("ps"):
        lacking("install ps, from procps")
    table = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,pgid=,stat="], text=True)
    return [
        tuple(map(int, row[:3])) for row in map(str.split, table.splitlines()) if not row[3].startswith("Z")
    ]


def workers_of(demo):
    return {pid for pid, parent, _ in living_processes() if parent == demo.process.pid}


def any_alive(groups):
    return any(group in groups for _, _, group in living_processes())


def upload_until_one_is_running(demo, folder, first_seed):
    contents = [edf_of(Scenario(seed=first_seed + n, duration_s=360), folder) for n in range(3)]
    ids = [demo.upload(content) for content in contents]
    wait_for(lambda: demo.status(ids[-1]) == "running", 240, "an analysis to start")
    return ids


def assert_all_analysed_once(demo, ids):
    wait_for(lambda: all(demo.status(id_) == "done" for id_ in ids), 240, "every upload to be analysed")
    rows = json.loads(demo.manage("shell", "--no-imports", "-c", COUNT_ROWS))
    assert max(rows[id_][0] for id_ in ids) == 2, "the kill came in mid-analysis"
    for id_ in ids:
        assert rows[id_][1:] == [1, 1]
        assert len(list((demo.folder / "files/recordings" / id_).glob("analyses/*/*/result.json.gz"))) == 1
        assert len(list((demo.folder / "files/recordings" / id_).glob("signals/*"))) == 1
        assert demo.api("GET", f"recordings/{id_}/analysis/").json()["fetal"]["median_bpm"] == pytest.approx(
            140, abs=3
        )
    assert "are sound" in demo.manage("verify_audit")


def test_it_opens_on_analysed_recordings_and_tells_the_logins(demo):
    recordings = demo.api("GET", "recordings/").json()["results"]

    assert requests.get(f"{demo.url}/healthz", timeout=10).status_code == 200
    assert "demo" in requests.get(demo.url, timeout=10).text
    assert set(demo.logins) == {"url", "patient_id", "unit_key", "users"}
    assert {"midwife", "doctor", "patient", "other_patient", "engineer", "admin", "other_doctor"} <= set(
        demo.logins["users"]
    )
    assert demo.logins["users"]["doctor"]["password"] in demo.log.read_text()
    assert {recording["status"] for recording in recordings} == {"done"}


def test_it_shows_a_clinic_with_its_troubles_and_a_worker_sends_the_mail(demo):
    script = "print(Patient.objects.in_care().count(), *Alert.objects.open().values_list('rule', flat=True))"
    patients, *rules = demo.manage("shell", "--verbosity=0", "-c", script).split()

    assert patients == "12"
    assert set(rules) >= {"severe_pressure", "stv_very_low", "stv_falling", "unreadable", "missed_recording"}
    wait_for(
        lambda: any("Immediate alert" in mail.read_text() for mail in demo.folder.glob("mail/*")), 30, "mail"
    )


def test_the_midwife_has_a_woman_on_each_pathway_a_full_rota_and_two_months_to_report_on(demo):
    found = json.loads(demo.manage("shell", "--verbosity=0", "-c", MIDWIFES_VIEW))

    assert set(found["pathways"]) == set(PATHWAYS)
    assert found["gaps"] == 0
    assert found["met_today"] > 0
    for section in ("schedules", "unreadable", "times", "deadlines", "outcomes", "births", "discharges"):
        assert section in found["counted"]
    assert demo.api("GET", f"patients/{demo.logins['patient_id']}/", login="midwife").status_code == 200


def test_killing_the_worker_in_mid_analysis_loses_nothing(demo, tmp_path):
    ids = upload_until_one_is_running(demo, tmp_path, first_seed=10)

    for worker in workers_of(demo):
        os.kill(worker, signal.SIGKILL)

    assert_all_analysed_once(demo, ids)


def test_each_web_process_that_is_killed_is_replaced(demo):
    def answers(path):
        with suppress(requests.ConnectionError):
            return demo.api("GET", path).ok

    table = living_processes()
    # A worker's pool stays in its group. The keeper's children are the only ones to lead their own.
    children = workers_of(demo)
    keeper = next(parent for pid, parent, group in table if parent in children and pid == group)

    for pid in [pid for pid, parent, _ in table if parent == keeper]:
        os.kill(pid, signal.SIGKILL)

    for path in ("readings/", "alerts/"):
        wait_for(lambda path=path: answers(path), 30, path)
    assert "The web process 'front' ended" in demo.log.read_text()


def test_killing_the_whole_demo_in_mid_analysis_loses_nothing(demo, tmp_path):
    ids = upload_until_one_is_running(demo, tmp_path, first_seed=20)
    workers = workers_of(demo)

    demo.stop(signal.SIGKILL)
    wait_for(lambda: not any_alive(workers), 60, "the workers to follow the launcher")
    demo.start()

    assert_all_analysed_once(demo, ids)


def test_ctrl_c_stops_everything_and_a_restart_keeps_what_is_there(demo):
    users, before = demo.logins["users"], demo.api("GET", "recordings/").json()["results"]
    workers = workers_of(demo)

    assert demo.stop(signal.SIGINT) == 0
    wait_for(lambda: workers and not any_alive(workers), 60, "the workers to end")
    assert "Traceback" not in demo.log.read_text()

    demo.start()
    assert demo.logins["users"] == users
    assert demo.api("GET", "recordings/").json()["results"] == before


def test_a_taken_port_or_folder_is_named(demo, tmp_path):
    def refusal(folder, port):
        command = [*demo.command, "serve", "--data-dir", folder, "--port", str(port)]
        ended = subprocess.run(command, env=demo.environment, capture_output=True, text=True, timeout=60)
        assert ended.returncode == 2
        return ended.stderr

    assert "Choose another with --port" in refusal(tmp_path, urlsplit(demo.url).port)
    assert "Another Duocor is running" in refusal(demo.folder, 0)


@pytest.mark.parametrize(
    ("path", "size", "limit"), [("recordings/", 3_000_000_000, "2 GiB"), ("streams/", 50_000_000, "1 MiB")]
)
def test_an_upload_past_a_size_limit_is_refused_from_its_header(demo, path, size, limit):
    address = urlsplit(demo.url)
    request = f"POST /api/v1/{path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {size}\r\n\r\n"
    with socket.create_connection((address.hostname, address.port), timeout=10) as connection:
        connection.sendall(request.encode())
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")

    assert b" 413 " in head
    assert limit in json.loads(body)["error"]["message"]


def test_the_demo_keeps_out_of_a_real_clinics_folder(tmp_path):
    real = Demo(empty_database.folder_with_one(tmp_path / "data"))
    real.manage("shell", "-c", "Clinic.objects.create(name='Real', phone='1')")

    with pytest.raises(AssertionError, match="holds a real clinic"):
        real.start()


@pytest.mark.full
def test_a_restored_demo_renews_its_tokens(demo, tmp_path):
    subprocess.run(
        [*demo.command, "backup", tmp_path / "copy", "--data-dir", demo.folder],
        env=demo.environment | {"DUOCOR_BACKUP_NICE": "0"},
        check=True,
    )
    restored = Demo(tmp_path / "data")
    restore = [*demo.command, "restore", tmp_path / "copy", "--data-dir", restored.folder]
    subprocess.run(restore, env=restored.environment, check=True)

    with restored:
        assert restored.api("GET", "recordings/").status_code == 200
        restored.logins["users"] = demo.logins["users"]
        assert restored.api("GET", "recordings/").status_code == 401
