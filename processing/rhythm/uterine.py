"""Uterine activity: a tocogram as it is, or else an envelope of the electrohysterogram."""

from itertools import pairwise

import numpy as np

from processing.messages import Message
from processing.rhythm.channels import read_resampled
from processing.rhythm.result import Contraction, UterineActivity, UterineOrigin
from processing.rhythm.series import (
    filled,
    in_rows,
    row_means,
    row_medians,
    running_median,
    runs,
    smoothed,
    with_gaps_of,
)
from processing.signals import Floats, Role, SignalSource, channels_with

TOCO_RATE_HZ = 4
LEAD_RATE_HZ = 20
# The uterus's fast wave, above breathing and below the mother's pulse.
BAND_HZ = (0.34, 1.0)
WINDOW_S = 600
MARGIN_S = 30
MAX_LEADS = 4
MIN_SIGNAL_S = 180
REST_WINDOW_S = 600
REST_PERCENTILE = 20
# Contractions last 45-120 s; these limits apply at a third of the height.
LENGTH_S = (25, 240)
MIN_TOCO_HEIGHT = 12.0
# Twice the resting amplitude.
MIN_ENVELOPE_HEIGHT = 1.0
# A tocogram in volts has no known scale, so its contractions must stand out from its own ripple.
VOLTS = {"v", "mv", "uv", "µv", "μv"}
MIN_HEIGHT_TO_RIPPLE = 6


