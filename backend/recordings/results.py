"""A result in the store: gzipped JSON, whose SHA-256 is in the row that leads to it."""

import gzip
import hashlib
import json
import zlib
from typing import Any

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from backend.recordings.damage import damaged
from backend.recordings.models import Analysis
from processing import result

Identity = tuple[str, str, float | None]
"""The arguments of ``read_result`` and ``load_result``."""


def as_json(stored: dict[str, Any]) -> tuple[bytes, str]:
    """Return the text and its digest."""
    text = json.dumps(stored, allow_nan=False).encode()
    return text, hashlib.sha256(text).hexdigest()


def save_json(key: str, text: bytes) -> str:
    return default_storage.save(key, ContentFile(gzip.compress(text, compresslevel=3, mtime=0)))


def _unzipped(content: bytes) -> bytes | None:
    try:
        return gzip.decompress(content) or None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return None


def result_digest(content: bytes) -> str | None:
    """Return None for a file that fails gzip's own check."""
    return hashlib.sha256(text).hexdigest() if (text := _unzipped(content)) else None


def read_json(key: str, sha256: str) -> bytes | None:
    """Return None if it is missing or damaged. With no ``sha256``, there is only gzip's own check."""
    try:
        with default_storage.open(key) as file:
            text = _unzipped(file.read())
    except FileNotFoundError:
        return None
    return text if text and sha256 in ("", hashlib.sha256(text).hexdigest()) else None


def read_result(key: str, sha256: str, duration_s: float | None) -> bytes | None:
    """An earlier release kept no digest. Its result must at least be one, and as long as its row says."""
    text = read_json(key, sha256)
    if text and not sha256:
        facts = json.loads(text).get("recording")
        if not facts or (duration_s is not None and abs(facts["duration_s"] - duration_s) > 1e-3):
            return None
    return text


def identity_of(analysis: Analysis) -> Identity:
    return analysis.result_key, analysis.result_sha256, analysis.duration_s


def load_result(key: str, sha256: str = "", duration_s: float | None = None) -> result.Analysis:
    """Return it as it was stored. What is shown to anyone comes from ``reports.reviewed.result_of``."""
    if (text := read_result(key, sha256, duration_s)) is None:
        raise damaged(key)
    return result.Analysis.from_dict(json.loads(text))
