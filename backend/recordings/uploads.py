"""Takes a recording in. When accept_upload returns, nothing that dies afterwards can lose it."""

import hashlib
import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError, TooLargeError, UnavailableError
from backend.base.storage import delete_folder
from backend.base.wording import translate
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from backend.recordings.damage import note_checked
from backend.recordings.dating import check_capture_time, take_time_sent_again
from backend.recordings.glimpses import keep_outline
from backend.recordings.layouts import answer_to_use
from backend.recordings.models import OriginalFile, Recording, RecordingChange, RecordingChangeKind
from backend.recordings.requests import lock, queue_analysis
from backend.recordings.source import link_to_unit
from processing import limits
from processing.errors import InputError, LimitError
from processing.formats.outline import Outline, outline_of

MAX_NAME_BYTES = 255
logger = logging.getLogger(__name__)


def accept_upload(
    actor: User,
    patient: Patient,
    files: Sequence[File],
    *,
    captured_at: datetime | None = None,
    confirmed: bool = True,
) -> tuple[Recording, bool]:
    """Return the recording and whether it is new: the same files for the same patient are kept once.

    A program cannot be asked to confirm an unlikely time, so only a page passes ``confirmed``.
    """
    require(actor, Action.ADD_RECORDING, patient)
    if captured_at:
        check_capture_time(patient, captured_at, confirmed=confirmed)
    with refusing():
        limits.check_size(sum(file.size for file in files))  # Before they are copied and hashed.
    recording = Recording(patient=patient, uploaded_by=actor, captured_at=captured_at)
    try:
        with tempfile.TemporaryDirectory() as folder:
            originals = _stage(files, Path(folder), recording)
            recording.sha256 = hashlib.sha256(
                "".join(sorted(o.sha256 for o in originals)).encode()
            ).hexdigest()
            if known := _known(actor, recording):
                return known, False
            with refusing():
                outline = outline_of([Path(folder, original.name) for original in originals])
            keep_outline(recording, outline)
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
        _register(actor, recording, originals, outline)
    except IntegrityError:
        # The same files came in at the same moment, by a retry or a double click.
        delete_folder(recording.folder)
        if known := _known(actor, recording):
            return known, False
        raise
    return recording, True


@contextmanager
def refusing(past_limit: type[RefusedError] = TooLargeError) -> Iterator[None]:
    """Pass a reader's refusal on, in the user's language."""
    try:
        yield
    except LimitError as error:
        raise past_limit(translate(error.message)) from error
    except InputError as error:
        raise RefusedError(translate(error.message)) from error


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
    if known is None:
        return None
    with transaction.atomic():
        known = lock(known)
        if known.patient_id != recording.patient_id:  # It was moved while we waited.
            return None
        if recording.captured_at:
            take_time_sent_again(actor, known, recording.captured_at)
        if known.withdrawn_at:
            _tell_of_withdrawn(actor, known)
        log.record(actor, "recording.uploaded_again", known)
    return known


def _tell_of_withdrawn(actor: User, recording: Recording) -> None:
    """A program that sends a folder again must not undo a doctor's decision. But that may have been the mistake."""
    kind, patient = RecordingChangeKind.SENT_AGAIN, recording.patient
    if not recording.changes.filter(kind=kind, created_at__gte=recording.withdrawn_at).exists():
        RecordingChange.note(recording, kind, actor)
        notify_staff(
            patient.clinic, patient.clinicians(), Notice.WITHDRAWN_RESENT, f"/recordings/{recording.pk}/"
        )


@transaction.atomic
def _register(actor: User, recording: Recording, originals: list[OriginalFile], outline: Outline) -> None:
    patient = recording.patient
    recording.pregnancy = patient.pregnancy_on(recording.taken_at.astimezone(patient.clinic.zone).date())
    recording.set_review_deadline()
    recording.save(force_insert=True)
    OriginalFile.objects.bulk_create(originals)
    note_checked(recording)
    if known := answer_to_use(recording, is_distinctive=outline.is_distinctive):
        queue_analysis(
            recording, roles=known.roles, rate_hz=known.rate_hz, units=known.units, is_remembered=True
        )
    elif recording.question is None:
        queue_analysis(recording)
    else:
        link_to_unit(recording)
    log.record(actor, "recording.uploaded", recording)
