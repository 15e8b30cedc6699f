import numpy as np
import pytest

from processing.evaluation.scoring import score_beats
from processing.fetal.extraction import find_hearts
from processing.fetal.result import FetalStatus, Grade
from processing.signals import ArraySource, Channel, Role
from processing.simulation.scenario import NO_NOISE, Fetus, Mother, Noise, Rhythm, Shift
from tests.processing.fetal.cast import Collected, f1, recording, samples_of, with_samples


def test_both_hearts_are_found_with_their_rates():
    simulated = recording()

    hearts = find_hearts(simulated.source)

    assert f1(simulated.truth.fetal, hearts.fetal) == f1(simulated.truth.maternal, hearts.maternal) == 100
    assert hearts.fetal.status == FetalStatus.FOUND
    assert hearts.fetal.median_bpm == pytest.approx(140, abs=5)
    assert hearts.maternal.median_bpm == pytest.approx(80, abs=5)
    assert (hearts.fetal.loss, hearts.fetal.signal_loss, hearts.maternal.loss) == ((), 0, ())
    assert [(part.start_s, part.end_s, part.grade) for part in hearts.fetal.quality] == [(0, 30, Grade.GOOD)]


@pytest.mark.parametrize(
    "changes",
    [
        {"rate_hz": 250},
        {"rate_hz": 256.41},
        {"rate_hz": 2048},
        {"abdominal_leads": 1},
        {"abdominal_leads": 7},
        {"abdominal_leads": 32},
        {"chest_lead": True},
        {"duration_s": 8},
        {"noise": NO_NOISE},
        {"noise": Noise(mains_hz=50.1, mains_uv=200, motions_per_min=0)},
        {"noise": Noise(mains_hz=59.9, mains_uv=200, motions_per_min=0)},
        {"mother": Mother(Rhythm(baseline_bpm=160))},
        {"mother": Mother(Rhythm(baseline_bpm=45))},
        {"mother": Mother(Rhythm(baseline_bpm=80, ventricular_share=0.3))},
        {"fetus": Fetus(amplitude_uv=150)},
    ],
    ids=str,
)
def test_the_beats_are_found_in_recordings_of_every_kind(changes):
    simulated = recording(**changes)

    hearts = find_hearts(simulated.source)

    assert f1(simulated.truth.fetal, hearts.fetal) > 98
    assert f1(simulated.truth.maternal, hearts.maternal) > 97


@pytest.mark.parametrize(
    "rhythm",
    [*(Rhythm(baseline_bpm=bpm) for bpm in (52, 70, 180, 240, 290)), Rhythm(shifts=(Shift(10, 20, 70),))],
    ids=lambda rhythm: f"{rhythm.baseline_bpm} {rhythm.shifts}",
)
def test_an_unusual_rate_is_neither_halved_nor_doubled(rhythm):
    simulated = recording(fetus=Fetus(rhythm))

    assert f1(simulated.truth.fetal, find_hearts(simulated.source).fetal) > 98


@pytest.mark.parametrize(
    ("rhythm", "kept"),
    [
        (Rhythm(premature_share=0.08), 95),
        (Rhythm(premature_share=0.5), 95),
        (Rhythm(ventricular_share=0.08), 80),
    ],
)
def test_premature_beats_are_kept(rhythm, kept):
    simulated = recording(fetus=Fetus(rhythm), duration_s=240)
    truth = simulated.truth.fetal

    fetal = find_hearts(simulated.source).fetal

    assert score_beats(truth.times_s[truth.kinds != "N"], fetal.beats_s).sensitivity >= kept
    assert score_beats(truth.times_s, fetal.beats_s).positive_predictivity > 99.5


@pytest.mark.parametrize("bpm", [70, 140])
def test_a_dropped_beat_in_clear_signal_is_a_long_interval_and_not_loss(bpm):
    simulated = recording(fetus=Fetus(Rhythm(baseline_bpm=bpm, dropped_share=0.08)), duration_s=60)

    fetal = find_hearts(simulated.source).fetal

    assert len(simulated.truth.fetal.dropped_s) >= 3
    assert score_beats(simulated.truth.fetal.dropped_s, fetal.beats_s).matched == 0
    assert [loss for loss in fetal.loss if loss.start_s > 0 and loss.end_s < 60] == []


