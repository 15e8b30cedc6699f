"""Find where a channel holds a calibration or test signal, and not a heart's.

Keeping exact time is no proof, for a paced heart does that too. The shape decides. A heart's cycle is lopsided:
a T wave follows the QRS complex, and a pulse rises faster than it falls and is rounded at the top. A
generator's cycle is symmetric, or is made of steps or straight lines.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from processing.dsp.series import TINY, Indices, Mask, is_peak, median, moving_mean, peak_offsets, runs
from processing.messages import Message, clock
from processing.signals import Channel, Floats, SignalSource, sample_range

RATE_HZ = 125.0
SMOOTHING_S = 0.008
"""Three moving means of this reach take out hum and hiss, and unlike a sharp filter do not ring at a step."""
WINDOW_S, BLOCK_S, HOP_S, SHORTEST_S = 120.0, 4.0, 0.5, 2.0
PIECE_BLOCKS = 24
PERIOD_S = (0.19, 2.05)
"""From about 30 to 315 a minute."""
REPEATS, SAME_PERIOD = 0.8, 0.03
"""The least correlation of a block with itself one period later, and the most that the period may change."""
MOST_WAVERING = 0.15
"""By how much the cycles may differ, hiss aside. This and the next are shares of their root mean square."""
MOST_MISFITS = np.array([0.03, 0.015, 0.02])
"""From a symmetric wave, a triangle and steps. The nearest real hearts lie 1.5 to 2 times as far off."""
MOST_HISS = 0.04
"""Hiss in the mean cycle excuses no more misfit than this."""
HISS_LAG_S, MAD_TO_SD = 0.032, 1.4826
STEP_REACH_S, STEP_SHARE = 0.045, 0.6
"""A step is over within this time of its middle, and covers this share of the height in half that."""
SAG_S = 0.2
"""Between steps, a recorder's high-pass filter bends the level, by at most one term for each such time."""
SMOOTH_SHARE, SHARP_S, SHARP_SHARE = 0.93, 0.012, 0.7
"""A smooth wave has so much of its power in one harmonic. An angular one rises by the last in 24 ms."""
MARGIN_S = 1.0
"""Left out on either side, for the switching and for the cycles that fill no block."""


class Shape(StrEnum):
    """A heart in danger can come near to the first two."""

    SMOOTH = "smooth"
    """A sine, or little else."""
    HUMPS = "humps"
    """Rounded pulses with a level line between them."""
    ANGULAR = "angular"


@dataclass(frozen=True)
class CalibrationSignal:
    channel: str
    start_s: float
    end_s: float
    shape: Shape
    cycles_per_min: int


@dataclass(frozen=True, eq=False)
class WithoutCalibration:
    """A ``SignalSource`` with gaps in place of the calibration signals."""

    source: SignalSource
    left_out: Sequence[CalibrationSignal]

    @property
    def channels(self) -> Sequence[Channel]:
        return self.source.channels

    @property
    def duration_s(self) -> float:
        return self.source.duration_s

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        samples, name = self.source.read(channel, start_s, end_s), self.channels[channel].name
        rate_hz = self.channels[channel].rate_hz
        first = sample_range(rate_hz, start_s, end_s).start
        for signal in self.left_out:
            if signal.channel == name and signal.start_s < end_s and start_s < signal.end_s:
                gap = sample_range(rate_hz, signal.start_s, signal.end_s)
                samples = np.array(samples, dtype=np.float64)  # The source's own array must not change.
                samples[max(gap.start - first, 0) : max(gap.stop - first, 0)] = np.nan
        return samples


def calibration_note(signals: Sequence[CalibrationSignal]) -> Message:
    """Return the reason for the loss, in one sentence however many signals there are."""
    longest = max(signals, key=lambda signal: signal.end_s - signal.start_s)
    facts = {
        "channels": ", ".join(dict.fromkeys(signal.channel for signal in signals)),
        "start": clock(longest.start_s),
        "end": clock(longest.end_s),
    }
    if all(signal.start_s < longest.end_s and longest.start_s < signal.end_s for signal in signals):
        return Message(
            "A calibration or test signal fills %(channels)s from %(start)s to %(end)s. It counts as signal loss.",
            **facts,
        )
    return Message(
        "A calibration or test signal fills parts of %(channels)s, the longest from %(start)s to %(end)s. "
        "They count as signal loss.",
        **facts,
    )


def find_calibration_signals(source: SignalSource, channels: Sequence[int]) -> tuple[CalibrationSignal, ...]:
    found: list[CalibrationSignal] = []
    for channel in channels:
        for piece in _pieces(source, channel):
            last = found[-1] if found else None
            if last and last.channel == piece.channel and piece.start_s <= last.end_s + MARGIN_S:
                found[-1] = replace(last, end_s=max(last.end_s, piece.end_s))
            else:
                found.append(piece)
    return tuple(found)


