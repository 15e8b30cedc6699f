"""The stored files that a backup holds: those that cannot be made again. The rows say which they are."""

import gzip
import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

from backend.recordings import packed_file
from backend.recordings.signal_chunks import IS_ONLY_COPY, chunk_keys
from duocor.backup.rows import Table

MISSING, DAMAGED = "is missing", "differs from the file that was stored"


@dataclass(frozen=True, slots=True)
class Evidence:
    key: str
    sha256: str = ""
    """Of its content before any packing, where the rows know it."""
    may_lack: bool = False
    """Its loss is no fault. Such is a result that no report pins: it is kept since alerts and marks were made on it."""

    def examine(self, file: IO[bytes]) -> tuple[str, bool]:
        """Return the SHA-256 of the file as it is stored, and whether it is sound. Leave it at its start."""
        stored = packed_file.digest_of(file)
        is_sound = stored == self.sha256 or (file.tell() > 0 and self._unpacks_rightly(file))
        file.seek(0)
        return stored, is_sound

    def _unpacks_rightly(self, file: IO[bytes]) -> bool:
        file.seek(0)
        if not self.key.endswith(".gz"):
            return not self.sha256 or packed_file.holds(file, self.sha256)
        try:
            return self.sha256 in (
                hashlib.file_digest(gzip.GzipFile(fileobj=file, mode="rb"), "sha256").hexdigest(),
                "",
            )
        except (gzip.BadGzipFile, zlib.error, EOFError):
            return False


def _rows(tables: Mapping[str, Table], label: str, *fields: str) -> Iterator[tuple[Any, ...]]:
    """A backup before an upgrade meets a database that may lack a table, or a field."""
    if label in tables and set(fields) <= {field.name for field in tables[label]._meta.fields}:
        yield from tables[label]._base_manager.values_list(*fields).iterator()


def _all(tables: Mapping[str, Table]) -> Iterator[Evidence]:
    for row in _rows(tables, "recordings.originalfile", "key", "sha256"):
        yield Evidence(*row)
    for row in _rows(tables, "reports.report", "pdf_key", "pdf_sha256"):
        yield Evidence(*row)
    traces = dict(_rows(tables, "reports.report", "trace_key", "trace_sha256"))
    for (key,) in _rows(tables, "reports.report", "trace_key"):
        yield Evidence(key, traces.get(key, ""))
    pinned = {analysis for (analysis,) in _rows(tables, "reports.report", "analysis")}
    digests = dict(_rows(tables, "recordings.analysis", "id", "result_sha256"))
    for analysis, key in _rows(tables, "recordings.analysis", "id", "result_key"):
        yield Evidence(key, digests.get(analysis, ""), may_lack=analysis not in pinned)
    for key, sha256, loss in _rows(tables, "endings.discharge", "letter_key", "letter_sha256", "letter_loss"):
        yield Evidence(key, sha256, may_lack=loss == "accepted")
    for release, sha256 in _rows(tables, "firmware.release", "id", "sha256"):
        yield Evidence(f"firmware/{release}", sha256)
    yield from (Evidence(key, may_lack=True) for key in _only_copies_of_signals(tables))


def _only_copies_of_signals(tables: Mapping[str, Table]) -> Iterator[str]:
    recordings = set()
    for recording, manifest in _rows(tables, "recordings.recording", "id", "signals"):
        if manifest and manifest.get(IS_ONLY_COPY):
            recordings.add(recording)
            yield from chunk_keys(manifest)
    for recording, manifest in _rows(tables, "recordings.analysis", "recording", "extracted_signals"):
        if recording in recordings:
            yield from chunk_keys(manifest)


def evidence_in(tables: Mapping[str, Table]) -> list[Evidence]:
    """Frames that are in no original file yet are rows, and so are not listed."""
    found = {each.key: each for each in _all(tables) if each.key}
    for key, is_given_up in _rows(tables, "recordings.lostfile", "key", "is_accepted"):
        if is_given_up and key in found:
            found[key] = replace(found[key], may_lack=True)
    return list(found.values())