def test_the_beats_do_not_depend_on_lead_order_sign_or_unit():
    simulated = recording()
    changed = samples_of(simulated)[[2, 0, 3, 1]] * [[-1], [1e-6], [-1e3], [1]]

    plain, other = (find_hearts(source) for source in (simulated.source, with_samples(simulated, changed)))

    assert other.fetal.beats_s == pytest.approx(plain.fetal.beats_s, abs=1e-4)
    assert other.maternal.beats_s == pytest.approx(plain.maternal.beats_s, abs=1e-4)


@pytest.mark.parametrize("amplitude_uv", [15, 30])
def test_intervals_are_finer_than_a_sample_and_as_exact_as_stated_also_across_windows(amplitude_uv):
    simulated = recording(duration_s=130, rate_hz=250, fetus=Fetus(amplitude_uv=amplitude_uv))
    true_s = simulated.truth.fetal.times_s

    fetal = find_hearts(simulated.source).fetal

    errors_ms = 1000 * (np.diff(fetal.beats_s) - np.diff(true_s[: len(fetal.beats_s)]))
    stated_ms = np.hypot(fetal.beat_error_ms[:-1], fetal.beat_error_ms[1:])
    assert fetal.signal_loss < 0.01
    assert errors_ms.std() < 1.5
    assert 0.6 < (errors_ms / stated_ms).std() < 1.5


def test_beats_at_the_mothers_rate_are_found_and_marked_as_coincident():
    same = recording(fetus=Fetus(Rhythm(baseline_bpm=101)), mother=Mother(Rhythm(baseline_bpm=98)))

    fetal = find_hearts(same.source).fetal

    assert f1(same.truth.fetal, fetal) > 95
    assert sum(part.end_s - part.start_s for part in fetal.coincidence) > 15
    assert find_hearts(recording().source).fetal.coincidence == ()


def test_the_sink_gets_each_whole_lead_in_its_unit_without_the_mother():
    simulated = recording(duration_s=100.3, rate_hz=1000, chest_lead=True, noise=NO_NOISE)
    without = recording(duration_s=100.3, rate_hz=1000, chest_lead=True, noise=NO_NOISE, fetus=None)
    fetus = (samples_of(simulated) - samples_of(without))[:4, ::2]
    sink, shares = Collected(), []

    find_hearts(simulated.source, sink=sink, progress=shares.append)

    assert list(sink.parts) == [
        Channel(f"Abdomen_{lead}", Role.ABDOMINAL, "uV", 500) for lead in (1, 2, 3, 4)
    ]
    cleaned = np.array([np.concatenate(parts) for parts in sink.parts.values()])
    assert np.linalg.norm(cleaned - fetus) < 0.4 * np.linalg.norm(fetus)
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_chest_lead_alone_gives_the_mother_and_no_fetal_section():
    simulated = recording(chest_lead=True)

    hearts = find_hearts(ArraySource(simulated.source.channels[4:], simulated.source.samples[4:]))

    assert hearts.fetal is None
    assert f1(simulated.truth.maternal, hearts.maternal) == 100


def test_a_scalp_lead_is_never_mixed_in():
    source, scalp = recording(fetus=None).source, Channel("Direct", Role.SCALP, "uV", 500)
    fetus = samples_of(recording())[0] - samples_of(recording(fetus=None))[0]

    assert (
        find_hearts(ArraySource([*source.channels, scalp], [*source.samples, fetus])).fetal.median_bpm is None
    )
    assert find_hearts(ArraySource([scalp], [fetus])).maternal is None


def test_no_read_is_much_longer_than_a_minute():
    source, lengths_s = recording(duration_s=200, abdominal_leads=1).source, []

    class Watched:
        channels, duration_s = source.channels, source.duration_s

        def read(self, channel, start_s, end_s):
            lengths_s.append(end_s - start_s)
            return source.read(channel, start_s, end_s)

    find_hearts(Watched())

    assert sum(lengths_s) >= 200
    assert max(lengths_s) < 70


def test_a_chest_lead_settles_which_heart_is_hers_when_the_fetal_beat_is_far_the_larger():
    simulated = recording(fetus=Fetus(amplitude_uv=600), chest_lead=True)

    hearts = find_hearts(simulated.source)

    assert f1(simulated.truth.fetal, hearts.fetal) > 99
    assert f1(simulated.truth.maternal, hearts.maternal) > 99


def test_a_chest_lead_that_comes_off_costs_no_beat():
    simulated = recording(chest_lead=True)
    samples = samples_of(simulated)
    samples[4, 5000:] = 0

    hearts = find_hearts(with_samples(simulated, samples))

    assert f1(simulated.truth.fetal, hearts.fetal) == f1(simulated.truth.maternal, hearts.maternal) == 100
