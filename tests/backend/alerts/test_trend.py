"""A steady fall in short-term variation alerts before it crosses a limit."""

from datetime import timedelta
from uuid import uuid4

import pytest
from django.utils import timezone

from backend.alerts.models import Firing
from backend.alerts.raising import run_rules
from backend.alerts.subjects import Analysed
from backend.jobs.queue import enqueue
from backend.recordings.models import Analysis, Recording
from processing.rhythm.stv_trend import Fall, steady_fall
from tests.results import reviewed, trace
from tools.rhythm.stv_trend import idle_share, warned_share

FALLING = ((17, 8.2), (14, 7.7), (11, 6.9), (8, 6.0), (5, 5.3))


def record(patient, days_ago, stv_ms, minutes=18):
    """Return whether it alerted."""
    recording = Recording.objects.create(
        patient=patient,
        pregnancy=patient.pregnancies.get(),
        sha256=uuid4().hex,
        captured_at=timezone.now() - timedelta(days=days_ago),
    )
    job = enqueue("analysis", time_limit_s=60)
    recording.analysis = Analysis.objects.create(
        recording=recording, job=job, stv_ms=stv_ms, stv_minutes=minutes
    )
    recording.save()
    result = reviewed(trace=trace(stv_ms=stv_ms, stv_minutes=minutes))
    return bool(run_rules(Analysed(recording, result), f"recording:{recording.pk}", ["stv_falling"]))


def test_a_steady_fall_alerts_while_still_above_the_limit(patient):
    assert [record(patient, *each) for each in FALLING] == [False, False, False, False, True]
    assert "from 8.2 ms at 30+4 weeks to 5.3 ms at 32+2" in Firing.objects.get().why


def test_recordings_that_come_late_show_the_fall_once(patient):
    late = [record(patient, *each) for each in reversed(((20, 8.6), *FALLING))]

    assert late == [False, False, False, False, True, False]


def test_short_withdrawn_and_twins_recordings_make_no_trend(patient, doctor):
    for days_ago, stv_ms in FALLING[:-1]:
        record(patient, days_ago, stv_ms)
    assert not record(patient, 5, 4.1, minutes=9)

    patient.pregnancies.update(fetuses=2)
    assert not record(patient, 4, 5.0)

    patient.pregnancies.update(fetuses=1)
    Recording.objects.filter(analysis__stv_ms__gt=6).update(
        withdrawn_at=timezone.now(), withdrawn_by=doctor, awaits_review=False
    )
    assert not record(patient, 3, 4.5)


@pytest.mark.parametrize(
    "values_ms",
    [
        (9, 8.5, 9.2, 8.8, 4.8),  # One sleeping baby.
        (15, 13, 11, 9, 8),  # Back to the usual.
        (9, 7, 5.5, 4.6, 8.7),  # Recovered.
        (5.6, 5.5, 5.3, 5.2, 5.1),  # Hers all along.
    ],
)
def test_what_is_no_steady_fall_towards_the_limit_is_left_alone(values_ms):
    assert steady_fall(enumerate(values_ms), 4) is None


def test_a_day_counts_once_and_weekly_recordings_are_enough():
    assert steady_fall([(0, 9), (0, 8), (0, 6), (0, 5)], 4) is None
    assert steady_fall([(0, 9), (7, 8), (14, 6), (21, 5), (21, 4.5), (21, 7)], 4) == Fall(0, 21, 4, 9, 5)


def test_most_falls_are_told_in_time_and_few_healthy_recordings_alert():
    assert warned_share(2, 100) >= 0.75
    assert idle_share(2, 100) <= 0.015
