"""The two-state Kalman filter that splits arrival time into transit time and pre-ejection period.

From Useinov (2025), with one step for each beat and a random walk for a model. The departures:

- H is [[1, 1], [0, 1]], as the prose has it; the printed matrix leaves the split unobservable.
- The source gives no covariances. The measurements' are taken from their own beat-to-beat changes.
- It gives no rule for outliers. A beat is skipped if its innovation is beyond the 99% ellipse, and a run of
  innovations to one side is taken for a true step, from where the filter starts again.
- The recording is whole, so the filter runs forwards and backwards, and the mean of the two does not lag.
"""

import statistics
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import median
from processing.signals import Floats

TRANSIT_WALK_MS, PRE_EJECTION_WALK_MS = 1.5, 1.0
"""The standard deviation of each state's change in a second."""
GATES = (0.0, 6.63, 9.21)
"""The 99% points of chi-squared, by the number of measurements."""
LEAST_NOISE_MS, NOISE_BEATS, NOISE_HOP = 2.0, 30, 10
SLACK_SD, MOST_SD, STEP_SD = 0.75, 2.5, 5.5
"""Page's cumulative sum: what an innovation must exceed, the most it counts for, and the sum that makes a step."""
STEP_BEATS = 4
"""So many in a row must bear a step out, which is more than a knock spoils unnoticed."""
MOST_REJECTED = 10
START_BEATS = 5
LONGEST_GAP_S = 30.0
"""After so long with no measurement, the last state says nothing."""


@dataclass(frozen=True, eq=False)
class Separated:
    """For each beat. The last two are NaN where no aortic opening was measured near it."""

    arrival_ms: Floats
    transit_ms: Floats
    pre_ejection_ms: Floats


class _Filter:
    """In scalars, which are far quicker than arrays of two. With no opening, ``transit`` is the arrival time."""

    def __init__(self, arrival_ms: float, ejection_ms: float, noises: list[float]) -> None:
        self.is_split = ejection_ms == ejection_ms
        self.ejection = ejection_ms if self.is_split else 0.0
        self.transit = arrival_ms - self.ejection
        self.p_ee = noises[1] if self.is_split else 0.0
        self.p_tt, self.p_te = noises[0] + self.p_ee, -self.p_ee

    def predict(self, elapsed_s: float) -> None:
        self.p_tt += TRANSIT_WALK_MS**2 * elapsed_s
        if self.is_split:
            self.p_ee += PRE_EJECTION_WALK_MS**2 * elapsed_s
        else:
            self.p_tt += PRE_EJECTION_WALK_MS**2 * elapsed_s

    def update(self, arrival_ms: float, ejection_ms: float, noises: list[float]) -> tuple[bool, float, float]:
        """Return whether the beat passed the gate, and each innovation in its standard deviations."""
        has_opening = self.is_split and ejection_ms == ejection_ms
        ph_ta, ph_ea, ph_te, ph_ee = self.p_tt + self.p_te, self.p_te + self.p_ee, self.p_te, self.p_ee
        s_aa, y_a = ph_ta + ph_ea + noises[0], arrival_ms - self.transit - self.ejection
        if has_opening:
            s_ee, y_e = ph_ee + noises[1], ejection_ms - self.ejection
            determinant = s_aa * s_ee - ph_ea * ph_ea
            i_aa, i_ae, i_ee = s_ee / determinant, -ph_ea / determinant, s_aa / determinant
        else:
            s_ee, y_e, i_aa, i_ae, i_ee = 1.0, 0.0, 1 / s_aa, 0.0, 0.0
        passed = i_aa * y_a * y_a + 2 * i_ae * y_a * y_e + i_ee * y_e * y_e <= GATES[1 + has_opening]
        if passed:
            k_ta, k_te = ph_ta * i_aa + ph_te * i_ae, ph_ta * i_ae + ph_te * i_ee
            k_ea, k_ee = ph_ea * i_aa + ph_ee * i_ae, ph_ea * i_ae + ph_ee * i_ee
            self.transit += k_ta * y_a + k_te * y_e
            self.ejection += k_ea * y_a + k_ee * y_e
            self.p_tt -= k_ta * ph_ta + k_te * ph_te
            self.p_te -= k_ta * ph_ea + k_te * ph_ee
            self.p_ee -= k_ea * ph_ea + k_ee * ph_ee
        return passed, y_a / s_aa**0.5, y_e / s_ee**0.5


