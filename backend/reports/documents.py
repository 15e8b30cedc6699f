"""A report's stored files, read against the digests that were noted at signing."""

import hashlib

from django.core.files.storage import default_storage

from backend.recordings.damage import damaged
from backend.recordings.models import LostKind
from backend.reports.models import Report


def read_checked(key: str, sha256: str) -> bytes | None:
    try:
        with default_storage.open(key) as file:
            content = file.read()
    except FileNotFoundError:
        return None
    return content if sha256 in ("", hashlib.sha256(content).hexdigest()) else None


def stored_pdf(report: Report) -> bytes | None:
    """Return None if it is missing or damaged."""
    return read_checked(report.pdf_key, report.pdf_sha256)


def stored_trace(report: Report) -> bytes | None:
    """An earlier release kept no digest of the drawing, so only zeros or a lost end show there."""
    svg = read_checked(report.trace_key, report.trace_sha256)
    return svg if svg and b"\0" not in svg and svg.rstrip().endswith(b"</svg>") else None


def signed_pdf(report: Report) -> bytes:
    if (pdf := stored_pdf(report)) is None:
        raise damaged(report.pdf_key, LostKind.PDF)
    return pdf
