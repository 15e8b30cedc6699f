"""Acceleration and deceleration capacity by phase-rectified signal averaging (Bauer 2006)."""

from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Mask
from processing.rhythm.result import PhaseRectified
from processing.rhythm.series import rounded, row_means
from processing.signals import Floats

JUMP_LIMIT = 0.05
MIN_ANCHORS = 20


@dataclass(frozen=True)
class Averaging:
    step_s: float | None
    anchor_steps: int
    scale_steps: int
    reach_steps: int


BY_BEAT = Averaging(None, anchor_steps=1, scale_steps=2, reach_steps=40)
# A monitor has no beat-to-beat detail, so anchors and capacity are taken over 10 s.
BY_MONITOR_SAMPLE = Averaging(0.25, anchor_steps=40, scale_steps=40, reach_steps=100)


def phase_rectified(nn_ms: Floats, averaging: Averaging) -> PhaseRectified:
    """Gaps must keep their length in ``nn_ms``. Acceleration capacity is negative: the intervals shorten."""
    span, scale, reach = averaging.anchor_steps, averaging.scale_steps, averaging.reach_steps
    padded = np.pad(nn_ms, reach, constant_values=np.nan)
    mean_from = np.convolve(padded, np.ones(span) / span)[span - 1 :]
    change = mean_from / np.roll(mean_from, span) - 1
    unbroken = np.isfinite(np.convolve(padded, np.ones(2 * scale))[scale - 1 : scale - 1 + len(padded)])
    usable = unbroken & (np.abs(change) <= JUMP_LIMIT)
    offsets = np.arange(-reach, reach + 1)

    def average(anchored: Mask) -> tuple[float | None, Floats | None, int]:
        anchors = np.flatnonzero(usable & anchored)
        if len(anchors) < MIN_ANCHORS:
            return None, None, len(anchors)
        curve = np.array([row_means(padded[anchors + offset]) for offset in offsets])
        capacity = (curve[reach : reach + scale].sum() - curve[reach - scale : reach].sum()) / (2 * scale)
        return rounded(capacity, 3), curve.round(2), len(anchors)

    # Equal intervals are no anchor, whatever the rounding of their means.
    faster_ms, faster_curve, faster_anchors = average(change < -1e-9)
    slower_ms, slower_curve, slower_anchors = average(change > 1e-9)
    return PhaseRectified(
        acceleration_capacity_ms=faster_ms,
        deceleration_capacity_ms=slower_ms,
        offsets=offsets.astype(float),
        acceleration_curve_ms=faster_curve,
        deceleration_curve_ms=slower_curve,
        acceleration_anchors=faster_anchors,
        deceleration_anchors=slower_anchors,
        step_s=averaging.step_s,
        anchor_steps=span,
        scale_steps=scale,
        jump_limit=JUMP_LIMIT,
    )
