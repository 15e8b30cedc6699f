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

from django.db.models import Count, Q, QuerySet
from django.http import Http404

from backend.accounts.models import User
from backend.audit import log
from backend.fhir import births, care_plans, measurements, observations, particulars, patients, reports
from backend.fhir.entries import Entry, Source
from backend.fhir.parameters import Search, invalid, key_of

SOURCES = (
    patients.PATIENTS,
    patients.DEVICES,
    care_plans.CARE_PLANS,
    reports.REPORTS,
    reports.FIGURES,
    *observations.SOURCES,
    births.BIRTHS,
    measurements.SOURCE,
    *particulars.SOURCES,
)
EPOCH, MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
# Each source must give its next row, though a page may take none from it.
FIRST_BATCH_ROWS, BATCH_ROWS = 16, 256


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
    """The total is given only where matches are few, or it alone is asked for.

    The cursor carries it on, since counting again for each page would take the square of a record's length.
    """
    entries = (
        list(islice(_matches(user, sources, search, search.after), search.count + 1)) if search.count else []
    )
    has_more, entries = len(entries) > search.count, entries[: search.count]
    total = search.total if search.count else None
    if search.count and not has_more and not search.after:
        total = len(entries)
    elif total is None and (not search.count or search.patient_id or search.ids is not None):
        total = sum(_count(user, source, search) for source in sources)
    if not has_more:
        return Page(entries, total, None)
    cursor = f"{_microseconds(entries[-1])}_{entries[-1].id}"
    return Page(entries, total, cursor if total is None else f"{cursor}_{total}")


def _count(user: User, source: Source, search: Search) -> int:
    if source.kind_conditions is None or search.ids is not None:
        return sum(1 for _entry in _matches(user, [source], search, None))
    wanted = [condition for kind, condition in source.kind_conditions.items() if search.wants(kind)]
    counts = {f"kind_{number}": Count("pk", filter=condition) for number, condition in enumerate(wanted)}
    return sum(_rows(user, source, search).aggregate(**counts).values()) if counts else 0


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
    sign = "g" if search.is_oldest_first else "l"

    def onward(at: datetime, ties: Q) -> Q:
        """The first condition adds nothing, but lets the database begin at that time in its index."""
        return Q(**{f"at__{sign}te": at}) & (Q(**{f"at__{sign}t": at}) | ties)

    rest, size = Q(), FIRST_BATCH_ROWS
    if after:
        at, key = _position(after)
        rest = onward(at, Q(key__gte=key))
    while True:
        batch = list(rows.filter(rest)[:size])
        for row in batch:
            yield from sorted(source.entries(row), key=lambda entry: entry.id)
        if len(batch) < size:
            return
        rest, size = onward(batch[-1].at, Q(key__gt=batch[-1].key)), min(4 * size, BATCH_ROWS)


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
