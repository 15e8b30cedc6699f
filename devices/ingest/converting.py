"""The worker turns a stream into its recording's original file and signals."""

import hashlib
import tempfile
from datetime import timedelta

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction

from backend.base.storage import delete_folder
from backend.jobs.kinds import PermanentJobError
from backend.recordings.models import Analysis, OriginalFile, Recording
from backend.recordings.originals import open_original
from backend.recordings.signal_store import store_signals
from devices.ingest.models import Batch, Stream
from devices.ingest.signals import StreamSignals, contents_at, offsets_of
from devices.registry.holders import holder_at
from processing.formats.stream_samples import joined_payloads
from processing.formats.stream_tally import Tally
from processing.messages import Message
from processing.protocol.frames import decode_all
from processing.signals import Progress

EMPTIED_AT_ONCE, EMPTIED_AT_ONCE_BYTES = 200, 2**21


def convert_stream(analysis: Analysis, attempt: int, progress: Progress) -> None:
    """Do nothing unless frames have come since the last time. An earlier original stays as it was."""
    recording = analysis.recording
    stream = Stream.objects.get(recording=recording)
    if stream.converted_bytes < stream.size_bytes:
        _verify_original(stream)
        prefix = f"{recording.folder}/signals/{analysis.pk}"
        tally = Tally(stream.opening)
        original = _store_original(stream, recording, tally)
        manifest = store_signals(StreamSignals(stream), f"{prefix}-{attempt}", progress)
        found = tally.notes(stream.duration_s, stream.missing_frames)
        notes = [note.to_json() for note in [*_notes_on_loan(stream), *found]]
        with transaction.atomic():
            if won := stream.lock().converted_bytes < stream.size_bytes:
                number = recording.files.count() + 1
                original.name = "stream.frames" if number == 1 else f"stream-{number}.frames"
                original.save()
                Recording.objects.filter(pk=recording.pk).update(
                    signals=manifest, reader_notes=notes, recorded_movements_s=stream.movements_s
                )
                Stream.objects.filter(pk=stream.pk).update(
                    converted_bytes=stream.size_bytes, original_key=original.key
                )
        if not won:
            default_storage.delete(original.key)
        # Once there have been signals, an earlier attempt's folder may be the one that a reader is using.
        spares = [attempt] if not won else [] if stream.converted_bytes else range(1, attempt)
        for spare in spares:
            delete_folder(f"{prefix}-{spare}")
    _empty_copied_batches(Stream.objects.get(pk=stream.pk))
    recording.refresh_from_db()


def _empty_copied_batches(stream: Stream) -> None:
    """A few at a time, since on SQLite every other writer waits. The next attempt finishes what a kill leaves."""
    copied = stream.batches.filter(offset__lt=stream.converted_bytes, content__isnull=False)
    step, step_bytes = [], 0
    for pk, size_bytes in list(copied.values_list("pk", "size_bytes")):
        step.append(pk)
        step_bytes += size_bytes
        if step_bytes >= EMPTIED_AT_ONCE_BYTES or len(step) == EMPTIED_AT_ONCE:
            Batch.objects.filter(pk__in=step).update(content=None)
            step, step_bytes = [], 0
    Batch.objects.filter(pk__in=step).update(content=None)


def signals_from_original(recording: Recording) -> StreamSignals:
    stream = Stream.objects.get(recording=recording)
    _verify_original(stream)
    return StreamSignals(stream)


def _verify_original(stream: Stream) -> None:
    """Frames that are damaged in the store must not pass for frames that were lost on the way."""
    for original in OriginalFile.objects.filter(recording=stream.recording_id, key=stream.original_key):
        open_original(original).close()


def _store_original(stream: Stream, recording: Recording, tally: Tally) -> OriginalFile:
    original = OriginalFile(recording=recording, size_bytes=stream.size_bytes)
    digest = hashlib.sha256(stream.opening_bytes)
    with tempfile.TemporaryFile() as file:
        file.write(stream.opening_bytes)
        for content in contents_at(stream, offsets_of(stream, stream.batches.all())):
            digest.update(content)
            file.write(content)
            tally.add(joined_payloads(decode_all(content), stream.opening.leads))
        if file.tell() != stream.size_bytes:
            raise PermanentJobError(
                Message("The stored file is damaged: it differs from the one that was uploaded.")
            )
        original.key = default_storage.save(f"{recording.folder}/original/{original.pk}", File(file))
    original.sha256 = digest.hexdigest()
    return original


def _notes_on_loan(stream: Stream) -> list[Message]:
    if stream.captured_at is None or stream.settled_by_id:
        return []
    if stream.unit.clinic.restore_checks.filter(created_at__lt=stream.opened_at).exclude(
        checked_at__lt=stream.opened_at
    ):
        return [
            Message(
                "This arrived just after the server was restored from a backup, which knows of no later loan. "
                "Check whose signal it is."
            )
        ]
    last_holder = holder_at(stream.unit, stream.captured_at + timedelta(seconds=stream.duration_s))
    if last_holder in (None, stream.patient):
        return []
    return [
        Message("The unit was lent to someone else before this recording ended. Check whose signal it is.")
    ]
