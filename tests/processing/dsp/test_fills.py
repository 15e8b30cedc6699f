from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from processing.api import analyze_arrays
from processing.dsp import fills
from processing.dsp.fills import without_fills
from processing.dsp.series import nearest
from processing.signals import ArraySource, Channel, Role
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario

ROUNDINGS = {
    "not rounded": lambda samples: samples,
    "float32": lambda samples: (samples + 2000).astype(np.float32),
    "tenths": lambda samples: samples.round(1),
    "whole": lambda samples: samples.round(),
    "twice": lambda samples: (samples.round() / 0.0305).round() * 0.0305,
}


@cache
def abdomen(rate_hz):
    return simulate(Scenario(duration_s=30, rate_hz=rate_hz)).source


def filled(source, starts_s, length_s, kind):
    rate_hz, samples = source.channels[0].rate_hz, np.array(source.samples, dtype=float)
    lost, count = np.zeros(samples.shape[1], bool), round(length_s * rate_hz)
    for first in np.round(np.array(starts_s) * rate_hz).astype(int):
        ends = samples[:, first - 1], samples[:, first + count if kind == "ruled" else first - 1]
        samples[:, first : first + count] = np.linspace(*ends, count + 2)[1:-1].T * (kind != "zeros")
        lost[first : first + count] = True
    return samples, lost


def gaps_of(source):
    measured = without_fills(source)
    return np.isnan([measured.read(lead, 0, source.duration_s) for lead in range(len(source.channels))])


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("kind", ["ruled", "held", "zeros"])
@pytest.mark.parametrize("rate_hz", [250, 1000])
def test_a_fill_becomes_a_gap_and_little_else_does(rate_hz, kind, rounding):
    samples, lost = filled(abdomen(rate_hz), [3.1, 9.45, 17.8, 24.2], 0.2, kind)

    gaps = gaps_of(replace(abdomen(rate_hz), samples=ROUNDINGS[rounding](samples)))

    assert gaps[:, lost].all()
    assert gaps[:, ~lost].sum(axis=1).max() < 0.1 * rate_hz


def test_a_line_is_followed_through_windows_that_hold_nothing_else(monkeypatch):
    monkeypatch.setattr(fills, "WINDOW_S", 5)
    monkeypatch.setattr(fills, "MARGIN_S", 1)
    samples, lost = filled(abdomen(250), [4], 20, "ruled")
    samples[:, lost] += np.linspace(0, 300, lost.sum())

    assert gaps_of(replace(abdomen(250), samples=samples.round(1)))[:, lost].all()


def chest(noise_uv, step_uv, pause=(20, 26)):
    times_s = np.arange(40 * 250) / 250
    beats_s = [at for at in np.arange(0.5, 40, 0.8) if not pause[0] < at < pause[1]]
    waves = [(-0.16, 0.025, 120), (0, 0.011, 1100), (0.03, 0.01, -250), (0.26, 0.05, 280)]
    lead = sum(h * np.exp(-0.5 * ((times_s - at - lag) / w) ** 2) for at in beats_s for lag, w, h in waves)
    lead += noise_uv * np.random.default_rng(0).normal(size=len(lead)) + 20 * np.sin(times_s)
    return ArraySource([Channel("II", Role.CHEST, "uV", 250)], [(lead / step_uv).round() * step_uv])


@pytest.mark.parametrize("step_uv", [0.01, 1, 5, 20])
@pytest.mark.parametrize("noise_uv", [0, 0.3, 1, 2, 5])
def test_a_quiet_lead_and_a_pause_in_it_are_no_fill(noise_uv, step_uv):
    assert not gaps_of(chest(noise_uv, step_uv)).any()


def test_a_pause_is_a_pause_and_a_line_in_its_place_is_loss():
    paused, beating = chest(2, 5), chest(5, 1, pause=(0, 0))
    ruled, _ = filled(beating, [20], 6, "ruled")

    true, made = (
        analyze_arrays(paused.channels, paused.samples),
        analyze_arrays(beating.channels, ruled.round()),
    )

    assert (true.maternal.loss, np.diff(true.maternal.beats_s).max()) == ((), pytest.approx(6.4, abs=0.05))
    assert any(gap.start_s <= 20 and gap.end_s >= 26 for gap in made.maternal.loss)
    assert "straight line" in " ".join(made.notes)


def test_a_baseline_that_the_recorder_levelled_between_beats_is_no_fill():
    source = chest(4, 1, pause=(0, 0))
    lead, phase_s = source.samples[0], (np.arange(10_000) / 250 - 0.5) % 0.8
    lead = np.convolve(
        np.where(np.abs(phase_s - 0.4) < 0.3, (lead / 20).round() * 20, lead), [0.5, 0.5], "same"
    )

    assert not gaps_of(replace(source, samples=[lead.round()])).any()


def test_lost_packets_are_loss_and_move_no_beat():
    source, starts_s = abdomen(500), np.arange(2, 29, 3.1)
    true_s = analyze_arrays(source.channels, source.samples).fetal.beats_s

    fetal = analyze_arrays(source.channels, filled(source, starts_s, 0.16, "ruled")[0].round(1)).fetal

    assert len(fetal.beats_s) > 45
    assert np.abs(fetal.beats_s - true_s[nearest(true_s, fetal.beats_s)]).max() < 0.005
    assert all(any(gap.start_s <= at and at + 0.16 <= gap.end_s for gap in fetal.loss) for at in starts_s)


def test_packets_that_are_lost_every_second_are_named_as_the_cause():
    source = abdomen(500)

    fetal = analyze_arrays(source.channels, filled(source, range(1, 30), 0.16, "held")[0]).fetal

    assert "lost so often" in max(fetal.loss, key=lambda gap: gap.end_s - gap.start_s).reason


@pytest.mark.parametrize(("pause", "lost_s"), [((20, 26), [23]), ((14, 27), np.arange(1, 39, 2.3))])
def test_lost_packets_do_not_hide_a_pause(pause, lost_s):
    source = chest(5, 1, pause)

    mother = analyze_arrays(source.channels, filled(source, lost_s, 0.16, "ruled")[0].round()).maternal

    assert any(f.kind == "pause" and f.start_s < pause[0] and f.end_s > pause[1] for f in mother.findings)


def test_beats_that_fall_in_lost_packets_make_no_pause():
    source = chest(5, 1, pause=(0, 0))
    samples, _ = filled(source, np.arange(16.42, 24, 0.8), 0.16, "ruled")

    mother = analyze_arrays(source.channels, samples.round()).maternal

    assert "pause" not in [finding.kind for finding in mother.findings]
    assert sum(gap.end_s - gap.start_s for gap in mother.loss) > 8
