"""The files that the rows lead to, so that a backup notices a store that has lost or spoilt one."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from backend.recordings.signal_store import file_count
from duocor.backup.rows import Table

# A table, its field with a key, and its field with that file's SHA-256.
_KEYS = (
    ("recordings.originalfile", "key", "sha256"),
    ("recordings.analysis", "result_key", None),
    ("lab.labrun", "result_key", None),
    ("reports.report", "pdf_key", "pdf_sha256"),
    ("reports.report", "trace_key", None),
)
_MANIFESTS = (("recordings.recording", "signals"), ("recordings.analysis", "extracted_signals"))


def _rows(tables: Mapping[str, Table], label: str, *fields: str) -> Iterator[dict[str, Any]]:
    """A backup before an upgrade meets a database that may lack a table, or a field."""
    if label in tables and set(fields) <= {field.name for field in tables[label]._meta.fields}:
        yield from tables[label]._base_manager.values(*fields).iterator()


class ExpectedFiles:
    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._unseen: dict[str, str | None] = {}
        self._unseen_signals: Counter[str] = Counter()
        self._damaged: list[str] = []
        for label, key, sha256 in _KEYS:
            for row in _rows(tables, label, *filter(None, (key, sha256))):
                if row[key]:
                    self._unseen[row[key]] = row.get(sha256 or "")
        for row in _rows(tables, "firmware.release", "id", "sha256"):
            self._unseen[f"firmware/{row['id']}"] = row["sha256"]
        for label, field in _MANIFESTS:
            for manifest in filter(None, (row[field] for row in _rows(tables, label, field))):
                self._unseen_signals[manifest["prefix"]] = file_count(manifest)

    def saw(self, key: str, sha256: str) -> None:
        if self._unseen.pop(key, None) not in (None, sha256):
            self._damaged.append(key)
        if (prefix := key.rsplit("/", 2)[0]) in self._unseen_signals:
            self._unseen_signals[prefix] -= 1

    def faults(self) -> Iterator[str]:
        yield from (f"{key} differs from the file that was stored" for key in self._damaged)
        yield from (f"{key} is missing" for key in self._unseen)
        yield from (f"{prefix} lacks {count} files" for prefix, count in (+self._unseen_signals).items())
