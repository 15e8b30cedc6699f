from datetime import timedelta

import numpy as np
import pytest
from django.urls import reverse
from django.utils import timezone

from backend.recordings.models import Movement
from backend.reports.reviewed import result_of
from devices.ingest.models import Stream
from devices.live import criteria, pieces
from devices.live.models import LiveTrace
from devices.live.reading import Reading
from processing.protocol.messages import Movement as MovementFrame
from processing.signals import ArraySource, Channel, Role
from tests.cast import browser_of, enrolled, run_jobs
from tests.devices.live.cast import Streamer
from tests.monitor_traces import healthy, rate, spliced
from tests.processing.rhythm.making import humps
from tests.processing.rhythm.test_criteria import analysed

KEEP, ENOUGH = "Please keep recording.", "That is enough; your clinic will look at it."


@pytest.fixture(autouse=True)
def long_updates(monkeypatch):
    """A monitor's channel needs no detector, so a test can go on in long steps."""
    monkeypatch.setattr(pieces, "LONGEST_PIECE_S", 1200)


def streaming(client, bpm, **options):
    return Streamer(client, source=ArraySource([Channel("FHR", Role.FHR, "bpm", 4)], [bpm]), **options)


def play(unit, until_s):
    stream = unit.play_until(until_s, batch_s=1200)
    Stream.objects.update(heard_at=timezone.now(), captured_at=timezone.now() - timedelta(seconds=until_s))
    return stream.recording


def her_page(patient):
    return browser_of(patient.user).get(reverse("my-live")).text


def press(patient, **button):
    return browser_of(patient.user).post(
        reverse("my-movement"), button, headers={"Accept": "application/json"}
    )


def rules(patient):
    return set(patient.alerts.values_list("rule", flat=True))


def test_her_press_meets_the_criteria_live_and_in_the_final_analysis(belt_client, patient, doctor, clinic):
    unit = streaming(belt_client, rate(120, minutes=15, stv_ms=10, excursions=humps(22, 40, 300)))
    recording = play(unit, 620)

    def news():
        return browser_of(doctor).get(reverse("recording-live", args=[recording.pk])).json()

    assert KEEP in her_page(patient)
    assert "Criteria not met: No movement counted" in news()["status"]
    for _ in range(2):
        assert press(patient, mark=recording.pk).json() == {"refusal": None}
    slip = Movement.objects.get()
    assert press(enrolled(clinic, doctor, "Maya Okafor"), undo=slip.pk).status_code == 404
    press(patient, undo=slip.pk)
    play(unit, 730)
    assert KEEP in her_page(patient)

    press(patient, mark=recording.pk)
    play(unit, 850)

    page = her_page(patient)
    assert ENOUGH in page and "Movements marked: 1" in page and "riteria" not in page
    assert "Criteria met at 14 min" in news()["status"]
    assert news()["movementsS"] == pytest.approx([730], abs=30)

    play(unit, 900)
    recording.refresh_from_db()
    result = result_of(recording.analysis)
    assert (result.trace.criteria.met_at_s, len(result.movements_s)) == (840, 1)
    assert (recording.analysis.criteria_outcome, rules(patient)) == ("met", set())
    assert press(patient, mark=recording.pk).status_code == 409
    assert press(patient, undo=Movement.objects.get(withdrawn_at=None).pk).status_code == 409


def test_a_units_movements_count_once_and_an_early_end_reaches_the_clinic(belt_client, patient):
    unit = streaming(belt_client, healthy()[: 4 * 400], movements_s=[20, 21, 90])
    frames = unit.due_by(100)
    unit.send(frames)
    unit.send([frame for frame in frames if frame.kind == MovementFrame.KIND])
    run_jobs()

    recording = play(unit, 400)

    assert result_of(recording.analysis).movements_s == (20, 90)
    assert (recording.analysis.criteria_outcome, rules(patient)) == ("too_short", {"criteria_unfinished"})


def test_an_hour_without_meeting_them_alerts_once_while_she_still_records(belt_client, patient):
    unit = streaming(belt_client, rate(minutes=61, stv_ms=5))
    play(unit, 3560)
    assert (KEEP in her_page(patient), rules(patient)) == (True, set())

    play(unit, 3620)
    assert (ENOUGH in her_page(patient), rules(patient)) == (True, {"criteria_not_met"})

    play(unit, 3660)
    assert patient.alerts.get().firings.count() == 1


def test_she_is_not_told_how_long_to_record_while_she_must_call(belt_client, patient):
    unit = streaming(belt_client, spliced(healthy(), rate(75), 640, 1200))
    play(unit, 620)
    assert ENOUGH in her_page(patient)

    play(unit, 900)

    assert "fetal_slow" in rules(patient)
    assert KEEP not in her_page(patient) and ENOUGH not in her_page(patient)
    play(unit, 1200)
    assert not rules(patient) & {"criteria_unfinished", "criteria_not_met", "not_reactive"}


@pytest.mark.parametrize(
    ("bpm", "fired"), [(healthy(12), set()), (rate(minutes=12, stv_ms=5), {"criteria_unfinished"})]
)
def test_contractions_set_the_criteria_aside_live_and_silence_no_failing_trace(
    belt_client, patient, bpm, fired
):
    toco = 10 + sum(50 * np.exp(-(((np.arange(len(bpm)) / 4 - at_s) / 25) ** 2)) for at_s in (150, 400))
    channels = [Channel("FHR", Role.FHR, "bpm", 4), Channel("UC", Role.TOCO, "", 4)]
    unit = Streamer(belt_client, source=ArraySource(channels, [bpm, toco]))

    for until_s in (620, 650):
        play(unit, until_s)
        assert LiveTrace.objects.get().criteria[0]["outcome"] == "not_applicable"
    assert KEEP in her_page(patient)

    assert (play(unit, 720).analysis.criteria_outcome, rules(patient)) == ("not_applicable", fired)
    assert all("There are contractions" in alert.firings.get().why for alert in patient.alerts.all())


def test_what_is_kept_from_one_update_to_the_next():
    good, flat = (analysed(FHR=bpm).trace for bpm in (healthy(), rate(stv_ms=2)))
    unstuck = analysed(FHR=spliced(healthy(), np.nan, 1150, 1200)).trace

    def after(*steps, is_multiple=False):
        live = LiveTrace()
        for from_s, trace in steps:
            criteria.judge(live, Reading(from_s, np.empty(0), (), [trace]), (), is_multiple=is_multiple)
        return live.criteria[0]["outcome"], live.is_enough

    assert after((0, good), (0, flat)) == ("not_met", False)
    assert after((0, good), (0, unstuck)) == ("not_met", True)
    assert after((0, unstuck)) == ("not_met", False)
    assert after((0, flat), (3000, good)) == ("not_met", True)
    assert after((0, good), (3000, unstuck), (3100, good)) == ("met", True)
    assert after((0, good), is_multiple=True) == ("not_applicable", False)
    assert after((0, good), (700, good), is_multiple=True) == ("not_applicable", True)
