"""How estimated pressures agree with a reference, and the grades of the cuff standards.

The standards were written for cuffs. Meeting them does not validate a cuffless device: over a few minutes the
last cuff reading meets them too.
"""

from dataclasses import dataclass

import numpy as np

from processing.signals import Floats

AAMI_MEAN_MMHG, AAMI_SD_MMHG, AAMI_SUBJECTS = 5.0, 8.0, 85
BHS_WITHIN_MMHG = (5, 10, 15)
BHS_GRADES = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
RESAMPLES = 2000


@dataclass(frozen=True)
class Agreement:
    """In mmHg, of estimate minus reference."""

    mean_error: float
    sd: float
    mae: float
    rmse: float
    limits_of_agreement: tuple[float, float]
    within_percent: tuple[float, ...]
    aami: str
    """``pass``, ``fail``, or ``too few`` where the errors pass on fewer than 85 subjects."""
    bhs: str
    mae_over_baseline: float
    mae_over_baseline_interval: tuple[float, float]
    """95%, from resampling whole subjects."""


def agreement(errors: Floats, baseline_errors: Floats, subjects: np.ndarray, seed: int = 0) -> Agreement:
    mean, sd = float(errors.mean()), float(errors.std(ddof=1))
    within = tuple(100 * float(np.mean(np.abs(errors) <= mmhg)) for mmhg in BHS_WITHIN_MMHG)
    people = np.unique(subjects, return_inverse=True)[1]
    excess = np.abs(errors) - np.abs(baseline_errors)
    sums, counts = np.bincount(people, excess), np.bincount(people)
    drawn = np.random.default_rng(seed).integers(len(counts), size=(RESAMPLES, len(counts)))
    low, high = np.percentile(sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [2.5, 97.5]).tolist()
    is_close = abs(mean) <= AAMI_MEAN_MMHG and sd <= AAMI_SD_MMHG
    return Agreement(
        mean_error=mean,
        sd=sd,
        mae=float(np.abs(errors).mean()),
        rmse=float(np.sqrt(np.square(errors).mean())),
        limits_of_agreement=(mean - 1.96 * sd, mean + 1.96 * sd),
        within_percent=within,
        aami="fail" if not is_close else "pass" if len(counts) >= AAMI_SUBJECTS else "too few",
        bhs=next((grade for grade, least in BHS_GRADES.items() if np.all(np.array(within) >= least)), "D"),
        mae_over_baseline=float(excess.mean()),
        mae_over_baseline_interval=(low, high),
    )