def uterine_activity(source: SignalSource) -> UterineActivity | None:
    """Return ``None`` if the recording has no tocogram, ``ehg`` or abdominal channel."""
    leads = channels_with(source, Role.EHG) or channels_with(source, Role.ABDOMINAL)
    tocograms = channels_with(source, Role.TOCO)
    if tocograms:
        toco = _tocogram(source, tocograms[0])
        if toco.contractions is not None or not leads:
            return toco
    if not leads:
        return None
    values = _envelope(source, leads[:: -(-len(leads) // MAX_LEADS)])
    note = Message(
        "Uterine activity is estimated from the abdominal leads. It is unvalidated: "
        "it can miss contractions, and movement can look like one."
    )
    marked = _contractions(values, MIN_ENVELOPE_HEIGHT)
    return _activity(UterineOrigin.ENVELOPE, 1, values.round(2), "relative", marked, note)


def _tocogram(source: SignalSource, channel: int) -> UterineActivity:
    values = read_resampled(source, channel, TOCO_RATE_HZ, 0, source.duration_s, average=True)
    unit = source.channels[channel].unit
    by_second = row_means(in_rows(values, TOCO_RATE_HZ))
    in_volts = unit.lower() in VOLTS
    min_height = MIN_TOCO_HEIGHT
    if in_volts and np.isfinite(by_second).any():
        ripple = np.nanmedian(np.abs(by_second - smoothed(by_second, 31)))
        min_height = MIN_HEIGHT_TO_RIPPLE * float(ripple)
    marked = _contractions(by_second, min_height)
    return _activity(UterineOrigin.TOCO, TOCO_RATE_HZ, values.round(5 if in_volts else 1), unit, marked, None)


def _activity(
    origin: UterineOrigin,
    rate_hz: int,
    values: Floats,
    unit: str,
    marked: tuple[Contraction, ...] | Message,
    note: Message | None,
) -> UterineActivity:
    if isinstance(marked, Message):
        return UterineActivity(origin, rate_hz, values, unit, None, None, note, marked)
    signal_s = int(np.isfinite(values).sum()) / rate_hz
    per_10_min = round(600 * len(marked) / signal_s, 1) if signal_s >= 600 else None
    return UterineActivity(origin, rate_hz, values, unit, marked, per_10_min, note, None)


def _envelope(source: SignalSource, leads: list[int]) -> Floats:
    """Return, each second, the median over leads of the band's amplitude as a multiple of its rest."""
    seconds = int(source.duration_s)
    relative = np.full((seconds, len(leads)), np.nan)
    for column, lead in enumerate(leads):
        pieces = [_band_amplitude(source, lead, start_s) for start_s in range(0, seconds, WINDOW_S)]
        amplitude = np.concatenate([np.empty(0), *pieces])
        if np.isfinite(amplitude).any():
            # The median comes first so that an electrode's pop does not spread into a contraction.
            level = with_gaps_of(amplitude, smoothed(running_median(amplitude, 21), 15))
            relative[:, column] = level / np.nanpercentile(level, REST_PERCENTILE)
    return row_medians(relative)


def _band_amplitude(source: SignalSource, lead: int, start_s: int) -> Floats:
    seconds = min(WINDOW_S, int(source.duration_s) - start_s)
    samples = read_resampled(
        source, lead, LEAD_RATE_HZ, start_s - MARGIN_S, start_s + seconds + MARGIN_S, average=True
    )
    by_second = samples.reshape(-1, LEAD_RATE_HZ)
    alive = np.ptp(by_second, axis=1) > 0
    if not alive.any():
        return np.full(seconds, np.nan)
    whole = filled(samples)
    whole -= np.linspace(whole[0], whole[-1], len(whole))
    frequency_hz = np.fft.rfftfreq(len(whole), 1 / LEAD_RATE_HZ)[1:]
    gain = 1 / (1 + (BAND_HZ[0] / frequency_hz) ** 12) / (1 + (frequency_hz / BAND_HZ[1]) ** 12)
    band = np.fft.irfft(np.fft.rfft(whole) * np.r_[0, gain], len(whole))
    amplitude = np.sqrt(smoothed((band**2).reshape(by_second.shape).mean(axis=1), 3).clip(min=1e-30))
    return np.where(alive, amplitude, np.nan)[MARGIN_S:-MARGIN_S]


def _contractions(by_second: Floats, min_height: float) -> tuple[Contraction, ...] | Message:
    known = by_second[np.isfinite(by_second)]
    if not len(known) or np.ptp(known) == 0:
        return Message("The uterine signal is flat or missing, so contractions could not be marked.")
    if len(known) < MIN_SIGNAL_S:
        return Message("Marking contractions needs %(minutes)s min of signal.", minutes=MIN_SIGNAL_S // 60)
    level = smoothed(running_median(filled(by_second), 11), 11)
    height = with_gaps_of(by_second, level - _resting_level(level))
    found = []
    for start, stop in runs(height > min_height / 3, bridge=2):
        for first, last in pairwise([start, *_valleys(height, start, stop, min_height), stop]):
            peak = first + int(np.nanargmax(height[first:last]))
            above = first + np.flatnonzero(height[first:last] > height[peak] / 3)
            if height[peak] >= min_height and LENGTH_S[0] <= len(above) <= LENGTH_S[1]:
                found.append(
                    Contraction(
                        float(above[0]), float(above[-1] + 1), peak + 0.5, float(f"{height[peak]:.3g}")
                    )
                )
    return tuple(found)


def _resting_level(level: Floats) -> Floats:
    centres = np.arange(0, len(level), 60)
    half = REST_WINDOW_S // 2
    windows = (np.sort(level[max(0, at - half) : at + half]) for at in centres)
    rest = [window[len(window) * REST_PERCENTILE // 100] for window in windows]
    return np.interp(np.arange(len(level)), centres, rest)


def _valleys(height: Floats, start: int, stop: int, min_height: float) -> list[int]:
    """Return where contractions that run into each other part: dips to under half of both peaks."""
    valleys, peak, valley = [], start, start
    for at in range(start, stop):
        lower_peak = min(height[peak], height[at])
        if height[valley] < lower_peak / 2 and lower_peak - height[valley] >= min_height / 2:
            valleys.append(valley)
            peak = valley = at
        elif height[at] > height[peak]:
            peak = valley = at
        elif height[at] < height[valley]:
            valley = at
    return valleys
