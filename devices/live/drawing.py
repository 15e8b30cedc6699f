"""What the page shows of a monitor's channels. Each keeps its own line, however the babies are numbered."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from devices.live.models import Piece
from devices.live.pieces import listed
from devices.live.reading import Reading
from processing.messages import Message
from processing.rhythm.babies import ONE_HEART
from processing.rhythm.false_signal import MOTHER_KNOWN_S, REASONS
from processing.rhythm.result import FalseCause, Origin
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

# A caution is about this much of the newest signal.
NOW_S = 30
NOW = slice(-NOW_S * TRACE_RATE_HZ, None)


def redraw(pieces: Sequence[Piece], reading: Reading) -> list[Piece]:
    """Bring the pieces that were read into step with the reading, and return those that changed."""
    (first, *further), grey = _lines(reading)
    shared = [
        (reading.from_s + span.start_s, reading.from_s + span.end_s)
        for trace in reading.traces
        for span in trace.same_heart
    ]
    # The oldest were better judged while the signal before them was still in view.
    settled_s = reading.from_s + MOTHER_KNOWN_S if reading.from_s else 0
    changed = []
    for piece in (piece for piece in pieces if piece.end_s > settled_s):
        own = slice(*((time_s - reading.from_s) * TRACE_RATE_HZ for time_s in (piece.start_s, piece.end_s)))
        drawn: dict[str, Any] = {
            "fetal_bpm": listed(first[own]),
            "further_bpm": [listed(bpm[own]) for bpm in further],
            "false_bpm": [listed(bpm[own]) for bpm in grey],
            "maternal_bpm": listed(reading.mother_bpm[own]),
            "same_heart": [
                [max(start_s, piece.start_s), min(end_s, piece.end_s)]
                for start_s, end_s in shared
                if start_s < piece.end_s and end_s > piece.start_s
            ],
        }
        if drawn != piece.drawn:
            piece.drawn, piece.redrawn_s = drawn, pieces[-1].end_s
            changed.append(piece)
    return changed


def _lines(reading: Reading) -> tuple[list[Floats], list[Floats]]:
    """Return the believed rate and the grey one, each with a line for every fetal channel and at least one."""
    nothing = np.full(len(reading.mother_bpm), np.nan)
    if reading.traces and (trace := reading.traces[0]).origin is Origin.ECG:
        unused = [nothing] * (len(reading.channels) - 1)
        return [trace.bpm, *unused], [nothing if trace.false_bpm is None else trace.false_bpm, *unused]
    believed = [rate.believed_bpm for rate in reading.channels]
    grey = [np.where(rate.cause == "", np.nan, rate.written_bpm) for rate in reading.channels]
    return believed or [nothing], grey or [nothing]


def cautions(reading: Reading) -> Iterator[Message]:
    """Yield what must be known to read the newest part of the paper."""
    if not reading.channels:
        return
    if reading.traces[0].origin is Origin.ECG:
        yield from reading.traces[0].warnings
        return
    for rate in reading.channels:
        causes, counts = np.unique(rate.cause[NOW][rate.cause[NOW] != ""], return_counts=True)
        if counts.sum() > np.isfinite(rate.believed_bpm[NOW]).sum():
            yield Message(
                "What %(name)s shows now is not believed to be the baby's rate. %(reason)s",
                name=rate.name,
                reason=REASONS[FalseCause(causes[counts.argmax()])],
            )
    now_from_s = len(reading.mother_bpm) / TRACE_RATE_HZ - NOW_S
    if any(span.end_s > now_from_s for trace in reading.traces for span in trace.same_heart):
        yield ONE_HEART
    if np.isnan(reading.mother_bpm[NOW]).all():
        yield Message("The mother's rate is not being recorded, so her heart could pass for the baby's.")
