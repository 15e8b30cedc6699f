"""Reads a monitor's rate channels: the mother's, and one for each baby."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.dsp.series import Mask
from processing.rhythm.channels import read_resampled
from processing.rhythm.false_signal import MonitorRate, checked, frozen_causes
from processing.rhythm.result import FalseCause, RateTrace
from processing.rhythm.same_heart import WINDOW, agree
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Channel, Floats, Role, SignalSource, channels_with

# Monitors write 0 for no signal, and their paper starts at 30 bpm.
MONITOR_RANGE_BPM = (30, 300)
# While one sensor takes over from another, both may give a rate for a moment.
HANDOVER_S = 15


def in_range(bpm: Floats) -> Floats:
    return np.where((bpm >= MONITOR_RANGE_BPM[0]) & (bpm <= MONITOR_RANGE_BPM[1]), bpm, np.nan)


@dataclass(frozen=True, eq=False)
class WrittenRate:
    channel: Channel
    bpm: Floats
    """At 4 Hz, whatever the channel's own rate."""


def written_rates(source: SignalSource, role: Role) -> list[WrittenRate]:
    return [
        WrittenRate(source.channels[index], written_bpm(source, index, 0, source.duration_s))
        for index in channels_with(source, role)
    ]


def written_bpm(source: SignalSource, channel: int, start_s: int, end_s: float) -> Floats:
    return in_range(read_resampled(source, channel, TRACE_RATE_HZ, start_s, end_s, average=False))


def mothers_trace(source: SignalSource, from_beats: RateTrace | None) -> RateTrace | None:
    return mothers_rate(written_rates(source, Role.MHR), from_beats)


def mothers_rate(hers: Sequence[WrittenRate], from_beats: RateTrace | None) -> RateTrace | None:
    """Her own beats come first, and each ``mhr`` channel fills what is still missing."""
    bpm = from_beats.bpm if from_beats else None
    for rate in hers:
        measured = np.where(frozen_causes(rate.bpm, rate.channel.rate_hz) == "", rate.bpm.round(2), np.nan)
        bpm = measured if bpm is None else np.where(np.isnan(bpm), measured, bpm)
    return None if bpm is None else RateTrace(TRACE_RATE_HZ, bpm)


def checked_rates(fetal: Sequence[WrittenRate], mother: RateTrace | None) -> list[MonitorRate]:
    return [
        checked(
            rate.channel.name, rate.bpm, rate.channel.rate_hz, mother.bpm if mother else rate.bpm * np.nan
        )
        for rate in fetal
    ]


def each_babys_rate(rates: Sequence[MonitorRate], is_multiple: bool) -> list[MonitorRate]:
    """Return a rate for each baby, in the order of the channels. Empty channels give one at most.

    Channels that take turns are two sensors on one baby, unless she is known to carry more than one.
    """
    heard = [rate for rate in rates if not is_empty(rate)] or list(rates[:1])
    return heard if is_multiple else _joined(heard)


def with_unheard_twin(heard: MonitorRate, rates: Sequence[MonitorRate]) -> list[MonitorRate]:
    """Return the only channel that has a rate and the first that has none, in the order of the channels."""
    unheard = next((rate for rate in rates if rate is not heard), None)
    return [rate for rate in rates if rate is heard or rate is unheard]


def is_empty(rate: MonitorRate) -> bool:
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
    """A longer handover must show one heart, and be brief or the lesser part of each channel."""
    together = _is_live(one) & _is_live(other)
    if together.sum() <= HANDOVER_S * TRACE_RATE_HZ:
        return True
    alone = min((_is_live(rate) & ~together).sum() for rate in (one, other))
    is_handover = alone > (0 if together.sum() < WINDOW else together.sum())
    return bool(is_handover) and agree(one.written_bpm[together], other.written_bpm[together], HANDOVER_S)


def _in_turn(one: MonitorRate, other: MonitorRate) -> MonitorRate:
    takes_over = np.isnan(one.believed_bpm) & (np.isfinite(other.believed_bpm) | ~_is_live(one))
    takes_over &= np.isfinite(other.written_bpm)
    return replace(
        one,
        name=f"{one.name} + {other.name}",
        written_bpm=np.where(takes_over, other.written_bpm, one.written_bpm),
        cause=np.where(takes_over, other.cause, one.cause),
        suspect=np.where(takes_over, other.suspect, one.suspect),
        second_opinion_bpm=np.where(takes_over, other.second_opinion_bpm, one.second_opinion_bpm),
    )
