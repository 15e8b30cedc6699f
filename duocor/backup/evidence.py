"""The stored files that a backup holds: those that cannot be made again. The rows say which they are."""

import gzip
import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any

from duocor.backup.archive import blocks_of
from duocor.backup.rows import Table

MISSING, DAMAGED = "is missing", "differs from the file that was stored"


@dataclass(frozen=True, slots=True)
class Evidence:
    key: str
    sha256: str = ""
    size_bytes: int = 0
    """Both are given where the rows know them."""
    heals: bool = False
    """A result that no report pins is kept, since alerts and marks were made on it. Its loss is no fault."""

    def examine(self, file: IO[bytes]) -> tuple[str, bool]:
        """Return the file's SHA-256 and whether it is sound, and leave it at its start."""
        digest = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[arg-type]
        is_sound = digest == self.sha256 if self.sha256 else file.tell() > 0 and self._unpacks(file)
        file.seek(0)
        return digest, is_sound

    def _unpacks(self, file: IO[bytes]) -> bool:
        file.seek(0)
        try:
            if self.key.endswith(".gz"):
                for _block in blocks_of(gzip.GzipFile(fileobj=file, mode="rb")):  # type: ignore[arg-type]
                    pass
        except (gzip.BadGzipFile, zlib.error, EOFError):
            return False
        return True


def _rows(tables: Mapping[str, Table], label: str, *fields: str) -> Iterator[tuple[Any, ...]]:
    """A backup before an upgrade meets a database that may lack a table, or a field."""
    if label in tables and set(fields) <= {field.name for field in tables[label]._meta.fields}:
        yield from tables[label]._base_manager.values_list(*fields).iterator()


def _all(tables: Mapping[str, Table]) -> Iterator[Evidence]:
    for row in _rows(tables, "recordings.originalfile", "key", "sha256", "size_bytes"):
        yield Evidence(*row)
    for row in _rows(tables, "reports.report", "pdf_key", "pdf_sha256"):
        yield Evidence(*row)
    for row in _rows(tables, "reports.report", "trace_key"):
        yield Evidence(*row)
    pinned = {analysis for (analysis,) in _rows(tables, "reports.report", "analysis")}
    for analysis, key in _rows(tables, "recordings.analysis", "id", "result_key"):
        yield Evidence(key, heals=analysis not in pinned)
    for release, sha256 in _rows(tables, "firmware.release", "id", "sha256"):
        yield Evidence(f"firmware/{release}", sha256)


def evidence_in(tables: Mapping[str, Table]) -> list[Evidence]:
    """Frames that are in no original file yet are rows, and so are not listed."""
    return list({each.key: each for each in _all(tables) if each.key}.values())
