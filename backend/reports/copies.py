"""A signed report as it is handed out: in its reader's language, and saying so if it has been replaced.

The signed file never changes. A copy is made from the report each time, and is not kept.
"""

import hashlib
import io
import logging
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from django.utils import timezone, translation
from django.utils.translation import gettext as _
from pypdf import PdfReader

from backend.base import active_clock
from backend.base.errors import UnavailableError
from backend.base.recording_clock import RecordingClock
from backend.recordings.damage import damaged
from backend.reports import drawing
from backend.reports.documents import signed_pdf, stored_trace
from backend.reports.models import Report
from backend.reports.pdf import make_documents, written_time
from backend.reports.reviewed import result_of
from backend.reports.typesetting import typeset

logger = logging.getLogger(__name__)


def pdf_for_reader(report: Report, language: str = "") -> bytes:
    """Without a ``language``, a report that stands is the signed file itself."""
    pdf = signed_pdf(report)
    if language and language != _language_of(pdf):
        pdf = _tried(report, lambda: make_documents(report, copy_in=language).pdf) or pdf
    if not hasattr(report, "amended_by"):
        return pdf
    if marked := _tried(report, lambda: _marked_as_replaced(report, pdf)):
        return marked
    raise UnavailableError(_("This report has been replaced, and no copy that says so could be made."))


def trace_for_reader(report: Report, language: str) -> bytes:
    """Return the SVG drawing of a report that has one."""
    if svg := _tried(report, lambda: _drawn_again(report, language)):
        return svg
    if svg := stored_trace(report):
        return svg
    error = damaged(report.trace_key)
    if svg := _drawn(report, language, report.recording.clock):
        return svg
    raise error


def trace_as_signed(report: Report) -> bytes | None:
    """Draw it again, and return it only if it is the very drawing that was stored."""

    def drawn(clock: RecordingClock | None) -> bytes | None:
        return _tried(report, lambda: _drawn(report, _language_of(signed_pdf(report)), clock))

    # An earlier release labelled the paper in minutes from the start.
    drawings = filter(None, map(drawn, (report.recording.clock, None)))
    return next((svg for svg in drawings if hashlib.sha256(svg).hexdigest() == report.trace_sha256), None)


def _language_of(pdf: bytes) -> str:
    """The clinic's language may have changed since, so only the file knows."""
    return str(PdfReader(io.BytesIO(pdf)).root_object.get("/Lang", ""))[:2]


def _tried(report: Report, make: Callable[[], bytes | None]) -> bytes | None:
    try:
        return make()
    except Exception as error:  # Typst and each kind of storage have errors of their own.
        # Not its text, which may quote the report.
        logger.error("No copy could be made of report %s: %s", report.pk, type(error).__name__)
        return None


def _drawn_again(report: Report, language: str) -> bytes | None:
    if language == _language_of(signed_pdf(report)):
        return None
    return _drawn(report, language, report.recording.clock)


def _drawn(report: Report, language: str, clock: RecordingClock | None) -> bytes | None:
    if not (result := result_of(report.analysis, report)):
        return None
    with translation.override(language), active_clock.override(clock):
        return drawing.svg_of(drawing.draw(result, report.patient.clinic.paper_cm_per_min).strips).encode()


def _marked_as_replaced(report: Report, pdf: bytes) -> bytes:
    language = _language_of(pdf)
    with translation.override(language), timezone.override(report.patient.clinic.zone):
        notice = {
            "language": language,
            "pages": len(PdfReader(io.BytesIO(pdf)).pages),
            "word": _("REPLACED"),
            "sentence": _(
                "This report no longer holds. It was replaced by an amended report, signed %(time)s."
            )
            % {"time": written_time(report.amended_by.signed_at)},
        }
        with TemporaryDirectory() as folder:
            Path(folder, "report.pdf").write_bytes(pdf)
            return typeset("replaced.typ", notice, root=folder)