def _pieces(source: SignalSource, channel: int) -> Iterator[CalibrationSignal]:
    rate_hz = source.channels[channel].rate_hz
    for core_s in np.arange(0, source.duration_s, WINDOW_S).tolist():
        start_s = max(core_s - 2 * BLOCK_S, 0.0)
        raw = np.array(source.read(channel, start_s, min(core_s + WINDOW_S, source.duration_s)), np.float64)
        known = np.isfinite(raw)
        if known.sum() < SHORTEST_S * rate_hz or not np.ptp(raw[known]):
            continue
        samples = _smoothed(raw, known, rate_hz)
        for first, stop, period in _repeating_pieces(samples):
            if shape := _generated_shape(samples[first:stop], period, max(STEP_REACH_S, 1.5 / rate_hz)):
                yield CalibrationSignal(
                    source.channels[channel].name,
                    round(max(start_s + first / RATE_HZ - MARGIN_S, 0.0), 3),
                    min(round(start_s + stop / RATE_HZ + MARGIN_S, 3), source.duration_s),
                    shape,
                    round(60 * RATE_HZ / period),
                )


def _smoothed(raw: Floats, known: Mask, rate_hz: float) -> Floats:
    """Return the samples at ``RATE_HZ``, scaled to about 1, with lines across the gaps."""
    if not known.all():
        raw = np.interp(np.arange(len(raw)), np.flatnonzero(known), raw[known])
    raw = (raw - raw.mean()) / np.ptp(raw)
    for _ in range(3):
        raw = moving_mean(raw, round(SMOOTHING_S * rate_hz))
    return np.interp(np.arange(0, len(raw), rate_hz / RATE_HZ), np.arange(len(raw)), raw)


