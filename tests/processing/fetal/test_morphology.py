from dataclasses import replace

import numpy as np
import pytest

from processing.fetal.morphology import Intervals, average_beat
from processing.fetal.result import FetalBeats, FetalStatus
from processing.maternal.result import MaternalBeats
from processing.signals import ArraySource, Stretch
from processing.simulation.beats import Beats
from processing.simulation.heart import render_fetus
from processing.simulation.recording import simulate
from processing.simulation.scenario import FETAL_WAVES, Fetus, Mother, Noise, Rhythm, Scenario

USUAL = Scenario(duration_s=240)


def fetal_beats(beats_s, coincidence=()):
    ones = np.ones(len(beats_s))
    return FetalBeats(FetalStatus.FOUND, beats_s, None, 0.0, 10 * ones, ones, (), coincidence)


def averaged(scenario, change=lambda source: source, coincidence=()):
    simulated = simulate(scenario)
    fetal = fetal_beats(simulated.truth.fetal.times_s, coincidence)
    return average_beat(
        change(simulated.source), fetal, MaternalBeats(simulated.truth.maternal.times_s, None, ())
    )


def test_intervals_are_close_to_the_truth_over_many_shapes():
    """The figures of docs/science/figures.md; run with -s to print them."""
    rng = np.random.default_rng(1)
    errors_ms = {"pr": [], "qrs": [], "qt": []}
    for seed in range(100, 130):
        waves = replace(
            FETAL_WAVES,
            pr_ms=rng.uniform(90, 135),
            qrs_ms=rng.uniform(40, 66),
            qt_ms=rng.uniform(220, 275),
            t_to_r=rng.uniform(0.04, 0.2),
        )
        fetus = Fetus(Rhythm(rng.uniform(115, 160)), rng.uniform(10, 40), waves)
        found = averaged(replace(USUAL, seed=seed, rate_hz=(250, 500, 1000)[seed % 3], fetus=fetus))
        qt_ms = waves.qt_ms * (waves.qt_at_bpm / found.median_bpm) ** 0.5
        for name, true_ms in (("pr", waves.pr_ms), ("qrs", waves.qrs_ms), ("qt", qt_ms)):
            if (found_ms := getattr(found.intervals_ms, name)) is not None:
                errors_ms[name].append(found_ms - true_ms)

    for name, least, worst_ms in (("pr", 24, 10), ("qrs", 28, 14), ("qt", 24, 25)):
        errors = np.array(errors_ms[name])
        print(name, len(errors), f"{errors.mean():+.1f} ± {errors.std():.1f}, worst {abs(errors).max():.0f}")
        assert len(errors) >= least
        assert np.abs(errors).max() <= worst_ms


@pytest.mark.parametrize("mother_bpm", [70, 80, 125])
def test_the_average_is_the_fetal_beat_whatever_the_mothers_t_wave_does(mother_bpm):
    mother = Mother(Rhythm(mother_bpm, 5), 300, replace(Mother().waves, t_to_r=0.5))
    fetus = Fetus(Rhythm(140, 3), movement_deg=0)
    scenario = replace(USUAL, rate_hz=1000, mother=mother, fetus=fetus, noise=Noise(mains_uv=50))
    simulated, without = simulate(scenario), simulate(replace(scenario, fetus=None))
    at = np.round(simulated.truth.fetal.times_s[2:-2] * 1000).astype(int)

    found = averaged(scenario)

    for index, lead in enumerate(found.leads):
        fetus_alone = simulated.source.samples[index] - without.source.samples[index]
        true = fetus_alone[at[:, None] + np.arange(-200, len(lead.samples) - 200)].mean(axis=0)
        assert np.std(lead.samples - true) < min(0.03 * np.ptp(true), 3 * lead.noise)
        assert lead.qrs.amplitude == pytest.approx(np.ptp(true), rel=0.06)
        true_ratio = max(true[280:480], key=abs) / np.ptp(true)
        assert lead.t_qrs_ratio is None or lead.t_qrs_ratio == pytest.approx(true_ratio, abs=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_waves_that_are_not_there_are_not_marked(seed):
    fetus = Fetus(waves=replace(FETAL_WAVES, p_to_r=0, t_to_r=0))

    found = averaged(replace(USUAL, seed=seed, duration_s=(60, 240)[seed % 2], fetus=fetus))

    assert found.intervals_ms.qrs is not None
    for lead in found.leads:
        assert (lead.p.amplitude, lead.t.amplitude, lead.t_qrs_ratio) == (None, None, None)
        assert lead.p.reason and lead.t.reason


def test_beat_times_with_no_fetus_behind_them_give_no_marks():
    found = averaged(replace(USUAL, fetus=Fetus(amplitude_uv=1e-6)))

    assert [lead.qrs.amplitude for lead in found.leads] == [None] * 4
    assert found.intervals_ms == Intervals()


def test_p_and_t_are_withheld_when_they_run_together():
    found = averaged(replace(USUAL, fetus=Fetus(Rhythm(220, 2))))

    assert (found.intervals_ms.pr, found.intervals_ms.qt) == (None, None)
    assert found.intervals_ms.qrs == pytest.approx(52, abs=6)


def test_unit_sign_and_dead_leads_do_not_change_the_other_measures():
    def change(source):
        one, two, *_ = source.samples
        channels = [replace(source.channels[0], unit="mV"), *source.channels[1:]]
        return ArraySource(channels, [one / 1000, -two, np.zeros(len(one)), np.full(len(one), np.nan)])

    plain, changed = averaged(USUAL).leads, averaged(USUAL, change).leads

    np.testing.assert_allclose(changed[0].samples, plain[0].samples, atol=0.01)
    assert changed[1].intervals_ms == plain[1].intervals_ms
    assert changed[1].t_qrs_ratio == -plain[1].t_qrs_ratio
    assert [(lead.samples, lead.qrs.reason) for lead in changed[2:]] == [
        (None, "Too few beats are clean in this lead.")
    ] * 2


@pytest.mark.parametrize(("duration_s", "coincidence"), [(8, ()), (60, (Stretch(0, 60),))])
def test_too_few_beats_of_the_fetus_alone_give_a_reason(duration_s, coincidence):
    found = averaged(Scenario(duration_s=duration_s), coincidence=coincidence)

    assert found.leads == ()
    assert "Too few" in found.reason


def test_a_long_recording_is_averaged_where_its_beats_are_best():
    beats_s = np.arange(1, 1799, 0.43)
    signal = render_fetus(Fetus(), Beats.normal(beats_s), leads=1, rate_hz=250, duration_s=1800)
    source = ArraySource(simulate(Scenario(duration_s=1, rate_hz=250)).source.channels[:1], signal)
    fetal = replace(fetal_beats(beats_s), beat_snr=np.where((beats_s > 900) & (beats_s < 1200), 20.0, 4.0))

    found = average_beat(source, fetal, None)

    assert (found.start_s, found.end_s) == pytest.approx((900, 1200), abs=1)
