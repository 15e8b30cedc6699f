"""A few seconds of each channel, which help a doctor to say what a file does not."""

import hashlib
import io
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from backend.base.errors import DamagedFileError
from backend.recordings.damage import damaged
from backend.recordings.models import Recording, question_of
from backend.recordings.signal_store import StoredSignals
from processing.formats.outline import Outline, glimpsed, outline_of
from processing.signals import Floats

Glimpses = list[tuple[int, Floats]]


def glimpses_key(recording: Recording) -> str:
    return f"{recording.folder}/glimpses.npz"


def keep_outline(recording: Recording, outline: Outline) -> None:
    """Fill in a new recording. If it has a question, store the glimpses that help a doctor to answer."""
    recording.layout = outline.layout
    started_at = outline.started_at
    if started_at and started_at.tzinfo:
        started_at = started_at.astimezone(recording.patient.clinic.zone).replace(tzinfo=None)
    recording.recorder_clock = started_at.isoformat() if started_at else ""
    if outline.question:
        channels = [[each.name, each.role or "", each.unit, each.rate_hz] for each in outline.glimpses]
        recording.question = question_of(outline.question) | {"channels": channels}
        _store(recording, outline)


def store_glimpses_again(recording: Recording, paths: list[Path]) -> None:
    outline = outline_of(paths)
    if [each.name for each in outline.glimpses] == [each[0] for each in recording.question["channels"]]:
        _store(recording, outline)
    else:  # A newer reader finds other channels than the question names.
        recording.question["first_samples"] = []
    recording.save(update_fields=["question"])


def _store(recording: Recording, outline: Outline) -> None:
    content = io.BytesIO()
    np.savez(content, *(each.samples for each in outline.glimpses))
    default_storage.save(glimpses_key(recording), ContentFile(content.getvalue()))
    recording.question |= {
        "first_samples": [each.first_sample for each in outline.glimpses],
        "glimpses_sha256": hashlib.sha256(content.getvalue()).hexdigest(),
    }


def _stored(recording: Recording) -> Glimpses | None:
    """Return None if the file is missing or damaged. An earlier release's has only the checks of a zip file."""
    if recording.signals or not (firsts := (recording.question or {}).get("first_samples")):
        return []
    with suppress(FileNotFoundError, zipfile.BadZipFile, ValueError, KeyError, EOFError):
        with default_storage.open(glimpses_key(recording)) as file:
            content = file.read()
        if recording.question.get("glimpses_sha256") in (None, hashlib.sha256(content).hexdigest()):
            with np.load(io.BytesIO(content)) as arrays:
                return [(first, arrays[f"arr_{index}"]) for index, first in enumerate(firsts)]
    return None


def lacks_glimpses(recording: Recording) -> bool:
    return _stored(recording) is None


def glimpses_of(recording: Recording) -> Glimpses:
    """Return each with the number of its first sample, or nothing if there are none just now."""
    with suppress(DamagedFileError):
        if recording.signals:
            source, glimpses = StoredSignals(recording.signals), []
            for index, stored in enumerate(recording.signals["channels"]):
                rate_hz = stored["rate_hz"]
                shown = glimpsed(rate_hz, stored["samples"])
                glimpses.append(
                    (shown.start, source.read(index, shown.start / rate_hz, shown.stop / rate_hz))
                )
            return glimpses
        if (kept := _stored(recording)) is None:
            raise damaged(glimpses_key(recording))
        return kept
    return []
