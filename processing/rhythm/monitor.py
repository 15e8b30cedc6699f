"""Reads a monitor's rate channels: the mother's, and one for each baby."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processing.dsp.series import Mask
from processing.rhythm.channels import read_resampled
from processing.rhythm.false_signal import MonitorRate, checked, frozen_causes
from processing.rhythm.result import FalseCause, RateTrace
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats, Role, SignalSource, channels_with

# Monitors write 0 for no signal, and their paper starts at 30 bpm.
MONITOR_RANGE_BPM = (30, 300)
# While one sensor takes over from another, both may give a rate for a moment.
HANDOVER_S = 15


def in_range(bpm: Floats) -> Floats:
    return np.where((bpm >= MONITOR_RANGE_BPM[0]) & (bpm <= MONITOR_RANGE_BPM[1]), bpm, np.nan)


def written_bpm(source: SignalSource, channel: int) -> Floats:
    return in_range(read_resampled(source, channel, TRACE_RATE_HZ, 0, source.duration_s, average=False))


def mothers_trace(source: SignalSource, from_beats: RateTrace | None) -> RateTrace | None:
    """Her own beats come first, and each ``mhr`` channel fills what is still missing."""
    bpm = from_beats.bpm if from_beats else None
    for channel in channels_with(source, Role.MHR):
        written = written_bpm(source, channel)
        written[frozen_causes(written, source.channels[channel].rate_hz) != ""] = np.nan
        bpm = written.round(2) if bpm is None else np.where(np.isnan(bpm), written.round(2), bpm)
    return None if bpm is None else RateTrace(TRACE_RATE_HZ, bpm)


def fetal_rates(source: SignalSource, mother: RateTrace | None, is_multiple: bool) -> list[MonitorRate]:
    """Return a rate for each baby, in the order of the channels. Empty channels give one at most.

    Channels that take turns are two sensors on one baby, unless she is known to carry more than one.
    """
    rates = []
    for index in channels_with(source, Role.FHR):
        channel, bpm = source.channels[index], written_bpm(source, index)
        mother_bpm = mother.bpm if mother else np.full(len(bpm), np.nan)
        rates.append(checked(channel.name, bpm, channel.rate_hz, mother_bpm))
    rates = [rate for rate in rates if not _is_empty(rate)] or rates[:1]
    return rates if is_multiple else _joined(rates)


def _is_empty(rate: MonitorRate) -> bool:
    return not (np.isfinite(rate.written_bpm) & (rate.cause != FalseCause.STUCK)).any()


def _joined(rates: Sequence[MonitorRate]) -> list[MonitorRate]:
    babies: list[MonitorRate] = []
    for rate in rates:
        turns = [number for number, baby in enumerate(babies) if _take_turns(baby, rate)]
        if turns:
            babies[turns[0]] = _in_turn(babies[turns[0]], rate)
        else:
            babies.append(rate)
    return babies


def _is_live(rate: MonitorRate) -> Mask:
    return np.isfinite(rate.written_bpm) & ~np.isin(rate.cause, (FalseCause.STUCK, FalseCause.HELD))


def _take_turns(one: MonitorRate, other: MonitorRate) -> bool:
    return bool((_is_live(one) & _is_live(other)).sum() <= HANDOVER_S * TRACE_RATE_HZ)


def _in_turn(one: MonitorRate, other: MonitorRate) -> MonitorRate:
    takes_over = np.isnan(one.believed_bpm) & (np.isfinite(other.believed_bpm) | ~_is_live(one))
    takes_over &= np.isfinite(other.written_bpm)
    return replace(
        one,
        name=f"{one.name} + {other.name}",
        written_bpm=np.where(takes_over, other.written_bpm, one.written_bpm),
        cause=np.where(takes_over, other.cause, one.cause),
        suspect=np.where(takes_over, other.suspect, one.suspect),
    )
