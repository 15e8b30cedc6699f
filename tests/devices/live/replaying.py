"""The live trace of a recording, made as a worker makes it but with no database."""

from dataclasses import dataclass

import numpy as np

from devices.live.models import LiveTrace, Piece
from devices.live.pieces import is_to_be_judged, next_update, sure_s
from processing.signals import ArraySource


class Received:
    def __init__(self, source, duration_s):
        self.source, self.channels, self.duration_s, self.read = (
            source,
            source.channels,
            duration_s,
            source.read,
        )

    def stretch(self, start_s, end_s):
        return ArraySource(self.channels, [self.read(i, start_s, end_s) for i in range(len(self.channels))])


@dataclass
class Replay:
    pieces: list[Piece]
    """As they stand at the end."""
    shown: list[Piece]
    """Every one that was ever on the page."""
    first_bpm: np.ndarray
    """The fetal rate as it first appeared."""
    long_searches: int

    def joined(self, field):
        return np.array([value for piece in self.pieces for value in getattr(piece, field)], float)

    @property
    def beats_s(self):
        return np.array([beat[0] for piece in self.pieces for beat in piece.beats])

    @property
    def ever_shown_s(self):
        return np.array([beat[0] for piece in self.shown for beat in piece.beats])


def replayed(source, *, keeps_shapes=True, step_s=6):
    """Without the shapes, every update is a long search."""
    trace, pieces, shown, first_bpm, long_searches = LiveTrace(), [], [], [], 0
    for duration_s in range(8, int(source.duration_s) + 1, step_s):
        newest = [piece for piece in pieces if piece.end_s >= sure_s(trace)]
        is_judged = is_to_be_judged(trace, duration_s)
        update = next_update(Received(source, duration_s), trace, newest)
        update.note_in(trace)
        piece = update.piece
        assert not (is_judged and trace.unsure_from_s is not None)
        first_bpm += piece.fetal_bpm[4 * (trace.end_s - piece.start_s) :]
        pieces = [*(old for old in pieces if old.end_s <= piece.start_s), piece]
        shown.append(piece)
        long_searches += update.shapes is not None
        trace.end_s, trace.judged_s = piece.end_s, piece.end_s if is_judged else trace.judged_s
        trace.shapes = trace.shapes if keeps_shapes else b""
    return Replay(pieces, shown, np.array(first_bpm, float), long_searches)
