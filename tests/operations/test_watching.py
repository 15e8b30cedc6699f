"""Probes, metrics, the banner and the logs."""

import json
import logging
import re
import threading
from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from backend.alerts import handling
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.jobs import running, status, sweeper
from backend.jobs.kinds import kinds_by_queue
from backend.jobs.models import Heartbeat, Job
from backend.jobs.queue import enqueue
from duocor import health, supervisor
from duocor.logs import JsonFormatter
from tests.cast import analysed, api_of, browser_of, member, uploaded
from tests.operations.servers import ROOT

pytestmark = pytest.mark.usefixtures("clinic")


@pytest.fixture(autouse=True)
def fresh_probes(monkeypatch):
    monkeypatch.setattr(health, "PROBE_AT_MOST_EVERY_S", 0)
    for probe in (health.STORE, health.BROKER):
        monkeypatch.setattr(probe, "_next_s", 0)


def ago(minutes):
    return timezone.now() - timedelta(minutes=minutes)


def banner(user, path):
    found = re.search(r"data-delays>(.*?)</p>", browser_of(user).get(path).text, re.S)
    return found and " ".join(found[1].split())


def scraped(settings):
    settings.METRICS_TOKEN = "scraper"
    text = Client().get("/metrics", headers={"Authorization": "Bearer scraper"}).text
    families = text_string_to_metric_families(text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_every_kind_of_job_has_a_queue_with_a_worker(settings):
    assert sorted(queue.name for queue in status.queues()) == sorted(settings.QUEUES)
    assert set(kinds_by_queue()) == set(settings.QUEUES) - {"live"}


def test_a_stale_queue_shows_to_doctors_admins_and_monitors(clinic, doctor, patient, settings):
    admin = member(clinic, MemberRole.ADMIN, "Helen Ward")
    job = enqueue("analysis", time_limit_s=60, due_at=ago(9))
    enqueue("second_look", time_limit_s=60, due_at=ago(-30))
    assert banner(doctor, "/worklist/") is None
    assert Client().get("/readyz").json() == {"status": "ok", "failing": []}

    Job.objects.filter(pk=job.pk).update(due_at=ago(11))

    assert banner(doctor, "/worklist/").startswith("Analysis is 11 min behind")
    assert banner(admin, "/clinic/staff/").startswith("Analysis is 11 min behind")
    assert banner(patient.user, "/my/") is None
    answer = Client().get("/readyz")
    assert (answer.status_code, answer.json()["failing"]) == (503, ["queue:analysis"])
    assert Client().get("/healthz").status_code == 200
    metrics = scraped(settings)
    assert [value for key, value in metrics.items() if key[0] == "duocor_queue_depth" and value] == [1]
    assert metrics["duocor_queue_oldest_age_seconds", "analysis"] == pytest.approx(660, abs=50)


def test_urgent_mail_that_keeps_failing_is_stale_between_its_attempts(doctor):
    job = enqueue("urgent_mail", time_limit_s=60, due_at=ago(-1))
    Job.objects.filter(pk=job.pk).update(attempt=6, created_at=ago(3))

    assert banner(doctor, "/worklist/").startswith("Pages or mail are 3 min behind")


def test_a_scheduler_that_has_stopped_or_never_started_is_missed(doctor):
    status.expect_periodic_tasks()
    assert banner(doctor, "/worklist/") is None
    Heartbeat.objects.update(at=ago(5))
    status.expect_periodic_tasks()  # As a web process does when it starts again.

    assert banner(doctor, "/worklist/").startswith("The scheduler has been stopped for 5 min")
    assert "round:escalate_unanswered" in Client().get("/readyz").json()["failing"]


def test_a_round_that_cannot_escalate_is_missed_too(doctor, patient, monkeypatch):
    def one_round():
        stop = threading.Event()
        stop.wait = lambda seconds: stop.set()
        sweeper._repeat(sweeper.PeriodicTask(handling.escalate_unanswered, 0), stop)
        return Client().get("/readyz").json()["failing"]

    record_reading(patient.user, patient, systolic_mmhg=170, diastolic_mmhg=115)
    patient.alerts.update(escalates_at=ago(5))
    Heartbeat.objects.create(name="escalate_unanswered", at=ago(5))
    monkeypatch.setattr(sweeper, "close_old_connections", lambda: None)
    with monkeypatch.context() as broken:
        broken.setattr(handling, "page_on_call", None)
        assert one_round() == ["round:escalate_unanswered"]

    assert one_round() == []


def test_a_probe_that_hangs_does_not_keep_its_last_good_answer(monkeypatch):
    heard_meanwhile = []
    probe = health.Probe(lambda: heard_meanwhile.append(probe.is_up()))
    assert probe.is_up() and probe.is_up()
    monkeypatch.setattr(health, "FROZEN_AFTER_S", 0)

    assert probe.is_up()
    assert heard_meanwhile[1:] == [True, False]


def test_a_worker_that_could_not_be_started_is_tried_again(monkeypatch):
    stop, tries = threading.Event(), []

    def no_memory(command, **options):
        tries.append(command)
        if len(tries) == 2:
            stop.set()
        raise BlockingIOError

    monkeypatch.setattr(supervisor, "RESTART_PAUSE_S", 0)
    monkeypatch.setattr(supervisor.subprocess, "Popen", no_memory)
    supervisor.workers(["pages"])[0](stop)

    assert len(tries) == 2


def test_the_sample_alarms_name_metrics_that_exist(settings):
    status.expect_periodic_tasks()
    named = set(re.findall(r"duocor_\w+", (ROOT / "deploy/alarms.yml").read_text()))

    assert len(named) > 5
    assert named <= {key[0] for key in scraped(settings)}


@pytest.mark.parametrize(("token", "given"), [("", "Bearer "), ("", ""), ("scraper", "Bearer other")])
def test_metrics_need_their_token(settings, token, given):
    settings.METRICS_TOKEN = token

    assert Client().get("/metrics", headers={"Authorization": given}).status_code == 401


def test_a_volume_that_is_away_acknowledges_nothing_and_loses_nothing(
    patient, doctor, edf, settings, tmp_path
):
    waiting = uploaded(patient, edf)
    settings.MEDIA_ROOT.rename(tmp_path / "unmounted")
    (tmp_path / "other.edf").write_bytes(edf[:8] + b"Y" + edf[9:])
    with (tmp_path / "other.edf").open("rb") as file:
        answer = api_of(doctor).post("/api/v1/recordings/", {"patient": patient.pk, "files": file})

    assert (answer.status_code, answer.json()["error"]["code"]) == (503, "unavailable")
    assert Client().get("/healthz").json() == {"status": "no file store"}
    assert scraped(settings)["duocor_up", "store"] == 0
    for _ in range(8):
        Job.objects.update(due_at=timezone.now())
        assert analysed(waiting).status == "queued"

    (tmp_path / "unmounted").rename(settings.MEDIA_ROOT)
    Job.objects.update(due_at=timezone.now())
    assert analysed(waiting).status == "done"
    assert patient.recordings.count() == 1


def test_a_long_recording_leaves_the_queue_of_the_short(patient, edf, monkeypatch):
    monkeypatch.setattr("backend.clinical.analysis_job.LONG_S", 60)
    recording = uploaded(patient, edf)
    running.run_job(recording.analysis.job_id)

    assert {queue.name: queue.waiting for queue in status.queues() if queue.waiting} == {"long-analysis": 1}
    assert analysed(recording).analysis.fetal_median_bpm == pytest.approx(140, abs=5)


@pytest.fixture
def lines(caplog):
    caplog.set_level(logging.INFO, "backend")
    caplog.set_level(logging.INFO, "duocor")
    caplog.handler.setFormatter(JsonFormatter())
    return lambda: [json.loads(line) for line in caplog.text.splitlines()]


def test_a_requests_id_leads_to_its_job(patient, doctor, edf, tmp_path, lines):
    (tmp_path / "home.edf").write_bytes(edf)
    with (tmp_path / "home.edf").open("rb") as file:
        answer = api_of(doctor).post("/api/v1/recordings/", {"patient": patient.pk, "files": file})
    running.run_job(Job.objects.get().pk)

    queued, answered = [line for line in lines() if line.get("request_id") == answer["X-Request-ID"]]
    assert (answered["route"], answered["status"]) == ("api-recording-list", 202)
    assert lines()[-1]["job_id"] == queued["queued_job_id"]


def test_an_error_logs_neither_the_address_nor_the_errors_words(doctor, monkeypatch, lines):
    def fail(*args, **kwargs):
        raise ValueError("Olena has " + str(170))

    monkeypatch.setattr("frontend.middleware.memberships_of", fail)
    client = Client(raise_request_exception=False)
    answer = client.get("/invitations/a-secret-link/?name=Maya", headers={"X-Request-ID": "Maya " * 5})

    error, _answered = lines()
    assert answer.status_code == 500
    assert error["request_id"] == answer["X-Request-ID"]
    assert "ValueError raised at" in error["exception"]
    assert not re.search("a-secret-link|Maya|has 170", json.dumps(lines()))
