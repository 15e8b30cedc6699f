import numpy as np
import pytest

from processing.maternal.kwta.chain import analyse_chest
from processing.maternal.kwta.classes import describe
from processing.maternal.kwta.pqrst import regular_beats
from processing.maternal.result import Method
from processing.signals import Stretch
from tests.processing.maternal.known_waves import (
    PR_MS,
    QRS,
    QRS_MS,
    QT_MS,
    VENTRICULAR,
    T,
    chest,
    draw,
    steady,
)
from tools.kwta.training import fit

BEATS_S = steady(60)
MINUTE = draw(BEATS_S, 60)
NOISE = np.random.default_rng(1).standard_normal(len(MINUTE))


@pytest.mark.parametrize(
    ("duration_s", "rr_s", "rate_hz"),
    [(10, 0.8, 500.0), (400, 0.75, 250.0), (30, 1.4, 128.0), (30, 0.35, 1000.0)],
)
def test_every_beat_is_found_once(duration_s, rr_s, rate_hz):
    beats_s = steady(duration_s, rr_s)
    found = analyse_chest(chest(rate_hz, II=draw(beats_s, duration_s, rate_hz=rate_hz)))

    assert found.beats_s == pytest.approx(beats_s, abs=0.006)
    assert found.median_bpm == pytest.approx(60 / rr_s, rel=0.01)
    assert (found.method, len(found.classes), len(found.groups.numbers)) == (
        Method.KWTA,
        len(beats_s),
        len(beats_s),
    )
    assert sum(gap.end_s - gap.start_s for gap in found.loss) < 2


@pytest.mark.parametrize("gain", [1000, -1000])
def test_the_five_waves_have_the_heights_and_lengths_that_were_drawn(gain):
    found = analyse_chest(chest(unit="uV", II=gain * MINUTE))

    pqrst, intervals_ms = found.waves.pqrst, found.intervals_ms
    heights_mv = {name: np.nanmedian(heights) * np.sign(gain) for name, heights in pqrst.amplitudes.items()}
    assert heights_mv == pytest.approx({"p": 0.15, "q": -0.12, "r": 1.2, "s": -0.3, "t": 0.35}, abs=0.07)
    assert np.median(pqrst.durations_ms["t"]) == pytest.approx(200, abs=45)
    assert [intervals_ms[name] for name in ("pr", "qrs", "qt")] == pytest.approx(
        [PR_MS, QRS_MS, QT_MS], abs=30
    )


def test_an_absent_p_wave_gives_no_pr():
    waves = analyse_chest(chest(II=draw(BEATS_S, 60, QRS + T))).waves

    assert waves.intervals_ms["pr"] is None
    assert list(waves.reasons) == ["pr"]


def test_the_rank_filter_removes_spikes_far_higher_than_the_beats():
    spiked = MINUTE.copy()
    spiked[50::173] += 30

    assert analyse_chest(chest(II=spiked)).beats_s == pytest.approx(BEATS_S, abs=0.006)


@pytest.mark.parametrize(
    "samples",
    [NOISE, NOISE.cumsum(), np.sin(0.2 * np.pi * np.arange(30_000)), 0 * NOISE, np.nan * NOISE, NOISE[:3]],
    ids=["hiss", "drift", "hum", "flat", "missing", "three samples"],
)
def test_what_is_no_ecg_is_all_loss(samples):
    found = analyse_chest(chest(II=samples))

    assert (len(found.beats_s), found.median_bpm, found.loss) == (0, None, (Stretch(0, len(samples) / 500),))
    assert set(found.intervals_ms.values()) == {None}


@pytest.mark.parametrize(
    "fault", [0.0, np.nan, np.sign(np.sin(np.arange(10_000) / 60)) * 5, 0.5 * NOISE[:10_000]]
)
def test_a_flat_missing_clipped_or_noisy_stretch_is_loss_and_has_no_beats(fault):
    samples = MINUTE.copy()
    samples[10_000:20_000] = fault
    found = analyse_chest(chest(II=samples))

    assert not (np.abs(found.beats_s - 30) < 10).any()
    assert any(gap.start_s <= 20 and gap.end_s >= 40 for gap in found.loss)
    assert len(found.beats_s) >= 35


def test_another_lead_is_read_if_the_first_cannot_be():
    found = analyse_chest(chest(II=NOISE, V5=MINUTE))

    assert (found.waves.lead, len(found.beats_s)) == ("V5", len(BEATS_S))


def test_an_early_or_tall_beat_is_irregular_and_a_new_rate_is_learnt():
    rr_s, heights = np.r_[np.nan, [0.8] * 9, 0.5, 1.1, [0.8] * 8, [0.5] * 20], np.ones(40)
    heights[15] = 1.5

    assert np.flatnonzero(~regular_beats(rr_s, heights)).tolist() == [0, 1, 10, 11, 15, *range(20, 28)]


def test_the_classifier_learns_ventricular_beats_in_both_forms():
    is_wide = np.arange(len(BEATS_S)) % 4 == 3
    samples = draw(BEATS_S[~is_wide], 60, rate_hz=250.0) + draw(BEATS_S[is_wide], 60, VENTRICULAR, 250.0)
    features = describe(samples, BEATS_S)
    classifier = fit(features[:40], is_wide[:40])

    for parallel in (False, True):
        letters = classifier.classes(classifier.categories(features[40:], parallel=parallel))
        assert set(letters[is_wide[40:]]) - {"Q"} == {"V"}
        assert set(letters[~is_wide[40:]]) - {"Q"} == {"N"}
        assert np.mean(letters == "Q") < 0.3
    assert classifier.classes(classifier.categories(features[:1] + 100)).tolist() == ["Q"]