class _Run:
    """The cumulative sum of the innovations since they last changed sides."""

    def __init__(self) -> None:
        self.side, self.total = 1.0, 0.0
        self.sizes: list[float] = []

    def add(self, innovation_sd: float) -> int:
        """Return how many beats ago a step came, or 0."""
        if not self.sizes:
            self.side = 1.0 if innovation_sd > 0 else -1.0
        self.sizes.append(size := self.side * innovation_sd)
        self.total += max(min(size, MOST_SD), -MOST_SD) - SLACK_SD
        if self.total <= 0:
            self.total, self.sizes = 0.0, []
        if self.total <= STEP_SD:
            return 0
        last = self.sizes[-STEP_BEATS:]
        least = max(SLACK_SD, max(last) / 4)
        if min(last) < least:
            return 0
        return len(self.sizes) - next(beat for beat, size in enumerate(self.sizes) if size >= least)


def separate(times_s: Floats, arrival_ms: Floats, pre_ejection_ms: Floats) -> Separated:
    """Filter the beats' measured times. Only ``pre_ejection_ms`` may hold NaN; all NaN filters arrival alone."""
    states = np.zeros((2, len(times_s)))
    is_split = _has_opening_near(times_s, pre_ejection_ms)
    cuts = np.flatnonzero((np.diff(times_s) > LONGEST_GAP_S) | np.diff(is_split)) + 1
    noises = np.c_[_noise(arrival_ms), _noise(pre_ejection_ms)]
    for run in np.split(np.arange(len(times_s)), cuts) if len(times_s) else ():
        for beats in (run, run[::-1]):
            filtered = _filtered(times_s[beats], arrival_ms[beats], pre_ejection_ms[beats], noises[beats])
            states[:, beats] += filtered.T / 2
    is_split &= states[1] > 0
    return Separated(states.sum(axis=0), *np.where(is_split, states, np.nan))


def _filtered(times_s: Floats, arrival_ms: Floats, ejection_ms: Floats, noises: Floats) -> Floats:
    arrivals, ejections = arrival_ms.tolist(), ejection_ms.tolist()
    first_ejections = ejection_ms[np.isfinite(ejection_ms)][:START_BEATS].tolist()
    state = _Filter(_middle(arrivals[:START_BEATS]), _middle(first_ejections), noises[0].tolist())
    states: list[float] = []
    rejected, arrival_run, ejection_run = 0, _Run(), _Run()
    steps = zip(np.abs(np.diff(times_s, prepend=times_s[0])).tolist(), noises.tolist(), strict=True)
    for beat, (elapsed_s, noise) in enumerate(steps):
        state.predict(elapsed_s)
        passed, arrival_sd, ejection_sd = state.update(arrivals[beat], ejections[beat], noise)
        states += state.transit, state.ejection
        rejected = 0 if passed else rejected + 1
        count = arrival_run.add(arrival_sd) or (ejection_run.add(ejection_sd) if ejection_sd else 0)
        if count := count or (rejected if rejected >= MOST_REJECTED else 0):
            recent = slice(beat + 1 - count, beat + 1)
            ejection = _middle(ejections[recent], state.ejection if state.is_split else np.nan)
            state = _Filter(_middle(arrivals[recent]), ejection, [2 * variance / count for variance in noise])
            states[2 * recent.start :] = [state.transit, state.ejection] * count
            rejected, arrival_run, ejection_run = 0, _Run(), _Run()
    return np.reshape(states, (-1, 2))


def _middle(values: list[float], otherwise: float = np.nan) -> float:
    known = [value for value in values if value == value]
    return statistics.median(known) if known else otherwise


def _has_opening_near(times_s: Floats, ejection_ms: Floats) -> np.ndarray:
    measured_s = np.r_[-np.inf, times_s[np.isfinite(ejection_ms)], np.inf]
    after = np.searchsorted(measured_s, times_s)
    is_between = measured_s[after] - measured_s[after - 1] <= LONGEST_GAP_S
    return is_between | np.isfinite(ejection_ms)


def _noise(measured_ms: Floats) -> Floats:
    """Return each measurement's variance, from the changes between the beats around it."""
    known = np.flatnonzero(np.isfinite(measured_ms))
    if len(known) < 2:
        return np.full(len(measured_ms), LEAST_NOISE_MS**2)
    changes_ms = np.abs(np.diff(measured_ms[known]))
    around = sliding_window_view(np.pad(changes_ms, NOISE_BEATS, mode="symmetric"), 2 * NOISE_BEATS + 1)
    # The median change between two normal values is 0.954 of their standard deviation.
    noise_ms = np.maximum(median(around[::NOISE_HOP]) / 0.954, LEAST_NOISE_MS)
    return np.interp(np.arange(len(measured_ms)), known[1::NOISE_HOP], noise_ms) ** 2