def _repeating_pieces(samples: Floats) -> Iterator[tuple[int, int, float]]:
    """Yield the first sample, the stop and the rough period of each piece that repeats itself."""
    size, hop = min(round(BLOCK_S * RATE_HZ), len(samples)), round(HOP_S * RATE_HZ)
    level = samples - moving_mean(samples, round(RATE_HZ / 2))
    likeness = _self_likeness(sliding_window_view(level.astype(np.float32), size)[::hop])
    shortest, longest = (round(period_s * RATE_HZ) for period_s in PERIOD_S)
    peaks = (is_peak(likeness) & (likeness > REPEATS))[:, : min(longest, round(0.52 * size))]
    periods = peaks.argmax(axis=-1)
    # What repeats faster than any heart is hum or tremor.
    repeats = periods >= shortest
    breaks = np.flatnonzero(np.abs(np.diff(periods)) > 1 + SAME_PERIOD * periods[1:]) + 1
    for run in np.split(np.arange(len(periods)), breaks):
        if repeats[run[0]]:
            for piece in np.array_split(run, -(-len(run) // PIECE_BLOCKS)):
                yield int(piece[0]) * hop, int(piece[-1]) * hop + size, float(median(periods[piece]))


def _self_likeness(blocks: NDArray) -> Floats:
    """Return (block, lag): 1 where a block is the same after that lag (McLeod and Wyvill, ICMC 2005)."""
    size = blocks.shape[-1]
    blocks = blocks - blocks.mean(axis=-1, keepdims=True)
    padded_size = 1 << (2 * size - 1).bit_length()
    spectrum = np.fft.rfft(blocks, padded_size)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, padded_size)[:, :size]
    power = blocks**2
    energies = (np.cumsum(power, axis=-1) + np.cumsum(power[:, ::-1], axis=-1))[:, ::-1]
    return 2 * products / (energies + TINY)


def _exact_period(samples: Floats, period: float) -> float | None:
    """Refine the period by the likeness after 1, 2, 4 and more cycles. Return None if the wave loses step."""
    likeness = _self_likeness((samples - moving_mean(samples, round(period / 2)))[None])[0]
    cycles, reach = 1, max(round(0.05 * period), 2)
    while cycles * period <= 0.6 * len(samples):
        first = round(cycles * period) - reach
        lag = first + likeness[first : first + 2 * reach + 1].argmax(keepdims=True)
        if likeness[lag[0]] < REPEATS:
            return None
        period = float((lag + peak_offsets(likeness, lag))[0]) / cycles
        cycles *= 2
    return period


def _cycles(samples: Floats, period: float) -> Floats:
    """Return (cycle, point) without drift."""
    count, points = int(len(samples) // period), 2 * round(period)
    places = (len(samples) - count * period) / 2 + np.arange(count * points) * period / points
    cycles = np.interp(places, np.arange(len(samples)), samples).reshape(count, points)
    levels, phase = cycles.mean(axis=-1, keepdims=True), np.linspace(-0.5, 0.5, points)
    slopes = np.gradient(levels, axis=0, edge_order=2 if count > 2 else 1)
    cycles -= levels + slopes * phase + np.gradient(slopes, axis=0) * (phase**2 - 1 / 12) / 2
    # The outer cycles may hold the end of what came before.
    errors = ((cycles - median(cycles, axis=0)) ** 2).mean(axis=-1)
    return cycles[errors <= 4 * median(errors) + TINY]


def _generated_shape(samples: Floats, rough_period: float, step_reach_s: float) -> Shape | None:
    """Return None if no generator made the piece."""
    period = _exact_period(samples, rough_period)
    if period is None or len(samples) < 2 * period:
        return None
    cycles = _cycles(samples, period)
    count, step_s = len(cycles), period / RATE_HZ / cycles.shape[-1]
    cycles /= cycles.mean(axis=0).std() + TINY
    cycle, lag = cycles.mean(axis=0), round(HISS_LAG_S / step_s)
    errors = (cycles - cycle) * np.sqrt(count / (count - 1))
    bends = errors[:, 2 * lag :] - 2 * errors[:, lag:-lag] + errors[:, : -2 * lag]
    hiss_power = (MAD_TO_SD * median(np.abs(bends).ravel())) ** 2 / 6
    if np.mean(errors**2) - 1.5 * hiss_power > MOST_WAVERING**2:
        return None
    misfits = np.array(
        [
            _asymmetry(cycle),
            _off_lines(cycle, round(3 * SMOOTHING_S / step_s)),
            _off_steps(cycle, round(step_reach_s / step_s), step_s),
        ]
    )
    is_generated = (misfits < MOST_MISFITS**2 + min(2 * hiss_power / count, MOST_HISS**2)).any()
    return _shape(cycle, round(SHARP_S / step_s)) if is_generated else None


def _shape(cycle: Floats, reach: int) -> Shape:
    power = np.abs(np.fft.rfft(cycle)[1:]) ** 2
    if power[0] > SMOOTH_SHARE * power.sum():
        return Shape.SMOOTH
    heights = np.abs(cycle - median(cycle)) / np.ptp(cycle)
    is_sharp = np.abs(np.roll(cycle, reach) - np.roll(cycle, -reach)).max() > SHARP_SHARE * np.ptp(cycle)
    return Shape.HUMPS if np.mean(heights < 0.1) > 0.5 and not is_sharp else Shape.ANGULAR


def _asymmetry(cycle: Floats) -> float:
    """Return the power that is left when the cycle is made its own mirror image, in time or in sign."""
    in_sign = np.mean((cycle + np.roll(cycle, len(cycle) // 2)) ** 2) / 4
    mirrored = np.fft.irfft(np.fft.rfft(cycle) ** 2, 4 * len(cycle)).max() * 4 / len(cycle)
    return float(min(in_sign, max(np.mean(cycle**2) - mirrored, 0) / 2))


def _off_lines(cycle: Floats, reach: int) -> float:
    """Return the power by which the cycle is no triangle."""
    corners = np.array([cycle.argmin(), cycle.argmax()])
    return _off_curves(cycle, corners, reach, np.inf)


def _off_steps(cycle: Floats, reach: int, step_s: float) -> float:
    """Return the power by which the cycle is no rectangle, sawtooth or lone spike."""
    rises = np.roll(cycle, -(reach // 2)) - np.roll(cycle, reach // 2)
    steps = np.array([rises.argmin(), rises.argmax()])
    steps = steps[np.abs(rises[steps]) > STEP_SHARE * np.abs(rises).max()]
    if np.abs(rises).max() < STEP_SHARE * np.ptp(cycle):
        return np.inf
    return _off_curves(cycle, steps, reach, SAG_S / step_s)


def _off_curves(cycle: Floats, corners: Indices, reach: int, points_per_term: float) -> float:
    """Return the power that a gentle curve between each two corners leaves, those within ``reach`` aside."""
    between = np.ones(len(cycle), dtype=bool)
    between[(corners[:, None] + np.arange(-reach, reach + 1)) % len(cycle)] = False
    if between.mean() < 1 / 3:
        return np.inf
    cycle, between = np.roll(cycle, -corners[0]), np.roll(between, -corners[0])
    left = 0.0
    for first, stop in runs(between):
        terms = legvander(np.linspace(-1, 1, stop - first), 1 + min(int((stop - first) / points_per_term), 3))
        left += np.sum((cycle[first:stop] - terms @ np.linalg.lstsq(terms, cycle[first:stop])[0]) ** 2)
    return left / between.sum()
