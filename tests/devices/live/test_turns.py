"""Several workers share the streams, and any of them may die."""

import time
from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.db import OperationalError
from django.test import Client
from django.utils import timezone

from backend.jobs.models import Job
from devices.live import growing, turns, worker
from devices.live.models import LiveTrace, Piece
from processing.protocol.messages import Cuff
from processing.signals import ArraySource, Channel, Role
from tests.cast import run_jobs
from tests.devices.ingest.cast import Sender, client_of, registered
from tests.devices.live.cast import Streamer
from tests.devices.signals import four_leads


def unit_with(client, until_s):
    """Its one channel needs no search, so its updates are quick."""
    source = ArraySource([Channel("Toco", Role.TOCO, "", 4)], [four_leads(1).samples[0]])
    unit = Streamer(client, source=source)
    unit.send_until(until_s)
    return unit


def let_leases_run_out():
    LiveTrace.objects.update(lease_until=timezone.now() - timedelta(seconds=1))


def test_a_stream_has_one_worker_at_a_time_and_a_backlog_takes_turns_with_others(
    belt_client, clinic, patient
):
    late = unit_with(belt_client, 200)
    other = unit_with(client_of(registered(clinic, "AB-0043", patient)), 10)

    first, second = turns.take_turn(), turns.take_turn()
    assert [str(turn.stream_id) for turn in (first, second)] == [late.id, other.id]
    assert turns.take_turn() is None
    assert (turns.queue().running, turns.first_ignored()) == (2, None)

    growing.update(second)
    other.send_until(20)
    growing.update(first)

    assert [str(turns.take_turn().stream_id) for _ in range(2)] == [other.id, late.id]


def test_a_worker_that_was_given_up_for_dead_changes_nothing(belt_client):
    unit_with(belt_client, 10)
    frozen = turns.take_turn()
    let_leases_run_out()
    assert turns.first_ignored()
    successor = turns.take_turn()

    growing.update(frozen)
    assert not Piece.objects.exists()
    growing.update(successor)
    frozen.renew()
    successor.renew()

    assert Piece.objects.count() == 1
    assert LiveTrace.objects.get().lease_until is None


def test_a_stretch_that_kills_its_worker_three_times_is_left_out(belt_client, monkeypatch):
    unit_with(belt_client, 10)
    for _ in range(3):
        assert turns.take_turn()
        let_leases_run_out()
    monkeypatch.setattr(growing, "next_update", lambda *_: pytest.fail("It was tried again."))

    run_jobs()

    assert set(Piece.objects.get().fetal_bpm) == {None}


def test_an_outage_costs_no_try(belt_client, monkeypatch):
    def away(*_):
        raise OperationalError

    unit_with(belt_client, 10)
    monkeypatch.setattr(growing, "next_update", away)
    for _ in range(5):
        run_jobs()
        let_leases_run_out()

    assert (Piece.objects.count(), turns.take_turn().tries) == (0, 1)


def test_a_slow_update_keeps_its_lease_and_one_that_hangs_ends_its_worker(belt_client, monkeypatch):
    monkeypatch.setattr(worker.connection, "close", lambda: None)
    unit_with(belt_client, 10)
    ended, turn = [], turns.take_turn()
    minder = worker.Minder(lambda: ended.append(True))
    let_leases_run_out()

    minder.in_hand = turn, time.monotonic() - 30
    minder.look()
    assert (turns.take_turn(), ended) == (None, [])

    minder.in_hand = turn, time.monotonic() - 61
    minder.look()
    assert ended


def test_traces_that_no_worker_takes_fail_the_readiness_check(belt_client):
    unit_with(belt_client, 10)
    LiveTrace.objects.update(due_at=timezone.now() - timedelta(minutes=3))

    assert "queue:live" in Client().get("/readyz").json()["failing"]


def test_a_severe_reading_alerts_while_its_streams_update_is_in_hand(belt_client, patient):
    severe = Cuff(elapsed_ms=9000, systolic_mmhg=175, diastolic_mmhg=115, pulse_bpm=90)
    sender = Sender(belt_client, four_leads(10), cuff_readings=[severe]).open()
    place = next(n for n, frame in enumerate(sender.frames) if frame.kind == Cuff.KIND)
    sender.send(sender.frames[:place])
    assert turns.take_turn()

    sender.send(sender.frames[place : place + 1])

    assert patient.alerts.calling_her_now().exists()


def test_a_stream_that_was_open_at_the_upgrade_goes_on(belt_client):
    unit = Streamer(belt_client, 50)
    unit.play_until(32, batch_s=32)
    unit.send_until(38)
    # As the schema's migration leaves it.
    LiveTrace.objects.update(due_at=None, turn=0, shapes=b"", searched_s=0)
    Job.objects.create(kind="live", time_limit_s=60)

    import_module("devices.live.migrations.0005_queued_updates").take_over_queued_updates(apps, None)
    run_jobs()

    assert not Job.objects.filter(kind="live").exists()
    newest = Piece.objects.latest("end_s")
    assert newest.end_s > 34
    assert all(follows for _, follows, *_ in newest.beats) and None not in newest.fetal_bpm
