"""Grows each open stream's trace by short jobs: one at a time for a stream, and each of bounded cost."""

from django.db import transaction
from django.db.models import Q

from backend.jobs.kinds import Commit, JobKind
from backend.jobs.models import Job, JobStatus
from backend.jobs.queue import enqueue
from backend.recordings.requests import lock
from devices.ingest.models import Stream
from devices.ingest.signals import StreamSignals
from devices.live.drawing import cautions, redraw
from devices.live.judging import is_multiple, raise_alerts
from devices.live.models import LiveTrace, Piece
from devices.live.pieces import LONGEST_PIECE_S, lost_piece, next_update, settled_s
from devices.live.reading import LOOK_BACK_S, read_pieces
from processing.signals import Progress

# With batches 2 s apart, an update every 6 s. A busy worker takes longer steps, so no backlog builds.
STEP_S = 5
# The quickest fetal rule needs 3 minutes, and the promise is 4.
JUDGE_EVERY_S = 15
TIME_LIMIT_S = 60


def after_batch(stream: Stream) -> None:
    """Ingest calls this with the stream's lock."""
    if stream.is_open:
        trace, _ = LiveTrace.objects.get_or_create(stream=stream)
        if trace.job_id is None and _queue_update(trace, stream):
            trace.save()


def _queue_update(trace: LiveTrace, stream: Stream) -> bool:
    is_due = stream.is_open and settled_s(stream.duration_s) >= trace.end_s + STEP_S
    trace.job = enqueue("live", time_limit_s=TIME_LIMIT_S) if is_due else None
    return is_due


def _work(job: Job, progress: Progress) -> Commit:
    trace = LiveTrace.objects.select_related("stream__recording").get(job=job)
    stream, recording = trace.stream, trace.stream.recording
    assert recording
    signals = StreamSignals(stream)
    update = next_update(signals, trace.pieces.filter(end_s=trace.end_s).first(), trace.mother_stopped_s)
    piece, trace.contacts, judged, dangers = update.piece, update.contacts, None, None
    is_due, redrawn = piece.end_s >= trace.judged_s + JUDGE_EVERY_S, []
    # A monitor's rate is never drawn before it has been checked.
    if is_due or piece.written_bpm:
        recent = [*trace.pieces.filter(end_s__gt=piece.end_s - LOOK_BACK_S).order_by("end_s"), piece]
        reading = read_pieces(
            recent, signals.channels, recording.gestation_days, is_multiple=is_multiple(recording)
        )
        if piece.written_bpm:
            redrawn = redraw(recent, reading)
            trace.babies, trace.cautions = len(reading.traces), [said.to_json() for said in cautions(reading)]
        if is_due:
            judged, trace.judged_s = reading, piece.end_s
    if update.chest:
        trace.mother_stopped_s = update.chest.stopped_s
        dangers = update.chest.dangers()

    def commit() -> None:
        _add(job, trace, piece)
        Piece.objects.bulk_update([old for old in redrawn if old is not piece], ["drawn", "redrawn_s"])
        if (judged and judged.traces) or dangers:
            raise_alerts(lock(recording), judged, dangers)

    return commit


def _on_failure(job: Job) -> None:
    """Leave a gap, so that one stretch cannot stop the trace. The final analysis reads it again."""
    trace = LiveTrace.objects.select_related("stream").get(job=job)
    end_s = min(settled_s(trace.stream.duration_s), trace.end_s + LONGEST_PIECE_S)
    trace.contacts, trace.cautions = [], []
    _add(job, trace, lost_piece(trace.end_s, end_s))


def _add(job: Job, trace: LiveTrace, piece: Piece) -> None:
    stream = trace.stream.lock()
    piece.trace, trace.end_s = trace, piece.end_s
    piece.save()
    _queue_update(trace, stream)
    trace.save()
    Job.objects.filter(pk=job.pk).delete()  # There would be 600 an hour for each unit.


def discard_superseded_traces() -> None:
    """A trace stays on show until its recording's analysis has ended."""
    ended = Q(stream__recording__analysis__job__status__in=(JobStatus.DONE, JobStatus.FAILED))
    superseded = LiveTrace.objects.filter(ended, job=None, stream__closes_at=None)
    for trace in list(superseded.select_related("stream")):
        with transaction.atomic():
            trace.stream.lock()  # A late frame may be opening it again.
            superseded.filter(pk=trace.pk).delete()


UPDATE = JobKind(queue="live", work=_work, on_failure=_on_failure, retry_after_s=(0, 1))
