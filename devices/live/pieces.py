"""Makes the next piece of a live trace, with the detector of the final analysis."""

import math
from dataclasses import dataclass

import numpy as np

from devices.ingest.contact import Contact
from devices.ingest.signals import StreamSignals
from devices.live.contact import contacts_in
from devices.live.models import Piece
from devices.live.mother import ChestReading, read_chest_leads
from processing.dsp.series import nearest
from processing.fetal.extraction import find_hearts
from processing.fetal.result import FetalBeats
from processing.fetal.stitching import LONGEST_CORE_S, MARGIN_S, SAME_BEAT_S, SEAM_SLACK_S
from processing.rhythm.fetal_series import from_beats
from processing.rhythm.intervals import rr_intervals
from processing.rhythm.monitor import written_bpm
from processing.rhythm.trace import TRACE_RATE_HZ, rate_trace
from processing.signals import Floats, Role, channels_with

# The guards want about 15 s of clear beats at 70 bpm, and more of faint ones. The cost grows with it.
STRETCH_S = 30
EDGE_S = round(MARGIN_S)
# So that a stretch is always one window of the detector.
LONGEST_PIECE_S = round(LONGEST_CORE_S) - 2 * EDGE_S


def settled_s(duration_s: float) -> int:
    """Return how far a trace can go. In the last seconds a beat may be cut in two, or a frame on its way."""
    return max(math.floor(duration_s) - EDGE_S, 0)


@dataclass(frozen=True)
class Update:
    piece: Piece
    contacts: list[Contact]
    chest: ChestReading | None


def next_update(signals: StreamSignals, last: Piece | None, mother_stopped_s: int | None = None) -> Update:
    start_s = last.end_s if last else 0
    end_s = min(settled_s(signals.duration_s), start_s + LONGEST_PIECE_S)
    from_s = max(min(start_s - EDGE_S, end_s + EDGE_S - STRETCH_S), 0)
    recorded, chest = signals.stretch(from_s, end_s + EDGE_S), None
    if channels_with(signals, Role.CHEST):
        chest = read_chest_leads(signals, recorded, from_s, start_s, mother_stopped_s)
    stretch = chest.without_calibration() if chest else recorded
    hearts, piece = find_hearts(stretch), lost_piece(start_s, end_s)
    mother = hearts.maternal
    if chest:
        mother = chest.beats(mother if channels_with(signals, Role.ABDOMINAL) else None)
    own = slice((start_s - from_s) * TRACE_RATE_HZ, (end_s - from_s) * TRACE_RATE_HZ)
    piece.written_bpm = {
        str(lead): listed(written_bpm(signals, lead, start_s, end_s))
        for lead in channels_with(signals, Role.FHR, Role.MHR)
    }
    if mother:
        piece.maternal_bpm = listed(rate_trace(mother.beats_s, mother.loss, stretch.duration_s).bpm[own])
    if fetal := hearts.fetal:
        piece.fetal_bpm = listed(from_beats(fetal, stretch.duration_s).bpm[own])
        piece.beats = _beats(fetal, from_s, piece, last.beats[-1][0] if last and last.beats else -math.inf)
        spans = ((from_s + span.start_s, from_s + span.end_s) for span in fetal.coincidence)
        piece.in_step = [[first, stop] for first, stop in spans if first < end_s and stop > start_s]
    return Update(piece, contacts_in(stretch, mother.beats_s if mother else np.empty(0)), chest)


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
