"""The usual shape of a recording's pulse."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processing.pressure.pulses import Pulses, ReadWave, Wave
from processing.pressure.shape.features import FEATURES, HEIGHT_RATIOS, TIME_RATIOS, features, medians
from processing.pressure.shape.points import NAMES, Points, find_points
from processing.signals import Floats

PIECE_S = 60.0
MOST_PIECES = 12
"""A longer recording is sampled evenly: more pulses would not move a median."""
EDGE_S = 3.0
LEAST_PULSES = 5
SHOWN_AROUND_S = 0.1


@dataclass(frozen=True, eq=False)
class ExamplePulse:
    start_s: float
    rate_hz: float
    samples: Floats
    points_s: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class PulseShape:
    pulses: int
    """How many were measured."""
    notch_share: float
    """Of those, the share with a true dicrotic notch."""
    features: Mapping[str, float]
    """Medians, by the names of ``FEATURES``. The nine arrivals are NaN without an ECG."""
    example: ExamplePulse
    """The recorded pulse that is most like those medians."""


def good_points(pulses: Pulses, wave: Wave) -> Points:
    """Return no points for a pulse that begins or ends in a bad stretch."""
    points = find_points(wave, pulses.rises_s)
    is_good = pulses.good & np.append(pulses.good[1:], False)
    keep = np.where(is_good, 1.0, np.nan)[:, None]
    return Points(points.times_s * keep, points.heights * keep, points.has_notch & is_good)


def usual_shape(pulses: Pulses, read_wave: ReadWave) -> PulseShape | None:
    numbers = pulses.rises_s // PIECE_S
    usable = np.unique(numbers[pulses.good])
    measured: list[tuple[Floats, Floats, bool, Wave]] = []
    for number in usable[:: -(-len(usable) // MOST_PIECES) or 1]:
        piece = pulses.part(numbers == number)
        wave = read_wave(max(number * PIECE_S - EDGE_S, 0), piece.rises_s[-1] + EDGE_S)
        points = good_points(piece, wave)
        rows = zip(features(points, piece), points.times_s, points.has_notch, strict=True)
        measured += [(row, times_s, notch, wave) for row, times_s, notch in rows if np.isfinite(times_s[0])]
    if len(measured) < LEAST_PULSES:
        return None
    table = np.array([row for row, *_ in measured])
    usual = medians(table, LEAST_PULSES)
    ratios = np.isin(FEATURES, (*TIME_RATIOS, *HEIGHT_RATIOS))
    _, times_s, _, wave = measured[
        np.nan_to_num(np.abs(table - usual)[:, ratios], nan=1).sum(axis=1).argmin()
    ]
    return PulseShape(
        pulses=len(measured),
        notch_share=round(float(np.mean([notch for _, _, notch, _ in measured])), 3),
        features=dict(zip(FEATURES, usual.round(3).tolist(), strict=True)),
        example=_example(wave, times_s),
    )


def _example(wave: Wave, times_s: Floats) -> ExamplePulse:
    ends_s = times_s[[0, -1]] + (-SHOWN_AROUND_S, SHOWN_AROUND_S)
    first, stop = np.maximum((ends_s - wave.start_s) * wave.rate_hz, 0).astype(int)
    samples = wave.samples[first:stop]
    scaled = (samples - np.nanmin(samples)) / (np.nanmax(samples) - np.nanmin(samples))
    points_s = dict(zip(NAMES, times_s.round(4).tolist(), strict=True))
    return ExamplePulse(
        round(wave.start_s + first / wave.rate_hz, 4), wave.rate_hz, scaled.round(4), points_s
    )
