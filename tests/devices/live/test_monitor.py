"""A unit that streams a monitor's rates is drawn and judged as the final analysis will read it."""

import numpy as np
import pytest

from backend.alerts.models import Firing
from backend.patients.models import Fetuses, Pregnancy
from devices.live import growing
from processing.signals import ArraySource, Channel, Role, Stretch
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Scenario, Shift
from tests.devices.live.cast import Streamer
from tests.frontend.live.test_pages import news, page
from tests.monitor_traces import channels_of, during, mother, rate, result_of, spliced


def monitor(client, **columns):
    return Streamer(client, source=ArraySource(channels_of(columns), list(columns.values())))


class Page:
    """Keeps the pieces as the page's script does."""

    def __init__(self, doctor):
        self.doctor, self.pieces, self.end_s = doctor, {}, 0

    def poll(self, stream):
        answer = news(self.doctor, stream, self.end_s).json()
        self.pieces |= {piece["start_s"]: piece for piece in answer["pieces"]}
        self.end_s = max(piece["end_s"] for piece in self.pieces.values())
        self.status = answer["status"]
        return self

    def line(self, key, number=None):
        parts = (piece[key] if number is None else piece[key][number] for piece in self.pieces.values())
        return np.array([bpm for part in parts for bpm in part], float)


def firings():
    return [(firing.alert.rule, firing.why) for firing in Firing.objects.filter(alert__rule="fetal_slow")]


def test_her_heart_on_the_fetal_channel_is_grey_as_in_the_final_analysis(belt_client, doctor):
    heard, own = mother(112, minutes=5)
    columns = {"FHR": spliced(rate(145, minutes=5), heard, 90, 300), "MHR": own}
    unit, shown = monitor(belt_client, **columns), Page(doctor)

    for time_s in range(12, 181, 12):
        shown.poll(unit.play_until(time_s, batch_s=12))
        assert np.isfinite(shown.line("fetal_bpm")[during(90, 300)]).sum() <= 4 * 5

    final = result_of(**{name: bpm[during(0, shown.end_s)] for name, bpm in columns.items()})
    np.testing.assert_array_equal(shown.line("fetal_bpm"), final.trace.bpm)
    np.testing.assert_array_equal(shown.line("false_bpm", 0), final.trace.false_bpm)
    np.testing.assert_array_equal(shown.line("maternal_bpm"), final.maternal_trace.bpm)
    assert "The rate follows the mother" in shown.status


@pytest.mark.parametrize("rate_hz", [1, 4])
def test_a_held_value_that_was_drawn_is_taken_back(belt_client, doctor, rate_hz):
    bpm = rate(minutes=3)
    source = ArraySource(
        [Channel("FHR", Role.FHR, "bpm", rate_hz)], [spliced(bpm, bpm[240], 60, 180)[:: 4 // rate_hz]]
    )
    unit, shown = Streamer(belt_client, source=source), Page(doctor)
    assert np.isfinite(shown.poll(unit.play_until(68, batch_s=34)).line("fetal_bpm")).all()

    shown.poll(unit.play_until(98, batch_s=30))

    assert np.isnan(shown.line("fetal_bpm")[during(61, 180)]).all()
    assert "repeated its last value" in shown.status
    assert "rate is not being recorded" in shown.status
    assert news(doctor, unit.stream, shown.end_s).json()["pieces"] == []


def test_a_slow_stretch_that_may_be_hers_alerts_once_and_says_both(belt_client, patient):
    heard, own = mother(80, minutes=6)
    unit = monitor(belt_client, FHR=spliced(rate(minutes=6), heard, 60, 360), MHR=own)

    assert unit.play_until(280, batch_s=20).is_open

    ((_, why),) = firings()
    assert "mother's heart, or a true bradycardia" in why
    assert patient.alerts.count() == 1
    assert unit.play_until(360, batch_s=40).recording.status == "done"
    assert len(firings()) == 1


@pytest.mark.parametrize("fetuses", [Fetuses.ONE, Fetuses.MORE])
def test_a_second_channel_is_drawn_and_its_bradycardia_alerts_live(belt_client, doctor, fetuses):
    Pregnancy.objects.update(fetuses=fetuses)
    slow = rate(150, 2, minutes=6, shifts=(Shift(60, 70, 70),))
    unit = monitor(belt_client, FHR1=rate(minutes=6), FHR2=slow, MHR=mother(100, minutes=6)[1])

    stream = unit.play_until(300, batch_s=30)

    ((_, why),) = firings()
    assert stream.is_open and why.startswith("Baby 2 (FHR2)")
    shown = Page(doctor).poll(stream)
    assert np.nanmedian(shown.line("fetal_bpm")) == pytest.approx(140, abs=5)
    assert np.nanmedian(shown.line("further_bpm", 0)) == pytest.approx(70, abs=5)
    html = page(doctor, "recording", stream.recording_id)
    assert "Fetus (FHR2)" in html and "no verdict" not in html
    unit.play_until(360, batch_s=60)
    assert len(firings()) == 1


def test_two_channels_on_one_heart_are_said_to_be(belt_client, doctor):
    bpm = rate(minutes=3)

    shown = Page(doctor).poll(monitor(belt_client, FHR1=bpm, FHR2=bpm).play_until(120, batch_s=60))

    assert "one heart" in shown.status
    assert all(piece["same_heart"] for piece in shown.pieces.values())


def test_a_stretch_that_fails_is_a_gap_in_every_channel(belt_client, doctor, monkeypatch):
    unit = monitor(belt_client, FHR=rate(minutes=2), MHR=mother(minutes=2)[1])
    with monkeypatch.context() as patch:
        patch.setattr(growing, "read_pieces", lambda *_, **__: 1 / 0)
        unit.fail_until(20)

    bpm = Page(doctor).poll(unit.play_until(80, batch_s=30)).line("fetal_bpm")

    assert np.isnan(bpm[during(0, 17)]).all() and np.isfinite(bpm[during(20, 80)]).all()


def test_a_bradycardia_on_the_monitor_alerts_live_while_the_ecg_beside_it_is_lost(belt_client, doctor):
    ecg = simulate(Scenario(duration_s=300, fetus=Fetus(silences=(Stretch(60, 300),)))).source
    slow = spliced(rate(minutes=5), rate(62, 3, minutes=5), 62, 300)
    source = ArraySource([*ecg.channels, *channels_of(["FHR"])], [*ecg.samples, slow])

    stream = Streamer(belt_client, source=source).play_until(280, batch_s=56)

    ((_, why),) = firings()
    assert stream.is_open and "The monitor's channel shows it" in why
    assert np.nanmedian(Page(doctor).poll(stream).line("false_bpm", 0)) == pytest.approx(62, abs=4)


def test_a_fall_that_her_rate_follows_alerts_after_a_minute_of_it(belt_client, patient):
    heard, own = mother(125, minutes=8)
    fallen = spliced(rate(minutes=8), rate(60, 3, minutes=8), 260, 300)
    unit = monitor(belt_client, FHR=spliced(fallen, heard, 300, 480), MHR=own)

    unit.play_until(336, batch_s=112)
    assert not patient.alerts.filter(rule="loss_after_fall").exists()

    assert unit.play_until(384, batch_s=24).is_open
    assert patient.alerts.filter(rule="loss_after_fall").exists()
