"""Finds entries across their sources, in one order. A page begins after the last one's last entry, so none is skipped
or repeated while new ones arrive.
"""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice
from uuid import UUID

from django.db.models import Q, QuerySet
from django.http import Http404

from backend.accounts.models import User
from backend.audit import log
from backend.fhir import observations, patients, reports
from backend.fhir.entries import Entry, Source
from backend.fhir.parameters import Search, invalid, key_of

SOURCES = (patients.PATIENTS, patients.DEVICES, reports.REPORTS, reports.FIGURES, *observations.SOURCES)
EPOCH, MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
BATCH_ROWS = 200


@dataclass(frozen=True)
class Page:
    entries: list[Entry]
    total: int | None
    next_cursor: str | None


def sources_of(resource_type: str) -> list[Source]:
    return [source for source in SOURCES if source.resource_type == resource_type]


def read(user: User, resource_type: str, resource_id: str) -> Entry:
    """Return the entry and note that it was read; or else note a refusal, if it is one, and answer 404."""
    if (key := key_of(resource_id)) is None:
        raise Http404
    sources = sources_of(resource_type)
    for source in sources:
        for row in source.rows(user).filter(key=key):
            for entry in source.entries(row):
                if entry.id == resource_id:
                    log.record(user, source.read_action, row, fhir=resource_type)
                    return entry
    for source in sources:
        with suppress(Http404):
            log.find(user, source.model.objects.visible_to(user), key)  # type: ignore[attr-defined]
    raise Http404


def page_of(user: User, sources: Sequence[Source], search: Search) -> Page:
    """The total takes a walk through all matches, so it is given only where they are few, or it alone is asked for."""
    entries = (
        list(islice(_matches(user, sources, search, search.after), search.count + 1)) if search.count else []
    )
    has_more, entries = len(entries) > search.count, entries[: search.count]
    total = None
    if search.count and not has_more and not search.after:
        total = len(entries)
    elif not search.count or search.patient_id or search.ids is not None:
        total = sum(1 for _entry in _matches(user, sources, search, None))
    return Page(entries, total, f"{_microseconds(entries[-1])}_{entries[-1].id}" if has_more else None)


def _microseconds(entry: Entry) -> int:
    return (entry.row.at - EPOCH) // MICROSECOND


def _matches(
    user: User, sources: Sequence[Source], search: Search, after: tuple[int, str] | None
) -> Iterator[Entry]:
    sign = 1 if search.is_oldest_first else -1

    def place(entry: Entry) -> tuple[int, str]:
        return sign * _microseconds(entry), entry.id

    wanted = [source for source in sources if not source.kinds or any(map(search.wants, source.kinds))]
    for entry in heapq.merge(*(_entries(user, source, search, after) for source in wanted), key=place):
        is_new = after is None or place(entry) > (sign * after[0], after[1])
        if is_new and search.wants(entry.kind) and (search.ids is None or entry.id in search.ids):
            yield entry


def _entries(user: User, source: Source, search: Search, after: tuple[int, str] | None) -> Iterator[Entry]:
    """In batches, not by a database cursor: SQLite could not write the audit entry while one is open."""
    rows = _rows(user, source, search)
    onward = "at__gt" if search.is_oldest_first else "at__lt"
    rest = Q()
    if after:
        at, key = _position(after)
        rest = Q(**{onward: at}) | Q(at=at, key__gte=key)
    while True:
        batch = list(rows.filter(rest)[:BATCH_ROWS])
        for row in batch:
            yield from sorted(source.entries(row), key=lambda entry: entry.id)
        if len(batch) < BATCH_ROWS:
            return
        rest = Q(**{onward: batch[-1].at}) | Q(at=batch[-1].at, key__gt=batch[-1].key)


def _position(after: tuple[int, str]) -> tuple[datetime, UUID]:
    with suppress(OverflowError):
        if key := key_of(after[1]):
            return EPOCH + after[0] * MICROSECOND, key
    raise invalid("_cursor")


def _rows(user: User, source: Source, search: Search) -> QuerySet:
    rows = source.rows(user).filter(*search.conditions)
    if search.patient_id:
        rows = rows.filter(**{source.patient_path: search.patient_id})
    if search.ids is not None:
        rows = rows.filter(key__in=[key for key in map(key_of, search.ids) if key])
    if search.changed_since and source.kinds:
        rows = rows.filter(changed_at__gte=search.changed_since)
    return rows.order_by("at" if search.is_oldest_first else "-at", "key")
