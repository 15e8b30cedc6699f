"""Makes the next piece of a live trace, with the detector of the final analysis.

A long search starts afresh on the newest 30 s, and keeps the shapes of the beats that it finds. Between two of them,
short searches follow those shapes. Both run all of the detector's checks, but a short one has less to check, so its
fetal beats count only if they have the shape that the long one found. Whatever it leaves open, a long one reads again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from devices.ingest.contact import Contact
from devices.ingest.signals import StreamSignals
from devices.live.contact import contacts_in
from devices.live.models import LiveTrace, Piece
from devices.live.mother import ChestReading, read_chest_leads
from processing.dsp.series import nearest
from processing.fetal.extraction import find_hearts
from processing.fetal.following import packed, unpacked
from processing.fetal.pairing import Known
from processing.fetal.result import FetalBeats
from processing.fetal.stitching import LONGEST_CORE_S, MARGIN_S, SAME_BEAT_S, SEAM_SLACK_S, median_bpm
from processing.fetal.window import Findings
from processing.rhythm.episodes import SEVERE_BPM
from processing.rhythm.fetal_series import from_beats
from processing.rhythm.intervals import rr_intervals
from processing.rhythm.monitor import written_bpm
from processing.rhythm.trace import TRACE_RATE_HZ, rate_trace
from processing.signals import Floats, Role, SignalSource, channels_with

# The guards want about 15 s of clear beats at 70 bpm, and more of faint ones. The cost grows with it.
STRETCH_S = 30
# A short search begins this long before its piece. A piece longer than the limit may as well have a long one.
LEAD_IN_S, LONGEST_FOLLOWED_S = 4, 14
SEARCH_EVERY_S = 60
# The quickest fetal rule needs 3 minutes, and the promise is 4.
JUDGE_EVERY_S = 15
# A piece with less of a fetal rate than this has lost the baby.
MOSTLY = 0.5
EDGE_S = round(MARGIN_S)
# So that a stretch is always one window of the detector.
LONGEST_PIECE_S = round(LONGEST_CORE_S) - 2 * EDGE_S


def settled_s(duration_s: float) -> int:
    """Return how far a trace can go. In the last seconds a beat may be cut in two, or a frame on its way."""
    return max(math.floor(duration_s) - EDGE_S, 0)


def next_end_s(trace: LiveTrace, duration_s: float) -> int:
    return min(settled_s(duration_s), sure_s(trace) + LONGEST_PIECE_S)


def is_to_be_judged(trace: LiveTrace, duration_s: float) -> bool:
    return next_end_s(trace, duration_s) >= trace.judged_s + JUDGE_EVERY_S


def sure_s(trace: LiveTrace) -> int:
    return trace.end_s if trace.unsure_from_s is None else trace.unsure_from_s


@dataclass(frozen=True)
class Update:
    piece: Piece
    """It replaces any pieces that end after its start."""
    contacts: list[Contact]
    chest: ChestReading | None
    shapes: bytes | None = None
    """None after a short search, which leaves them as they were."""
    is_sure: bool = True

    def note_in(self, trace: LiveTrace) -> None:
        """Leave in the trace's row what the next update goes on from, all but its end."""
        trace.contacts = self.contacts
        if self.chest:
            trace.mother_stopped_s = self.chest.stopped_s
        if self.shapes is not None:
            trace.shapes, trace.searched_s, trace.unsure_from_s = self.shapes, self.piece.end_s, None
        elif not self.is_sure:
            trace.unsure_from_s = sure_s(trace)


def next_update(signals: StreamSignals, trace: LiveTrace, newest: Sequence[Piece]) -> Update:
    """``newest`` are the pieces that end at ``sure_s`` or later. The alert rules are given only sure ones."""
    start_s, end_s = trace.end_s, next_end_s(trace, signals.duration_s)
    long_from_s = max(min(sure_s(trace) - EDGE_S, end_s + EDGE_S - STRETCH_S), 0)
    chest, known = None, unpacked(bytes(trace.shapes))
    if channels_with(signals, Role.CHEST):
        recorded = signals.stretch(long_from_s, end_s + EDGE_S)
        chest = read_chest_leads(signals, recorded, long_from_s, start_s, trace.mother_stopped_s)
    last, has_lost_track = newest[-1] if newest else None, False
    is_open, is_judged = trace.unsure_from_s is not None, is_to_be_judged(trace, signals.duration_s)
    if known and last and long_from_s and _may_follow(trace, last, end_s) and not (is_judged and is_open):
        short, found = _search(signals, chest, start_s - LEAD_IN_S, lost_piece(start_s, end_s), last, known)
        has_lost_track = _share(last.fetal_bpm) >= MOSTLY > _share(short.piece.fetal_bpm)
        if _is_whole(short.piece):
            return short
        is_slow = any(bpm and bpm < SEVERE_BPM[0] for bpm in (*last.fetal_bpm, *short.piece.fetal_bpm))
        if not (is_judged or has_lost_track or is_slow or short.piece.in_step):
            return replace(short, is_sure=False)
    before = newest[0] if newest and newest[0].end_s == sure_s(trace) else None
    update, found = _search(signals, chest, long_from_s, lost_piece(sure_s(trace), end_s), before, None)
    if found is None:
        return update
    _drop_islands(
        update.piece, start_s, [beat[0] for old in newest if old is not before for beat in old.beats]
    )
    # Beats that only a long search can find or vouch for are left to the next long one.
    is_seen = _share(update.piece.fetal_bpm[(start_s - end_s) * TRACE_RATE_HZ :]) >= MOSTLY
    cannot_follow = is_seen and (has_lost_track or found.known.fetal_shape is None)
    # So is a slow heart that comes and goes: no glimpse of it may be missed.
    cannot_follow |= (median_bpm(found.fetal) or math.inf) < SEVERE_BPM[0] and None in update.piece.fetal_bpm
    return replace(update, shapes=b"" if cannot_follow else packed(found.known))


