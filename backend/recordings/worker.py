"""The worker's side of an analysis: convert the originals once, run the pipeline, store what it gives.

Each attempt writes into a folder of its own, so one that was given up for dead cannot spoil the next.
"""

import gzip
import hashlib
import json
import tempfile
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from backend.base.hooks import Hook
from backend.base.storage import delete_folder
from backend.jobs.kinds import PermanentJobError
from backend.recordings.models import Analysis, OriginalFile, Recording, question_of
from backend.recordings.signal_store import SignalWriter, StoredSignals, store_signals
from processing import result
from processing.errors import InputError, NeedsInputError
from processing.formats.cuff_reading import CuffReading
from processing.formats.reading import ReadOptions, open_recording
from processing.messages import Message
from processing.pipeline import run_pipeline
from processing.pressure.models.calibration import CalibrationPoint
from processing.signals import Progress, Role

CONVERSION_SHARE = 0.15  # Of the progress bar.


STREAM_CONVERTER: Hook[Callable[[Analysis, int, Progress], None]] = Hook()


def convert_once(analysis: Analysis, attempt: int, progress: Progress) -> None:
    """Put the recording's signals into the store, unless they are there. ``analyse`` needs them."""
    recording = analysis.recording
    if recording.is_streamed or recording.signals is None:
        convert = STREAM_CONVERTER.value if recording.is_streamed else _convert
        convert(analysis, attempt, lambda share: progress(CONVERSION_SHARE * share))


def analyse(
    analysis: Analysis,
    attempt: int,
    progress: Progress,
    *,
    cuff: Sequence[CuffReading] = (),
    earlier: Sequence[CalibrationPoint] = (),
) -> result.Analysis:
    """Store and return the result, and fill in ``analysis``, which the caller saves if the job is still its own."""
    folder = _attempt_folder(analysis, attempt)
    for spare in range(1, attempt):
        delete_folder(_attempt_folder(analysis, spare))
    extracted = SignalWriter(f"{folder}/extracted")
    outcome = run_pipeline(
        signals_of(analysis),
        gestation_days=analysis.gestation_days,
        is_multiple_pregnancy=analysis.is_multiple_pregnancy,
        notes=analysis.reading_notes,
        cuff=cuff,
        earlier=earlier,
        sink=extracted,
        progress=lambda share: progress(CONVERSION_SHARE + (1 - CONVERSION_SHARE) * share),
    )
    if "beats" in outcome.failed and outcome.trace is None:
        raise PermanentJobError(outcome.notes[0])
    content = gzip.compress(json.dumps(outcome.to_dict(), allow_nan=False).encode(), compresslevel=3, mtime=0)
    analysis.result_key = default_storage.save(f"{folder}/result.json.gz", ContentFile(content))
    analysis.extracted_signals = extracted.close()
    analysis.version = version("duocor")
    return outcome


def signals_of(analysis: Analysis) -> StoredSignals:
    """Return the recorded signals with the roles and the rate that this analysis gave them."""
    return StoredSignals(
        analysis.recording.signals, roles=analysis.roles, rate_hz=analysis.rate_hz, units=analysis.units
    )


def _attempt_folder(analysis: Analysis, attempt: int) -> str:
    return f"{analysis.recording.folder}/analyses/{analysis.pk}/{attempt}"


def _convert(analysis: Analysis, attempt: int, progress: Progress) -> None:
    recording = analysis.recording
    prefix = f"{recording.folder}/signals/{analysis.pk}"
    options = ReadOptions(
        rate_hz=analysis.rate_hz, roles={name: Role(role) for name, role in analysis.roles.items()}
    )
    with tempfile.TemporaryDirectory() as folder:
        paths = [_fetch(original, Path(folder)) for original in recording.files.all()]
        try:
            with open_recording(paths, options) as opened:
                manifest = store_signals(opened, f"{prefix}-{attempt}", progress)
                notes = [note.to_json() for note in opened.notes]
        except InputError as error:
            delete_folder(f"{prefix}-{attempt}")
            if isinstance(error, NeedsInputError) and not recording.needs_rate:
                # Only the whole file showed it. The form for analysing again asks this question.
                Recording.objects.filter(pk=recording.pk).update(question=question_of(error))
            raise PermanentJobError(error.message) from error
    unconverted = Recording.objects.filter(pk=recording.pk, signals__isnull=True)
    won = unconverted.update(signals=manifest, reader_notes=notes)
    for spare in range(1, attempt) if won else [attempt]:
        delete_folder(f"{prefix}-{spare}")
    recording.refresh_from_db()


def _fetch(original: OriginalFile, folder: Path) -> Path:
    digest = hashlib.sha256()
    with default_storage.open(original.key) as stored, (folder / original.name).open("wb") as copy:
        for chunk in stored.chunks():
            digest.update(chunk)
            copy.write(chunk)
    if digest.hexdigest() != original.sha256:
        raise PermanentJobError(
            Message("The stored file is damaged: it differs from the one that was uploaded.")
        )
    return folder / original.name
