import errno
import threading
import time
from datetime import timedelta
from queue import Empty

import pytest
from celery import current_app
from django.db import OperationalError
from django.utils import timezone
from kombu import Connection

from backend.base.periodic import IncompleteTaskError
from backend.jobs import running, sweeper
from backend.jobs.kinds import JOB_KINDS, JobKind, OtherKindError, PermanentJobError
from backend.jobs.models import Job, JobStatus
from backend.jobs.publishing import PUBLISHER
from backend.jobs.queue import enqueue
from backend.jobs.spool import Transport
from processing.messages import Message
from tests.cast import run_jobs
from tests.running_demo import wait_for

pytestmark = pytest.mark.usefixtures("clinic")


class Probe:
    def reset(self):
        self.during_work, self.commits, self.failures, self.published = lambda job, progress: None, [], [], []

    def work(self, job, progress):
        self.during_work(job, progress)
        return lambda: self.commits.append(job.attempt)


probe = Probe()
KIND = JobKind(
    "probe", probe.work, lambda job: probe.failures.append(job.failure_reason), retry_after_s=(0, 0)
)


@pytest.fixture
def job(monkeypatch):
    probe.reset()
    monkeypatch.setattr(JOB_KINDS, "value", {"probe": KIND})
    monkeypatch.setattr(
        current_app, "send_task", lambda name, args, **options: probe.published.append(args[0])
    )
    return enqueue("probe", time_limit_s=60)


def expire_lease():
    Job.objects.update(lease_until=timezone.now() - timedelta(seconds=1))


def raising(error):
    def fail(*args, **kwargs):
        raise error

    return fail


def test_a_message_that_comes_twice_commits_once(job):
    running.run_job(job.pk)
    running.run_job(job.pk)

    assert probe.commits == [1]


def test_an_attempt_that_was_given_up_for_dead_commits_nothing(job):
    def stall_and_be_overtaken(job, progress):
        if job.attempt == 1:
            expire_lease()
            sweeper.sweep()
            running.run_job(job.pk)

    probe.during_work = stall_and_be_overtaken
    running.run_job(job.pk)

    assert probe.commits == [2]


def test_a_living_lease_is_left_alone(job):
    running.claim(job.pk)
    sweeper.sweep()

    assert Job.objects.get().status == JobStatus.RUNNING


def test_a_job_that_kills_every_worker_fails_visibly(job):
    while running.claim(job.pk):
        expire_lease()
        sweeper.sweep()

    assert Job.objects.get().status == JobStatus.FAILED
    assert probe.failures == ["The worker stopped, or ran out of time, in each of 3 attempts."]


def test_an_error_is_tried_again_and_its_message_is_not_kept(job):
    probe.during_work = raising(ValueError("Olena's rate"))
    run_jobs()

    assert Job.objects.get().attempt == 3
    assert probe.failures == ["The server met an error (ValueError)."]


def test_a_hopeless_job_is_not_tried_again(job):
    probe.during_work = raising(PermanentJobError(Message("No samples.")))
    run_jobs()

    assert (Job.objects.get().attempt, probe.failures) == (1, ["No samples."])


def test_the_sweeper_publishes_what_was_never_published_or_was_forgotten(job):
    enqueue("probe", time_limit_s=60, due_at=timezone.now() + timedelta(hours=1))
    probe.published.clear()
    Job.objects.update(published_at=None)

    sweeper.sweep()
    sweeper.sweep()
    assert probe.published == [str(job.pk)]

    Job.objects.update(published_at=timezone.now() - 2 * sweeper.REPUBLISH_AFTER)
    sweeper.sweep()
    assert probe.published == [str(job.pk)] * 2


def test_a_job_that_cannot_be_taken_back_holds_up_no_other(job, monkeypatch):
    running.claim(job.pk)
    expire_lease()
    other = enqueue("probe", time_limit_s=60)
    monkeypatch.setattr(sweeper, "retry_or_give_up", raising(ValueError()))

    with pytest.raises(IncompleteTaskError):
        sweeper.sweep()

    assert probe.published == [str(other.pk)]


def test_a_dead_broker_loses_no_job(job, monkeypatch, django_capture_on_commit_callbacks):
    monkeypatch.setattr(current_app, "send_task", raising(ConnectionError()))
    with django_capture_on_commit_callbacks(execute=True) as callbacks:
        later = enqueue("probe", time_limit_s=60)

    later.refresh_from_db()
    assert (len(callbacks), later.status, later.published_at) == (1, JobStatus.QUEUED, None)


@pytest.mark.django_db(transaction=True)
def test_neither_a_request_nor_a_round_waits_for_a_frozen_broker(job, monkeypatch):
    thawed = threading.Event()
    monkeypatch.setattr(PUBLISHER, "works_aside", True)
    monkeypatch.setattr(current_app, "send_task", lambda *args, **options: thawed.wait(30))
    later = Job.objects.filter(pk=enqueue("probe", time_limit_s=60).pk)
    sweeper.sweep()
    assert later.get().published_at is None

    thawed.set()
    wait_for(lambda: later.get().published_at, 30, "the message")


@pytest.mark.django_db(transaction=True)
def test_a_running_job_renews_its_lease_and_tells_its_progress(job, monkeypatch):
    def wait_for_a_renewal(job, progress):
        progress(0.5)
        for _ in range(500):
            if Job.objects.filter(progress=0.5, lease_until__gt=job.lease_until).exists():
                return
            time.sleep(0.02)
        raise PermanentJobError(Message("Never renewed."))

    monkeypatch.setattr(running, "RENEW_EVERY_S", 0.02)
    probe.during_work = wait_for_a_renewal
    running.run_job(job.pk)

    assert probe.commits == [1]


def test_the_spool_keeps_order_and_steps_over_a_broken_message(tmp_path):
    with Connection(
        "spool://localhost", transport=Transport, transport_options={"folder": tmp_path}
    ) as connection:
        queue = connection.SimpleQueue("work")
        for number in range(3):
            queue.put(number)
        (tmp_path / "work/0-empty.msg").touch()

        assert [queue.get_nowait().payload for _ in range(3)] == [0, 1, 2]
        with pytest.raises(Empty):
            queue.get_nowait()


@pytest.mark.parametrize("outage", [OSError(errno.ENOSPC, ""), OSError(errno.EIO, ""), OperationalError()])
def test_an_outage_uses_up_no_attempt_but_does_not_last_for_ever(job, monkeypatch, outage):
    monkeypatch.setattr(running, "OUTAGE_PAUSES_S", [0] * 7)
    probe.during_work = raising(outage)
    run_jobs()

    job.refresh_from_db()
    assert (job.status, job.attempt, job.counted_attempts) == (JobStatus.FAILED, 10, 3)


def test_a_missing_file_is_no_outage(job):
    probe.during_work = raising(FileNotFoundError(errno.ENOENT, ""))
    run_jobs()

    job.refresh_from_db()
    assert (job.status, job.attempt) == (JobStatus.FAILED, 3)


def test_a_job_is_handed_on_to_another_kind(job, settings):
    JOB_KINDS.value["other"] = KIND
    probe.during_work = lambda job, progress: job.kind == "other" or raising(OtherKindError("other"))()
    run_jobs()

    job.refresh_from_db()
    assert (job.kind, job.status, job.counted_attempts, probe.commits) == ("other", JobStatus.DONE, 1, [2])
