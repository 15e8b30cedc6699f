from itertools import combinations, pairwise

import numpy as np
import pytest

from processing.dsp.tracking import IMPOSSIBLE, Rhythm, best_peaks, track

RHYTHM = Rhythm(
    shortest=10, longest=40, spread=0.1, steady=2.0, erratic=-3.0, restart=4.0, usual=(15, 25), unusual=1.0
)


def tracked(rewards, count=2):
    peaks = best_peaks(rewards[None], RHYTHM, count)
    return track(peaks, rewards[peaks], RHYTHM)[0]


def score_of_run(beats, rewards):
    intervals = np.diff(beats)
    if ((intervals < RHYTHM.shortest) | (intervals > RHYTHM.longest)).any():
        return -np.inf
    unusual = (intervals < RHYTHM.usual[0]) | (intervals > RHYTHM.usual[1])
    rhythm = RHYTHM.scores(np.diff(np.log(intervals))).sum() - RHYTHM.unusual * unusual.sum()
    return rewards[list(beats)].sum() + rhythm - RHYTHM.restart


def score_of(beats, rewards):
    """The best way to cut the beats into runs, each starting two blocks or more after the last."""
    cuts = [index + 1 for index, (one, other) in enumerate(pairwise(beats)) if other // 10 - one // 10 >= 2]
    ways = [score_of_run(beats[:cut], rewards) + score_of(beats[cut:], rewards) for cut in cuts]
    return max([score_of_run(beats, rewards), *ways])


@pytest.mark.parametrize("seed", range(6))
def test_the_train_is_the_best_of_all_by_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    places = 10 * np.arange(8) + rng.integers(1, 10, 8)
    rewards = np.full(80, IMPOSSIBLE)
    rewards[places] = rng.normal(3, 4, 8)

    train = tracked(rewards)

    best = max(score_of(beats, rewards) for count in range(1, 9) for beats in combinations(places, count))
    assert train.score == pytest.approx(best, abs=1e-3)
    assert score_of(tuple(train.beats), rewards) == pytest.approx(best, abs=1e-3)


def test_a_faint_beat_in_rhythm_beats_a_taller_peak_out_of_it():
    rewards = np.full(200, -20.0)
    rewards[5::20], rewards[105], rewards[99] = 6, -1, 3

    assert tracked(rewards).beats.tolist() == list(range(5, 200, 20))


def test_no_evidence_gives_no_train():
    assert len(tracked(np.full(200, -20.0)).beats) == 0
