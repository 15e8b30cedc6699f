"""A discharge letter's PDF. It is evidence: it is read against its digest, and checked every month."""

import hashlib
import logging

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db.models import Q
from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone, translation
from django.utils.translation import gettext as _

from backend.audit import log
from backend.base.errors import UnavailableError
from backend.base.periodic import for_each
from backend.base.serving import bytes_response
from backend.clinical.store_repair import AFTER_A_LOSS
from backend.endings.models import Discharge, LetterLoss
from backend.recordings.damage import CHECK_EVERY
from backend.reports.documents import read_checked
from backend.reports.typesetting import typeset

CHECKED_AT_ONCE = 10
logger = logging.getLogger(__name__)


def folder_of(discharge: Discharge) -> str:
    return f"discharges/{discharge.pk}"


def _typeset(discharge: Discharge) -> bytes:
    with translation.override(discharge.letter["versions"][0]["language"]):
        return typeset("letter.typ", discharge.letter)


def store_letter(discharge: Discharge) -> None:
    try:
        pdf = _typeset(discharge)
        discharge.letter_sha256 = hashlib.sha256(pdf).hexdigest()
        discharge.letter_key = default_storage.save(f"{folder_of(discharge)}/letter.pdf", ContentFile(pdf))
    except Exception as error:  # Typst and each kind of storage have errors of their own.
        # Not its text, which may quote the letter.
        logger.error("No discharge letter could be made: %s", type(error).__name__)
        raise UnavailableError(
            _("The letter could not be made, so she is not discharged. Try again.")
        ) from error


def checked_letter(discharge: Discharge) -> bytes | None:
    """Return None if it is lost. A damaged one is put back, if its stored words give the same PDF to the last byte."""
    pdf = read_checked(discharge.letter_key, discharge.letter_sha256)
    if pdf is None and hashlib.sha256(again := _typeset(discharge)).hexdigest() == discharge.letter_sha256:
        default_storage.save(discharge.letter_key, ContentFile(again))
        logger.warning(
            "The damaged letter %s was made again, the same to the last byte", discharge.letter_key
        )
        pdf = again
    loss = "" if pdf else discharge.letter_loss or LetterLoss.LOST
    if loss != discharge.letter_loss:
        Discharge.objects.filter(pk=discharge.pk).update(letter_loss=loss)
        discharge.letter_loss = loss
        if loss:
            logger.error("Evidence is lost: put %s back from a backup", discharge.letter_key)
            log.record(None, "stored_file.lost", discharge, kind="letter")
    return pdf


def letter_pdf(discharge: Discharge) -> bytes:
    if (pdf := checked_letter(discharge)) is None:
        raise UnavailableError(
            _(
                "The PDF of this letter is missing or damaged. Ask whoever runs Duocor to put it back from a backup."
            )
        )
    return pdf


def letter_response(request: HttpRequest, discharge: Discharge) -> HttpResponseBase:
    day = timezone.localdate(discharge.created_at, discharge.patient.clinic.zone)
    name = f"{'withdrawn-' * discharge.is_withdrawn}discharge-{day}.pdf"
    return bytes_response(request, letter_pdf(discharge), name=name, content_type="application/pdf")


def check_letters() -> None:
    """A periodic task."""

    def check(discharge: Discharge) -> None:
        checked_letter(discharge)
        Discharge.objects.filter(pk=discharge.pk).update(letter_checked_at=now)

    now = timezone.now()
    is_lost = Q(letter_loss=LetterLoss.LOST, letter_checked_at__lt=now - AFTER_A_LOSS)
    due = Discharge.objects.filter(is_lost | Q(letter_checked_at__lt=now - CHECK_EVERY))
    for_each(due.order_by("letter_checked_at")[:CHECKED_AT_ONCE], check)
