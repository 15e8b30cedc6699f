import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest

from processing.dsp.series import nearest
from processing.maternal.chest import scanning
from processing.maternal.chest.chain import read_chest
from processing.maternal.chest.findings import find_findings
from processing.signals import sample_range
from tests.processing.maternal.chest.cast import RATE_HZ, between, chest, errors, read, source_of


@pytest.mark.parametrize(("bpm", "rate_hz"), [(38, 500), (80, 128), (80, 1024), (180, 360)])
def test_every_beat_is_found_at_any_heart_rate_and_sampling_rate(bpm, rate_hz):
    lead, truth = chest(30, bpm, rate_hz)

    found = read(lead, rate_hz=rate_hz)

    assert errors(between(truth.times_s, 0.3, 29.7), between(found.beats_s, 0.3, 29.7)) == 0
    assert found.loss == ()
    assert found.median_bpm == pytest.approx(bpm, rel=0.06)


def test_intervals_are_exact_to_a_millisecond_across_windows_and_spans(monkeypatch):
    monkeypatch.setattr(scanning, "SPAN_WINDOWS", 2)
    lead, truth = chest(250)

    found_s = between(read(lead).beats_s, 1, 249)

    assert errors(between(truth.times_s, 1, 249), found_s) == 0
    assert np.std(np.diff(found_s - truth.times_s[nearest(truth.times_s, found_s)])) < 0.001


@pytest.mark.parametrize("gain", [-1, 1e-6, 1e4])
def test_polarity_and_unit_change_nothing(gain):
    lead, _ = chest(ventricular_share=0.1)

    plain, changed = read(lead), read(gain * (lead + 500))

    assert changed.classes == plain.classes
    assert changed.beats_s == pytest.approx(plain.beats_s, abs=0.005)


def test_a_lead_of_noise_or_a_dead_one_does_no_harm_in_any_order():
    lead, _ = chest()
    noise, dead = np.random.default_rng(0).normal(0, 5000, len(lead)), np.zeros(len(lead))
    alone = read(lead)

    for leads in ((noise, dead, lead), (lead, noise, dead)):
        found = read(*leads)
        assert found.beats_s == pytest.approx(alone.beats_s, abs=0.002)
        assert found.classes == alone.classes


def test_leads_stand_in_for_each_other():
    lead, truth = chest()
    first, second = lead.copy(), -0.3 * lead
    first[: 25 * RATE_HZ] = second[35 * RATE_HZ :] = np.nan

    found = read(first, second)

    assert errors(between(truth.times_s, 1, 59), between(found.beats_s, 1, 59)) == 0
    assert (found.loss, set(found.classes)) == ((), {"N"})


@pytest.mark.parametrize("duration_s", [10, 120])
def test_early_beats_get_their_class_and_their_own_groups(duration_s):
    lead, truth = chest(duration_s, ventricular_share=0.1, premature_share=0.05)

    found = read(lead)

    classes, groups = np.array(found.classes), found.groups
    assert "V" in classes
    assert np.mean(classes == truth.kinds[nearest(truth.times_s, found.beats_s)]) > 0.97
    assert [groups.shapes[number].beat_class for number in groups.numbers] == list(found.classes)
    assert [group.count for group in groups.shapes] == sorted(np.bincount(groups.numbers), reverse=True)
    assert len(groups.shapes) <= 6
    usual = groups.shapes[0].shape
    assert groups.start_ms + 1000 * np.abs(usual).argmax() / groups.rate_hz == pytest.approx(0, abs=4)
    assert np.ptp(usual) == pytest.approx(np.ptp(lead[: 2 * RATE_HZ]), rel=0.5)


def spoilt(kind, lead):
    random = np.random.default_rng(1)
    return {
        "flat": np.zeros(len(lead)),
        "missing": np.full(len(lead), np.nan),
        "clipped": np.where(np.arange(len(lead)) // 170 % 2, 5000.0, -5000.0),
        "noise": random.normal(0, 2 * lead.std(), len(lead)),
        "drift": np.cumsum(random.normal(0, 0.2 * lead.std(), len(lead))),
        "faint noise": random.normal(0, 1e-4 * lead.std(), len(lead)),
        "hum": lead.std() * np.sin(2 * np.pi * 50 * np.arange(len(lead)) / RATE_HZ),
    }[kind]


KINDS = ["flat", "missing", "clipped", "noise", "drift", "faint noise", "hum"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("end_s", [24, 40])
def test_an_unreadable_stretch_is_loss_and_neither_beats_nor_a_pause(kind, end_s):
    lead, truth = chest()
    lead[20 * RATE_HZ : end_s * RATE_HZ] = spoilt(kind, lead)[: (end_s - 20) * RATE_HZ]

    found = read(lead)

    assert len(between(found.beats_s, 20.1, end_s - 0.1)) == 0
    assert any(gap.start_s < 20.1 and gap.end_s > end_s - 0.1 for gap in found.loss)
    assert find_findings(found) == ()
    assert errors(between(truth.times_s, end_s + 2, 59), between(found.beats_s, end_s + 2, 59)) == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_recording_with_no_heart_has_no_beats_and_no_findings(kind):
    found = read(spoilt(kind, chest()[0]))

    assert (len(found.beats_s), found.median_bpm, find_findings(found)) == (0, None, None)
    assert [(gap.start_s, gap.end_s) for gap in found.loss] == [(0, 60)]


@pytest.mark.parametrize("dropped", [2, 8])
def test_a_true_pause_is_a_finding_and_not_loss(dropped):
    lead, truth = chest()
    before_s, after_s = truth.times_s[[20, 21 + dropped]]
    first, stop = round((before_s + 0.45) * RATE_HZ), round((after_s - 0.25) * RATE_HZ)
    lead[first:stop] = np.linspace(lead[first], lead[stop], stop - first)
    lead += np.random.default_rng(2).normal(0, 0.01 * np.ptp(lead), len(lead))

    found = read(lead)

    (pause,) = (finding for finding in find_findings(found) if finding.kind == "pause")
    assert (pause.start_s, pause.end_s) == pytest.approx((before_s, after_s), abs=0.02)
    assert found.loss == ()


@pytest.mark.parametrize("samples", [0, 1, 400, 1001, 1300])
def test_a_scrap_of_signal_is_no_fault(samples):
    lead, truth = chest()

    assert len(read(lead[:samples]).beats_s) <= len(between(truth.times_s, -0.1, samples / RATE_HZ + 0.1))


@dataclass
class Looped:
    channels: list
    lead: np.ndarray
    duration_s: float

    def read(self, _, start_s, end_s):
        wanted = sample_range(RATE_HZ, start_s, end_s)
        return self.lead.take(np.arange(wanted.start, wanted.stop), mode="wrap")


@pytest.mark.parametrize("hours", [2, pytest.param(24, marks=pytest.mark.full)])
def test_a_long_recording_takes_little_memory(hours):
    lead, truth = chest()
    first, stop = np.round((truth.times_s[[2, 72]] - 0.3) * RATE_HZ).astype(int)
    source = Looped(source_of(lead).channels, lead[first:stop], hours * 3600)
    tracemalloc.start()

    found = read_chest(source, [0])

    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    assert len(found.beats_s) == pytest.approx(70 * hours * 3600 * RATE_HZ / (stop - first), abs=2)
    assert len(found.groups.shapes) <= 3
    assert peak_mb < 30 + hours
