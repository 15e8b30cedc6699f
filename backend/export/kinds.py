"""What a part of Duocor gives to have a file of its own made in the background."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from backend.accounts.models import User
from backend.base.hooks import Hook
from processing.signals import Progress

ZIP_TYPE, CSV_TYPE = "application/zip", "text/csv; charset=utf-8"
Arguments = Mapping[str, Any]


@dataclass(frozen=True)
class Content:
    name: str
    content_type: str
    chunks: Iterable[bytes]
    audit_detail: Mapping[str, str] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    """What could not be read. It is complete once the chunks have been read."""


@dataclass(frozen=True)
class ExportKind:
    title: Callable[[Any, Arguments], str]
    """Takes the subject's id. It names no patient."""
    scope: Callable[[User], QuerySet]
    """The subjects that a person may export. It is asked at the request, by the job, and at each download."""
    content: Callable[[Any, Arguments, Progress], Content]
    facts: Callable[[Any, datetime], Iterable[object]]
    """What a file that was begun at that time rests on. Once any of it differs, the file is not given out."""
    action: str
    """The audit log's code for a download."""

    def stamp(self, subject: Any, as_of: datetime) -> str:
        return hashlib.sha256(repr(list(self.facts(subject, as_of))).encode()).hexdigest()


EXPORT_KINDS: Hook[dict[str, ExportKind]] = Hook()


def kind_named(name: str) -> ExportKind:
    return EXPORT_KINDS.value[name]
