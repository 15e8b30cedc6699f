from types import SimpleNamespace

import pytest
from django.utils import timezone

from backend.jobs import running
from backend.jobs.models import Job
from backend.jobs.queue import enqueue
from duocor import supervisor


@pytest.fixture
def is_deaf_after(db, monkeypatch, request):
    clock = SimpleNamespace(now_s=0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(supervisor, "time", clock)
    watchdog = supervisor.WorkerWatchdog(getattr(request, "param", "analysis"))

    def wait(seconds):
        for _ in range(seconds // 10):
            clock.now_s += 10
            is_stuck = watchdog.is_stuck()
        return is_stuck

    return wait


def published(kind="analysis"):
    job = enqueue(kind, time_limit_s=60)
    Job.objects.update(published_at=timezone.now())
    return job


@pytest.mark.parametrize("is_deaf_after", ["exports"], indirect=True)
def test_a_worker_that_yields_the_cpu_is_given_ten_minutes_to_start(is_deaf_after):
    published("export")

    assert not is_deaf_after(590)
    assert is_deaf_after(30)


def test_a_worker_that_ignores_its_queue_for_a_minute_is_deaf(is_deaf_after):
    published("mail")
    assert not is_deaf_after(200)
    published()

    assert not is_deaf_after(50)
    assert is_deaf_after(30)


def test_one_that_is_busy_or_moves_on_is_not(is_deaf_after):
    first, second, _third = published(), published(), published()
    assert not is_deaf_after(50)
    first.delete()
    assert not is_deaf_after(50)
    running.claim(second.pk)

    assert not is_deaf_after(200)
