"""Takes a recording in. When accept_upload returns, nothing that dies afterwards can lose it."""

import hashlib
import logging
import tempfile
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import IntegrityError, transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError, TooLargeError, UnavailableError
from backend.base.storage import delete_folder
from backend.base.wording import translate
from backend.patients.models import Patient
from backend.recordings.analyses import queue_analysis
from backend.recordings.models import OriginalFile, Recording, question_of
from backend.recordings.source import link_to_unit
from processing.errors import InputError, LimitError, NeedsInputError
from processing.formats.reading import ReadOptions, check_recording

CLOCK_LEEWAY = timedelta(minutes=10)
MAX_NAME_BYTES = 255
logger = logging.getLogger(__name__)


def accept_upload(
    actor: User, patient: Patient, files: Sequence[File], *, captured_at: datetime | None = None
) -> tuple[Recording, bool]:
    """Return the recording and whether it is new: the same files for the same patient are kept once."""
    if captured_at and captured_at > timezone.now() + CLOCK_LEEWAY:
        raise RefusedError(_("The time of recording is in the future. Check the date and the time zone."))
    recording = Recording(patient=patient, uploaded_by=actor, captured_at=captured_at)
    try:
        with tempfile.TemporaryDirectory() as folder:
            originals = _stage(files, Path(folder), recording)
            recording.sha256 = hashlib.sha256(
                "".join(sorted(o.sha256 for o in originals)).encode()
            ).hexdigest()
            if known := _known(actor, recording):
                return known, False
            _check(recording, [Path(folder, original.name) for original in originals])
            for original in originals:
                with Path(folder, original.name).open("rb") as content:
                    original.key = default_storage.save(
                        f"{recording.folder}/original/{original.pk}", File(content)
                    )
    except OSError as error:
        logger.exception("An upload could not be stored")
        delete_folder(recording.folder)
        raise UnavailableError(
            _("The server could not store the recording. Keep it, and send it again.")
        ) from error
    try:
        _register(actor, recording, originals)
    except IntegrityError:
        # The same files came in at the same moment, by a retry or a double click.
        delete_folder(recording.folder)
        if known := _known(actor, recording):
            return known, False
        raise
    return recording, True


def _stage(files: Sequence[File], folder: Path, recording: Recording) -> list[OriginalFile]:
    """Lay the files side by side under their own names, by which a WFDB header finds its samples."""
    originals = []
    for file in files:
        name = Path(file.name or "").name
        if name in ("", "..") or len(name.encode()) > MAX_NAME_BYTES:
            raise RefusedError(_("A file's name is empty or too long. Rename the file."))
        if (folder / name).exists():
            raise RefusedError(
                _("Two files are called %(name)s. Send one recording at a time.") % {"name": name}
            )
        digest = hashlib.sha256()
        with (folder / name).open("wb") as staged:
            for chunk in file.chunks():
                digest.update(chunk)
                staged.write(chunk)
        originals.append(
            OriginalFile(recording=recording, name=name, size_bytes=file.size, sha256=digest.hexdigest())
        )
    return originals


def _known(actor: User, recording: Recording) -> Recording | None:
    known = recording.patient.recordings.filter(sha256=recording.sha256, is_duplicate=False).first()
    if known:
        log.record(actor, "recording.uploaded_again", known)
    return known


def _check(recording: Recording, paths: list[Path]) -> None:
    try:
        check_recording(paths, ReadOptions())
    except NeedsInputError as error:
        recording.question = question_of(error)
    except LimitError as error:
        raise TooLargeError(translate(error.message)) from error
    except InputError as error:
        raise RefusedError(translate(error.message)) from error


@transaction.atomic
def _register(actor: User, recording: Recording, originals: list[OriginalFile]) -> None:
    patient = recording.patient
    recording.pregnancy = patient.pregnancy_on(recording.taken_at.astimezone(patient.clinic.zone).date())
    recording.set_review_deadline()
    recording.save(force_insert=True)
    OriginalFile.objects.bulk_create(originals)
    if recording.question is None:
        queue_analysis(recording)
    else:
        link_to_unit(recording)
    log.record(actor, "recording.uploaded", recording)