def _drop_islands(piece: Piece, new_from_s: int, shown_s: list[float]) -> None:
    """In what is drawn again, keep only the runs of beats that join others: earlier, newer or shown already.

    Otherwise a baby who is back at the end of the stretch could vouch for a rhythmic movement before it.
    """
    starts = [n for n, (_, follows, *_) in enumerate(piece.beats) if not follows]
    for first, stop in reversed(list(pairwise([*starts, len(piece.beats)]))):
        from_s, to_s = piece.beats[first][0], piece.beats[stop - 1][0]
        if to_s < new_from_s and not any(from_s <= time_s <= to_s for time_s in shown_s):
            del piece.beats[first:stop]
            edges_s = from_s - SAME_BEAT_S if first else piece.start_s, to_s + SAME_BEAT_S
            low, high = (max(math.ceil((time_s - piece.start_s) * TRACE_RATE_HZ), 0) for time_s in edges_s)
            piece.fetal_bpm[low:high] = [None] * (high - low)


def _may_follow(trace: LiveTrace, last: Piece, end_s: int) -> bool:
    """Beats in step with hers are told by how long that lasts, which a short search cannot see."""
    is_fresh = end_s - trace.searched_s < SEARCH_EVERY_S
    return is_fresh and end_s - trace.end_s <= LONGEST_FOLLOWED_S and not last.in_step


def _is_whole(piece: Piece) -> bool:
    is_unbroken = all(follows for _, follows, *_ in piece.beats)
    return is_unbroken and not piece.in_step and None not in (*piece.fetal_bpm, *piece.maternal_bpm)


def _share(bpm: Sequence[float | None]) -> float:
    return 1 - bpm.count(None) / len(bpm)


def _search(
    signals: StreamSignals,
    chest: ChestReading | None,
    from_s: int,
    piece: Piece,
    last: Piece | None,
    known: Known | None,
) -> tuple[Update, Findings | None]:
    """Fill the piece in, from the signal since ``from_s``."""
    start_s, end_s = piece.start_s, piece.end_s
    stretch: SignalSource = (
        chest.without_calibration(from_s) if chest else signals.stretch(from_s, end_s + EDGE_S)
    )
    hearts = find_hearts(stretch, known=known) if channels_with(signals, Role.ABDOMINAL) else None
    mother, fetal, found = (
        (hearts.maternal, hearts.fetal, hearts.last_window) if hearts else (None, None, None)
    )
    if chest:
        mother = chest.beats(mother, from_s)
    own = slice((start_s - from_s) * TRACE_RATE_HZ, (end_s - from_s) * TRACE_RATE_HZ)
    piece.written_bpm = {
        str(lead): listed(written_bpm(signals, lead, start_s, end_s))
        for lead in channels_with(signals, Role.FHR, Role.MHR)
    }
    if mother:
        piece.maternal_bpm = listed(rate_trace(mother.beats_s, mother.loss, stretch.duration_s).bpm[own])
    if fetal and (known is None or (found and found.is_known_fetus)):
        piece.fetal_bpm = listed(from_beats(fetal, stretch.duration_s).bpm[own])
        piece.beats = _beats(fetal, from_s, piece, last.beats[-1][0] if last and last.beats else -math.inf)
        spans = ((from_s + span.start_s, from_s + span.end_s) for span in fetal.coincidence)
        piece.in_step = [[first, stop] for first, stop in spans if first < end_s and stop > start_s]
    contacts = contacts_in(stretch, mother.beats_s if mother else np.empty(0), found)
    return Update(piece, contacts, chest), found


def lost_piece(start_s: int, end_s: int) -> Piece:
    nothing = [None] * ((end_s - start_s) * TRACE_RATE_HZ)
    return Piece(start_s=start_s, end_s=end_s, fetal_bpm=nothing, maternal_bpm=nothing)


def listed(bpm: Floats) -> list[float | None]:
    return [round(value, 2) if math.isfinite(value) else None for value in bpm.tolist()]


def _beats(fetal: FetalBeats, from_s: int, piece: Piece, last_beat_s: float) -> list[list[float]]:
    """Every interval is measured within one stretch.

    Two stretches may mark a beat a few milliseconds apart, which would pass for variation. So the new beats
    are moved to agree on the last beat kept; if they do not hold that beat, the seam is a gap.
    """
    times_s = fetal.beats_s + from_s
    if not len(times_s):
        return []
    follows = np.append(False, np.isfinite(rr_intervals(fetal.beats_s, fetal.loss).rr_ms))
    same = int(nearest(times_s, np.array([max(last_beat_s, 0)]))[0])
    if abs(step_s := last_beat_s - times_s[same]) < SAME_BEAT_S:
        times_s, first = times_s + step_s, same + 1
    else:
        first = int(np.searchsorted(times_s, max(piece.start_s, last_beat_s + SEAM_SLACK_S)))
        follows[first : first + 1] = False
    rows = np.column_stack([times_s.round(5), follows, fetal.beat_snr, fetal.beat_error_ms])
    return rows[first : np.searchsorted(times_s, piece.end_s)].tolist()
