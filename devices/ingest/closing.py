"""Ends a stream, and hands its recording to the analysis that an upload gets."""

from django.db import transaction
from django.utils import timezone

from backend.audit import log
from backend.base.periodic import for_each
from backend.recordings.requests import lock, queue_analysis
from devices.ingest.models import Stream


def close_silent_streams() -> None:
    """A round of the sweeper: these were abandoned, or ended with frames still missing."""
    for_each(Stream.objects.filter(closes_at__lte=timezone.now()), _close_if_due)


@transaction.atomic
def _close_if_due(stream: Stream) -> None:
    stream = stream.lock()
    if stream.closes_at and stream.closes_at <= timezone.now():
        close(stream)


def close(stream: Stream) -> None:
    """Call this with the stream's lock."""
    stream.closes_at = None
    stream.save(update_fields=["closes_at"])
    if stream.recording is None:
        return
    recording = lock(stream.recording)
    if recording.is_receiving:
        recording.is_receiving = False
        if recording.analysis is None:
            # Only now has it arrived: her half hour for another try must not run while she is recording.
            recording.created_at = timezone.now()
        recording.save(update_fields=["is_receiving", "created_at"])
        roles = recording.analysis.roles if recording.analysis else None
        queue_analysis(recording, roles=roles, size_bytes=stream.size_bytes)
        log.record(None, "recording.received", recording, stream=stream.pk)
