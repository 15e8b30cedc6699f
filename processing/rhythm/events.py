"""Accelerations and decelerations. All series here are at 1 Hz."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from processing.dsp.series import Mask
from processing.rhythm.baseline import BASELINE_CHANGE_S
from processing.rhythm.excursions import (
    ACCELERATION_WEIGHTS,
    DECELERATION_WEIGHTS,
    PRETERM_SIZE,
    TERM_SIZE,
    EventSize,
    Excursion,
    falls,
    rises,
)
from processing.rhythm.fetal_series import ABRUPT_CHANGE
from processing.rhythm.result import Acceleration, Contraction, Deceleration, DecelerationTiming
from processing.rhythm.series import filled, smoothed, with_gaps_of
from processing.signals import Floats

PRETERM_BEFORE_DAYS = 32 * 7
# Faster than this is a tachyarrhythmia or a doubled count.
FASTEST_SINUS_BPM = 220
MIN_NORMAL_SHARE = 0.6
FLANK_S = 30
# FIGO 2015 for the first and the last; NICHD 2008 for the onset.
PROLONGED_S = 180
ABRUPT_ONSET_S = 30
LATE_LAG_S = 20
# Our own: a return to the baseline for less than this is no recovery.
RECOVERY_S = 5


def acceleration_size(gestation_days: int | None) -> EventSize:
    """An unknown gestation takes the larger size, which is the harder to reassure by."""
    return PRETERM_SIZE if gestation_days is not None and gestation_days < PRETERM_BEFORE_DAYS else TERM_SIZE


def sinus_rises(bpm: Floats, baseline: Floats, normal: Mask, size: EventSize) -> Iterator[Excursion]:
    """Yield the rises that are made of normal beats, start and end smoothly, and come down again."""
    level = with_gaps_of(bpm, smoothed(bpm, 5))
    for rise in rises(bpm, baseline, size):
        peak_bpm = baseline[rise.peak_s] + rise.peak_bpm
        # From the lowest baseline near by, or a step up that the baseline lags behind would pass.
        floor_bpm = baseline[max(0, rise.start_s - 2 * FLANK_S) : rise.end_s + 2 * FLANK_S].min()
        low_again_bpm = peak_bpm - max(2 / 3 * size.bpm, 0.4 * (peak_bpm - floor_bpm))
        with_edges = bpm[max(0, rise.start_s - 2) : rise.end_s + 2]
        before = level[max(0, rise.start_s - FLANK_S) : rise.peak_s + 1]
        after = level[rise.peak_s : rise.end_s + FLANK_S]
        if (
            normal[rise.start_s : rise.end_s].mean() >= MIN_NORMAL_SHARE
            and rise.end_s - rise.start_s < BASELINE_CHANGE_S
            and peak_bpm <= FASTEST_SINUS_BPM
            # Over two steps, since a jump falls inside a second and is shared by two samples.
            and not np.any(_change_over_two(with_edges) > ABRUPT_CHANGE)
            and all(np.any(side <= low_again_bpm) for side in (before, after))
        ):
            yield rise


def find_accelerations(
    bpm: Floats, baseline: Floats, normal: Mask, size: EventSize
) -> tuple[Acceleration, ...]:
    return tuple(
        Acceleration(float(rise.start_s), float(rise.end_s), rise.peak_s + 0.5, round(rise.peak_bpm, 1))
        for rise in sinus_rises(bpm, baseline, normal, size)
        if rise.is_event(ACCELERATION_WEIGHTS)
    )


def find_decelerations(
    bpm: Floats, baseline: Floats, contractions: Sequence[Contraction] | None
) -> tuple[Deceleration, ...]:
    """``contractions`` must come from a real tocogram; without them no timing is given."""
    depth = baseline - filled(bpm)
    return tuple(
        Deceleration(
            start_s=float(fall.start_s),
            end_s=float(fall.end_s),
            nadir_s=fall.peak_s + 0.5,
            nadir_bpm=round(float(baseline[fall.peak_s]) - fall.peak_bpm, 1),
            depth_bpm=round(fall.peak_bpm, 1),
            duration_s=float(fall.end_s - fall.start_s),
            lost_beats=round(float(depth[fall.start_s : fall.end_s].sum()) / 60, 1),
            prolonged=fall.end_s - fall.start_s > PROLONGED_S,
            timing=None if contractions is None else _timing(fall, depth, contractions),
            signal_loss=round(float(np.isnan(bpm[fall.start_s : fall.end_s]).mean()), 2),
        )
        for fall in _joined(fall for fall in falls(bpm, baseline) if fall.is_event(DECELERATION_WEIGHTS))
    )


def _joined(found: Iterable[Excursion]) -> Iterator[Excursion]:
    """Falls with no recovery between them are one, if that makes it prolonged."""
    groups: list[list[Excursion]] = []
    for fall in found:
        if groups and fall.start_s - groups[-1][-1].end_s < RECOVERY_S:
            groups[-1].append(fall)
        else:
            groups.append([fall])
    for group in groups:
        deepest = max(group, key=lambda fall: fall.peak_bpm)
        whole = replace(deepest, start_s=group[0].start_s, end_s=group[-1].end_s)
        yield from [whole] if whole.end_s - whole.start_s > PROLONGED_S else group


def _change_over_two(bpm: Floats) -> Floats:
    known = np.log(bpm[np.isfinite(bpm)])
    return np.abs(known[2:] - known[:-2])


def _timing(fall: Excursion, depth: Floats, contractions: Sequence[Contraction]) -> DecelerationTiming | None:
    # On a flat bottom the lowest point is chance, so the trough is taken as a whole.
    trough = fall.start_s + np.flatnonzero(depth[fall.start_s : fall.end_s] >= 0.85 * fall.peak_bpm)
    if len(trough) and trough[0] - fall.start_s < 0.7 * ABRUPT_ONSET_S:
        return DecelerationTiming.VARIABLE
    middle_s = float(trough.mean()) if len(trough) else fall.peak_s
    lags_s = [middle_s - c.peak_s for c in contractions if fall.start_s <= c.end_s + LATE_LAG_S]
    lag_s = min((lag_s for lag_s in lags_s if lag_s >= -LATE_LAG_S), default=None)
    if lag_s is None:
        return None
    return DecelerationTiming.LATE if lag_s > LATE_LAG_S else DecelerationTiming.EARLY
