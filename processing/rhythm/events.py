"""Accelerations and decelerations, sized as in FIGO 2015 and NICHD 2008."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.rhythm.result import Acceleration, Contraction, Deceleration, DecelerationTiming
from processing.rhythm.series import Mask, filled, running_median, runs, smoothed, with_gaps_of
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats


@dataclass(frozen=True)
class EventSize:
    bpm: float
    seconds: float


TERM_SIZE = EventSize(15, 15)
PRETERM_SIZE = EventSize(10, 10)
PRETERM_BEFORE_DAYS = 32 * 7
PROLONGED_S = 180
ABRUPT_ONSET_S = 30
LATE_LAG_S = 20
EDGE_BPM = 3


def acceleration_size(gestation_days: int | None) -> EventSize:
    """An unknown gestation takes the larger size, which is the harder to reassure by."""
    return PRETERM_SIZE if gestation_days is not None and gestation_days < PRETERM_BEFORE_DAYS else TERM_SIZE


def without_spikes(bpm: Floats) -> Floats:
    """Return the trace less what lasts about a second or under, such as an ectopic or a missed beat."""
    return with_gaps_of(bpm, running_median(bpm, 11))


def find_accelerations(
    bpm: Floats, baseline: Floats, normal: Mask, size: EventSize
) -> tuple[Acceleration, ...]:
    height = smoothed(filled(bpm), 9) - baseline
    found = []
    for start, stop in _excursions(height, size):
        peak = start + int(np.argmax(height[start:stop]))
        if normal[start:stop].mean() > 2 / 3:
            start_s, end_s, peak_s = (at / TRACE_RATE_HZ for at in (start, stop, peak))
            found.append(Acceleration(start_s, end_s, peak_s, round(float(height[peak]), 1)))
    return tuple(found)


def find_decelerations(
    bpm: Floats, baseline: Floats, contractions: Sequence[Contraction] | None
) -> tuple[Deceleration, ...]:
    depth = baseline - smoothed(filled(bpm), 9)
    found = []
    for start, stop in _excursions(depth, TERM_SIZE):
        nadir = start + int(np.argmax(depth[start:stop]))
        seen = np.isfinite(bpm[start:stop])
        start_s, end_s, nadir_s = (at / TRACE_RATE_HZ for at in (start, stop, nadir))
        if seen.mean() > 0.5:
            found.append(
                Deceleration(
                    start_s=start_s,
                    end_s=end_s,
                    nadir_s=nadir_s,
                    nadir_bpm=round(float(baseline[nadir] - depth[nadir]), 1),
                    depth_bpm=round(float(depth[nadir]), 1),
                    duration_s=end_s - start_s,
                    lost_beats=round(float(depth[start:stop].sum()) / TRACE_RATE_HZ / 60, 1),
                    prolonged=end_s - start_s > PROLONGED_S,
                    timing=None if contractions is None else _timing(start_s, nadir_s, contractions),
                    signal_loss=round(1 - float(seen.mean()), 2),
                )
            )
    return tuple(found)


def _excursions(distance: Floats, size: EventSize) -> list[tuple[int, int]]:
    return [
        (start, stop)
        for start, stop in runs(distance > EDGE_BPM)
        if stop - start >= size.seconds * TRACE_RATE_HZ and distance[start:stop].max() >= size.bpm
    ]


def _timing(start_s: float, nadir_s: float, contractions: Sequence[Contraction]) -> DecelerationTiming | None:
    if nadir_s - start_s < ABRUPT_ONSET_S:
        return DecelerationTiming.VARIABLE
    lags_s = [nadir_s - c.peak_s for c in contractions if c.start_s <= nadir_s and start_s <= c.end_s]
    lag_s = min((lag_s for lag_s in lags_s if lag_s >= -LATE_LAG_S), default=None)
    if lag_s is None:
        return None
    return DecelerationTiming.LATE if lag_s > LATE_LAG_S else DecelerationTiming.EARLY
