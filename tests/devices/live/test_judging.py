import numpy as np
import pytest

from backend.alerts.models import Firing, Level
from backend.notifications.models import Notice, Notification
from devices.live.judging import raise_alerts
from devices.live.pieces import lost_piece
from devices.live.reading import read_pieces
from processing.signals import Stretch
from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Excursion, Fetus, Rhythm, Shift, Sinusoid
from tests.cast import run_jobs
from tests.devices.live.cast import FALL, FALL_AT_S, Streamer


def rules_of(patient):
    return sorted(patient.alerts.values_list("rule", flat=True))


def told(notice, **where):
    return Notification.objects.filter(notice=notice, **where).count()


@pytest.fixture
def pages(monkeypatch):
    sent = []
    monkeypatch.setattr("backend.alerts.raising.page_on_call", lambda *page, **_: sent.append(page))
    return sent


def test_a_fall_to_70_raises_one_immediate_alert_within_four_minutes(belt_client, patient, pages):
    unit = Streamer(belt_client, 330, fetus=FALL)
    unit.play_until(FALL_AT_S + 175)
    assert rules_of(patient) == []

    assert unit.play_until(FALL_AT_S + 240).is_open
    alert = patient.alerts.get()
    assert (alert.rule, alert.level) == ("fetal_slow", Level.IMMEDIATE)

    assert unit.play_until(330).recording.status == "done"
    assert list(patient.alerts.calling_her_now()) == [alert]
    assert (alert.firings.count(), len(pages), told(Notice.CALL_NOW)) == (1, 1, 1)


def test_a_loss_after_a_fall_counts_only_once_it_has_lasted(belt_client, patient):
    unit = Streamer(belt_client, 240, fetus=Fetus(rhythm=FALL.rhythm, silences=(Stretch(120, 240),)))
    unit.play_until(120, batch_s=30)
    unit.play_until(176, batch_s=8)
    assert rules_of(patient) == []

    unit.play_until(208, batch_s=8)

    assert rules_of(patient) == ["loss_after_fall"]


def judged(recording, rhythm, end_s, start_s=0):
    """Ask the rules about true beats, as one piece."""
    times_s = simulate_beats(rhythm, end_s, np.random.default_rng(1)).times_s
    beats = [[time_s, 1, 12, 0.2] for time_s in times_s if start_s <= time_s < end_s]
    piece = lost_piece(start_s, end_s)
    piece.beats = beats
    raise_alerts(recording, read_pieces([piece], [], 231, is_multiple=False), None)
    return rules_of(recording.patient)


@pytest.fixture
def receiving(belt_client):
    return Streamer(belt_client, 4).send_until(2).recording


@pytest.mark.parametrize(
    ("rhythm", "end_s", "rules"),
    [
        (Rhythm(), 2400, []),
        (Rhythm(baseline_bpm=170), 900, []),
        (Rhythm(stv_ms=1.5), 900, []),
        (Rhythm(stv_ms=1.5), 2000, ["stv_very_low_long"]),
        (Rhythm(baseline_bpm=190), 700, ["fetal_fast"]),
        (Rhythm(excursions=(Excursion(400, 800, -30, 0.05),)), 640, ["long_deceleration"]),
        (Rhythm(sinusoids=(Sinusoid(0, 900),)), 900, ["sinusoidal"]),
    ],
)
def test_the_immediate_rules_run_and_no_other(receiving, rhythm, end_s, rules):
    assert judged(receiving, rhythm, end_s) == rules


def test_twins_are_judged_only_by_a_rate_that_endangers_either(receiving):
    receiving.pregnancy.fetuses = 2

    assert judged(receiving, Rhythm(stv_ms=1.5), 2000) == []
    assert judged(receiving, FALL.rhythm, 300) == ["fetal_slow"]


def test_an_alert_gives_the_recordings_own_times_however_long_it_has_run(receiving):
    judged(receiving, Rhythm(shifts=(Shift(4200, 4201, 70),)), 4400, start_s=800)

    firing = Firing.objects.get()
    assert 4200 <= firing.start_s < 4210
    assert f"from {firing.recording.clock.written(firing.start_s)}" in firing.why


def test_a_second_rule_on_a_recording_pages_only_if_the_first_alert_was_answered(receiving, patient, pages):
    rhythm = Rhythm(shifts=(Shift(400, 420, 110), Shift(700, 710, 70), Shift(950, 960, 195)))

    assert judged(receiving, rhythm, 660) == ["long_deceleration"]
    assert judged(receiving, rhythm, 940) == ["fetal_slow", "long_deceleration"]
    assert (len(pages), told(Notice.CALL_NOW)) == (1, 1)

    patient.alerts.update(escalates_at=None)
    assert "fetal_fast" in judged(receiving, rhythm, 1700)
    run_jobs()
    assert len(pages) == 2
