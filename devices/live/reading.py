"""Reads the newest pieces together, as the final analysis reads a whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.live.models import Piece
from processing.fetal.loss import Cause, fetal_loss
from processing.fetal.result import FetalBeats, FetalStatus
from processing.fetal.stitching import gaps
from processing.fetal.window import Beats
from processing.rhythm.cardiotocogram import read_traces
from processing.rhythm.false_signal import MonitorRate
from processing.rhythm.fetal_series import series_of
from processing.rhythm.monitor import WrittenRate, checked_rates, mothers_rate
from processing.rhythm.result import RateTrace, Trace
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Channel, Floats, Role, Stretch

# The longest that Dawes and Redman judge variation over. No other rule looks back as far.
LOOK_BACK_S = 3600


@dataclass(frozen=True, eq=False)
class Reading:
    """Its series and times count from ``from_s`` of the stream."""

    from_s: int
    mother_bpm: Floats
    channels: Sequence[MonitorRate]
    """One for each ``fhr`` channel."""
    traces: Sequence[Trace]
    """One for each baby."""


def read_pieces(
    pieces: Sequence[Piece], channels: Sequence[Channel], gestation_days: int | None, *, is_multiple: bool
) -> Reading:
    """``pieces`` follow one another. ``channels`` are the stream's."""
    from_s, length_s = pieces[0].start_s, pieces[-1].end_s - pieces[0].start_s

    def written(role: Role) -> list[WrittenRate]:
        return [
            WrittenRate(channel, _written_bpm(pieces, lead))
            for lead, channel in enumerate(channels)
            if channel.role == role
        ]

    from_beats = RateTrace(
        TRACE_RATE_HZ, np.array([bpm for p in pieces for bpm in p.maternal_bpm], dtype=float)
    )
    mother = mothers_rate(written(Role.MHR), from_beats) or from_beats
    rates = checked_rates(written(Role.FHR), mother)
    series = series_of(rates, _fetal(pieces), length_s, is_multiple)
    return Reading(from_s, mother.bpm, rates, read_traces(series, None, gestation_days))


def _written_bpm(pieces: Sequence[Piece], lead: int) -> Floats:
    """A piece whose job failed holds no channels."""
    parts = (piece.written_bpm.get(str(lead)) or [None] * len(piece.maternal_bpm) for piece in pieces)
    return np.array([bpm for part in parts for bpm in part], dtype=float)


def _fetal(pieces: Sequence[Piece]) -> FetalBeats | None:
    from_s, length_s = pieces[0].start_s, pieces[-1].end_s - pieces[0].start_s
    rows = [beat for piece in pieces for beat in piece.beats]
    if len(rows) < 2:
        return None
    times_s, follows, snr, error_ms = np.array(rows).T
    beats = Beats(times_s - from_s, np.append(False, follows[1:] > 0), snr, error_ms)
    lost = gaps(beats, length_s)
    return FetalBeats(
        status=FetalStatus.FOUND,
        beats_s=beats.times_s,
        median_bpm=None,
        signal_loss=sum(gap.end_s - gap.start_s for gap in lost) / length_s,
        beat_snr=snr,
        beat_error_ms=error_ms,
        loss=tuple(fetal_loss(gap.start_s, gap.end_s, Cause.FAINT) for gap in lost),
        coincidence=tuple(Stretch(a - from_s, b - from_s) for piece in pieces for a, b in piece.in_step),
    )
