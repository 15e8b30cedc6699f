"""Floors under the figures of docs/science/figures.md."""

from collections import defaultdict
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from processing.evaluation.pulse import arterial_errors, pulse_scores
from processing.evaluation.pulse_records import read_records
from processing.evaluation.scoring import Score
from tests.needs import data_set
from tools.pulse import timing
from tools.pulse.timing import NOISY, SEEDS

pytestmark = pytest.mark.accuracy


@pytest.mark.parametrize("count", [12, pytest.param(None, marks=pytest.mark.full)])
def test_pulses_and_arterial_pressures(count):
    totals, errors = defaultdict(Score), []
    for record in islice(read_records(data_set("cinc2015-bp")), count):
        for name, score in pulse_scores(record).items():
            totals[name] += score
        errors += arterial_errors(record).tolist()

    assert totals["Pulses with the ECG, good windows, lag up to 1 s"].f1 > 96.3
    assert totals["Pulses alone, good windows, lag up to 1 s"].f1 > 95.2
    assert np.isfinite(errors).mean() > 0.97 and np.nanmean(np.abs(errors)) < 1


@pytest.mark.parametrize("seeds", [SEEDS[:3], pytest.param(SEEDS, marks=pytest.mark.full)])
def test_transit_time_in_motion_and_after_a_step(seeds):
    errors_ms, share = timing.transit_errors_ms(NOISY, seeds)
    beats = [timing.beats_to_follow(replace(NOISY, bursts_per_min=0), seed)[0] for seed in seeds]

    rmse_ms = {name: timing.rmse(errors) for name, errors in errors_ms.items()}
    assert rmse_ms["the separator"] < 0.03 * rmse_ms["arrival time"]
    assert rmse_ms["the separator"] < 0.7 * rmse_ms["arrival less pre-ejection, unfiltered"]
    assert share > 0.7 and max(beats) <= 8
