"""The analysis of the pulse, vibration and arterial channels: the ``pressure`` section."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from processing.dsp.calibration_signal import (
    CalibrationSignal,
    WithoutCalibration,
    calibration_note,
    find_calibration_signals,
)
from processing.dsp.series import median
from processing.formats.cuff_reading import CuffReading
from processing.maternal.result import MaternalBeats
from processing.messages import Message
from processing.pressure.arterial import read_arterial
from processing.pressure.models.calibration import CalibrationPoint
from processing.pressure.models.estimates import Estimation, estimate_pressure
from processing.pressure.pulses import Pulses, ReadWave
from processing.pressure.quality import steps_at, summarise
from processing.pressure.result import Pressure, Quality, Timing
from processing.pressure.scanning import Scan, choose_channel, scan
from processing.pressure.timing import time_pulses
from processing.pressure.wave import PulseChannel, read_wave
from processing.signals import Progress, Role, SignalSource, channels_with

LEAST_RATE_HZ = 15
SHORTEST_S = 1.0
MOST_CHANNELS = 8
RATE_FROM_S, RATE_FROM_SHARE = 10.0, 0.25
"""A rate needs pulses for this long, or for this share of a shorter recording: long noise has lucky seconds."""


@dataclass(frozen=True, eq=False)
class PulseReading:
    scan: Scan
    pulses: Pulses
    read_wave: ReadWave
    quality: Quality
    timing: Timing | None
    timing_reason: Message | None


def read_pulses(
    source: SignalSource,
    channel: PulseChannel,
    maternal: MaternalBeats | None,
    progress: Progress | None = None,
) -> PulseReading:
    found = scan(source, channel, maternal.beats_s if maternal else None, progress)
    pulses, timing, reason = time_pulses(source, found.upstrokes, maternal)
    quality = summarise(found.index, found.bad, source.duration_s)
    return PulseReading(found, pulses, partial(read_wave, source, channel), quality, timing, reason)


def analyse_pressure(
    source: SignalSource,
    maternal: MaternalBeats | None,
    cuff: Sequence[CuffReading] = (),
    earlier: Sequence[CalibrationPoint] = (),
    progress: Progress | None = None,
) -> Pressure | None:
    """The pulses are a PPG's; with none they are the catheter's, and then nothing is estimated."""
    if not channels_with(source, Role.PPG, Role.ARTERIAL):
        return None
    fingers, catheters = (_fast_enough(source, role) for role in (Role.PPG, Role.ARTERIAL))
    if source.duration_s < SHORTEST_S:
        return _unread(source, Message("The recording is too short to show a pulse."))
    too_slow = Message("A pulse wave needs at least %(rate)s samples a second.", rate=LEAST_RATE_HZ)
    if not fingers and not catheters:
        return _unread(source, too_slow)
    signals = find_calibration_signals(source, [*fingers, *catheters])
    source = WithoutCalibration(source, signals)
    # A pressure has a sign, so it is never turned over.
    catheter = PulseChannel(choose_channel(source, catheters).number) if catheters else None
    channel = choose_channel(source, fingers) if fingers or not catheter else catheter
    reading = read_pulses(source, channel, maternal, progress)
    arterial, arterial_reason = None, too_slow if channels_with(source, Role.ARTERIAL) else None
    if catheter:
        arterial, arterial_reason = read_arterial(source, scan(source, catheter) if fingers else reading.scan)
        arterial_reason = _with_calibration(arterial_reason, signals, source.channels[catheter.number].name)
    name, pulse_reason = source.channels[channel.number].name, None
    if not len(reading.pulses.feet_s):
        pulse_reason = Message("No pulse was found in channel %(channel)s.", channel=name)
        estimation = Estimation(estimates_reason=pulse_reason)
    elif fingers:
        estimation = estimate_pressure(reading.pulses, reading.read_wave, source.duration_s, cuff, earlier)
    else:
        reason = Message("An estimate needs a finger's pulse wave. None is made from a catheter's.")
        estimation = Estimation(estimates_reason=reason)
    median_bpm = _median_bpm(reading, source.duration_s)
    if median_bpm is None and pulse_reason is None:
        pulse_reason = Message("Too few pulses were found to give a rate.")
    return Pressure(
        channel=name,
        is_inverted=channel.is_inverted,
        pulses_s=reading.pulses.feet_s.round(4),
        median_bpm=median_bpm,
        pulse_reason=_with_calibration(pulse_reason, signals, name),
        quality=reading.quality,
        timing=reading.timing,
        timing_reason=reading.timing_reason,
        arterial=arterial,
        arterial_reason=arterial_reason,
        calibration_signals=signals,
        **vars(estimation),
    )


def _with_calibration(
    reason: Message | None, signals: Sequence[CalibrationSignal], channel: str
) -> Message | None:
    if not (own := [signal for signal in signals if signal.channel == channel]):
        return reason
    return Message.joined([calibration_note(own), reason], " ") if reason else calibration_note(own)


def _fast_enough(source: SignalSource, role: Role) -> list[int]:
    channels = channels_with(source, role)
    return [channel for channel in channels if source.channels[channel].rate_hz >= LEAST_RATE_HZ][
        :MOST_CHANNELS
    ]


def _unread(source: SignalSource, reason: Message) -> Pressure:
    arterial_reason = reason if channels_with(source, Role.ARTERIAL) else None
    return Pressure(
        pulse_reason=reason, timing_reason=reason, arterial_reason=arterial_reason, estimates_reason=reason
    )


def _median_bpm(reading: PulseReading, duration_s: float) -> float | None:
    """No interval spans a bad stretch."""
    feet_s, bad = reading.pulses.feet_s, reading.scan.bad
    intervals_s = np.diff(feet_s)[np.diff(np.cumsum(bad)[steps_at(feet_s, len(bad))]) == 0]
    if intervals_s.sum() < min(RATE_FROM_S, RATE_FROM_SHARE * duration_s):
        return None
    return round(60 / float(median(intervals_s)), 1)
