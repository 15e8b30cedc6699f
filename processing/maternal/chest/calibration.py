"""Leave calibration signals out of her chest leads, but never a danger that only looks like one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from processing.dsp.calibration_signal import (
    CalibrationSignal,
    Shape,
    WithoutCalibration,
    find_calibration_signals,
)
from processing.maternal.chest.flutter import BAND_HZ
from processing.maternal.result import MaternalBeats
from processing.signals import SignalSource, Stretch

EDGE_S = 4.0
"""A signal's bounds may reach so far into what is around it."""


def without_calibration(
    source: SignalSource, channels: Sequence[int], read: Callable[[SignalSource], MaternalBeats]
) -> MaternalBeats:
    """Steady P waves are humps too, so humps stay in unless they prove to be no pause."""
    signals = find_calibration_signals(source, channels)
    left_out = tuple(signal for signal in signals if signal.shape is not Shape.HUMPS)
    found = read(WithoutCalibration(source, left_out))
    if humps := [
        signal for signal in signals if signal.shape is Shape.HUMPS and not _is_pause(signal, found)
    ]:
        left_out += tuple(humps)
        found = read(WithoutCalibration(source, left_out))
    doubtful = {
        Stretch(signal.start_s, signal.end_s) for signal in left_out if _may_be_flutter(signal, found)
    }
    flutter = tuple(sorted([*found.flutter, *doubtful], key=lambda stretch: stretch.start_s))
    return replace(found, flutter=flutter, calibration_signals=left_out)


def _core_s(signal: CalibrationSignal) -> tuple[float, float]:
    edge_s = min(EDGE_S, 0.4 * (signal.end_s - signal.start_s))
    return signal.start_s + edge_s, signal.end_s - edge_s


def _holds_beats(signal: CalibrationSignal, found: MaternalBeats) -> bool:
    start_s, end_s = _core_s(signal)
    return bool(((found.beats_s > start_s) & (found.beats_s < end_s)).any())


def _is_pause(signal: CalibrationSignal, found: MaternalBeats) -> bool:
    start_s, end_s = _core_s(signal)
    return not _holds_beats(signal, found) and not any(
        gap.start_s < end_s and start_s < gap.end_s for gap in found.loss
    )


def _may_be_flutter(signal: CalibrationSignal, found: MaternalBeats) -> bool:
    """A fast sine that takes the place of her beats is reported as both."""
    is_fast_sine = signal.shape is Shape.SMOOTH and signal.cycles_per_min / 60 > BAND_HZ[0]
    return is_fast_sine and bool((found.beats_s < signal.start_s).any()) and not _holds_beats(signal, found)
