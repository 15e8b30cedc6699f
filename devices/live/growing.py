"""Grows each open stream's trace by short updates, each of bounded cost."""

import logging
from dataclasses import dataclass, field
from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from backend.base import rows
from backend.base.outages import is_outage
from backend.clinics.models import Clinic
from backend.jobs.models import JobStatus
from backend.patients.models import Patient, Pregnancy
from backend.recordings.models import Recording
from backend.recordings.movements import pressed_s
from backend.recordings.requests import lock
from devices.ingest.models import Stream
from devices.ingest.signals import StreamSignals
from devices.live.criteria import has_contractions, judge
from devices.live.drawing import cautions, redraw
from devices.live.judging import is_multiple, raise_alerts, would_alert
from devices.live.models import LiveTrace, Piece
from devices.live.pieces import is_to_be_judged, lost_piece, next_end_s, next_update, sure_s
from devices.live.reading import LOOK_BACK_S, Reading, read_pieces
from devices.live.turns import Turn, is_due
from processing.maternal.result import MaternalBeats

MOST_TRIES = 3
RETRY_AFTER = timedelta(seconds=1)
SAVED = [
    *(
        "end_s",
        "judged_s",
        "searched_s",
        "unsure_from_s",
        "contacts",
        "mother_stopped_s",
        "babies",
        "cautions",
        "criteria",
        "is_enough",
    ),
    *("due_at", "turn", "lease_until", "tries"),
]
logger = logging.getLogger(__name__)


@dataclass
class _Outcome:
    """What an update has to commit, besides the trace's row."""

    piece: Piece | None = None
    has_new_shapes: bool = False
    redrawn: list[Piece] = field(default_factory=list)
    alarming: tuple[Recording, Reading | None, MaternalBeats | None] | None = None


def update(turn: Turn) -> None:
    """Add the next piece. A try whose worker died has counted too."""
    try:
        trace = rows.select(LiveTrace, "stream_id = %(stream_id)s", stream_id=turn.stream_id)[0]
        stream, traced_s = rows.by_id(Stream, turn.stream_id), trace.end_s
        if next_end_s(trace, stream.duration_s) <= traced_s:
            outcome = _Outcome()
        else:
            outcome = _read(trace, stream) if turn.tries <= MOST_TRIES else _gap(trace, stream)
        _commit(turn, trace, stream, outcome)
    except Exception as error:
        logger.exception("Try %d at the live trace of stream %s failed", turn.tries, turn.stream_id)
        turn.give_back(RETRY_AFTER, counts=not is_outage(error))


def _read(trace: LiveTrace, stream: Stream) -> _Outcome:
    signals = StreamSignals(stream)
    is_judged = is_to_be_judged(trace, stream.duration_s)
    new = next_update(signals, trace, _pieces_after(stream.pk, sure_s(trace) - 1))
    new.note_in(trace)
    piece, outcome = new.piece, _Outcome(new.piece, has_new_shapes=new.shapes is not None)
    judged, dangers = None, new.chest.dangers() if new.chest else None
    # A monitor's rate is never drawn before it has been checked.
    if not (is_judged or piece.written_bpm or dangers):
        return outcome
    recording = _recording_of(stream)
    if is_judged or piece.written_bpm:
        kept = [
            old for old in _pieces_after(stream.pk, piece.end_s - LOOK_BACK_S) if old.end_s <= piece.start_s
        ]
        recent = [*kept, piece]
        reading = read_pieces(
            recent, signals.channels, recording.gestation_days, is_multiple=is_multiple(recording)
        )
        if piece.written_bpm:
            outcome.redrawn = [old for old in redraw(recent, reading) if old is not piece]
            trace.babies, trace.cautions = len(reading.traces), [said.to_json() for said in cautions(reading)]
        if is_judged:
            judged = reading
            if reading.traces:
                moved_s = [*stream.movements_s, *pressed_s(recording.pk)]
                judged = judge(
                    trace,
                    reading,
                    moved_s,
                    is_multiple=is_multiple(recording),
                    with_contractions=has_contractions(trace, signals, piece.end_s),
                )
            trace.judged_s = piece.end_s
    if ((judged and judged.traces) or dangers) and would_alert(recording, judged, dangers):
        outcome.alarming = recording, judged, dangers
    return outcome


def _pieces_after(stream_id: UUID, time_s: int) -> list[Piece]:
    clauses = "trace_id = %(trace_id)s AND end_s > %(end_s)s ORDER BY end_s"
    return rows.select(Piece, clauses, trace_id=stream_id, end_s=time_s)


def _recording_of(stream: Stream) -> Recording:
    recording = rows.by_id(Recording, stream.recording_id)
    recording.patient = rows.by_id(Patient, recording.patient_id)
    recording.patient.clinic = rows.by_id(Clinic, recording.patient.clinic_id)
    if recording.pregnancy_id:
        recording.pregnancy = rows.by_id(Pregnancy, recording.pregnancy_id)
    return recording


def _gap(trace: LiveTrace, stream: Stream) -> _Outcome:
    """One stretch must not stop the trace. The final analysis reads it again."""
    logger.error("A stretch of the live trace of stream %s was left out", stream.pk)
    piece = lost_piece(trace.end_s, next_end_s(trace, stream.duration_s))
    trace.contacts, trace.cautions, trace.unsure_from_s, trace.shapes = [], [], None, b""
    return _Outcome(piece, has_new_shapes=True)


@transaction.atomic
def _commit(turn: Turn, trace: LiveTrace, stream: Stream, outcome: _Outcome) -> None:
    stream, piece, traced_s = stream.lock(), outcome.piece, trace.end_s
    if piece:
        trace.end_s = piece.end_s
    # One that has more to catch up goes to the back of the queue.
    trace.due_at = timezone.now() if is_due(stream, trace.end_s) else None
    trace.turn, trace.lease_until, trace.tries = turn.number + 1, None, 0
    if not turn.save(trace, [*SAVED, "shapes"] if outcome.has_new_shapes else SAVED) or piece is None:
        return
    if piece.start_s < traced_s:
        trace.pieces.filter(end_s__gt=piece.start_s).delete()
    piece.trace = trace
    rows.insert(piece)
    for old in outcome.redrawn:
        rows.update(old, ["drawn", "redrawn_s"])
    if outcome.alarming:
        recording, judged, dangers = outcome.alarming
        raise_alerts(lock(recording), judged, dangers)


def discard_superseded_traces() -> None:
    """A trace stays on show until its recording's analysis has ended."""
    ended = Q(stream__recording__analysis__job__status__in=(JobStatus.DONE, JobStatus.FAILED))
    superseded = LiveTrace.objects.filter(ended, due_at=None, stream__closes_at=None)
    for trace in list(superseded.select_related("stream")):
        with transaction.atomic():
            trace.stream.lock()  # A late frame may be opening it again.
            superseded.filter(pk=trace.pk).delete()
