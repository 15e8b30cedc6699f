"""Reads FHIR's search parameters. Commas part alternatives; a parameter that is repeated must fit each time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import reduce
from operator import or_
from uuid import UUID

from dateutil.relativedelta import relativedelta
from django.db.models import Q
from django.utils.translation import gettext as _

from backend.base.api_fields import YEARS
from backend.base.errors import RefusedError
from backend.fhir.codes import CATEGORIES, Kind

Pairs = Sequence[tuple[str, str]]

PAGE_SIZE, MAX_PAGE_SIZE = 50, 1000
# SQLite nests conditions only so deep.
MAX_VALUES = 200
_COMMON = {"_id": "token"}
_CLINICAL = _COMMON | {
    "patient": "reference",
    "subject": "reference",
    "date": "date",
    "_lastUpdated": "date",
    "code": "token",
    "status": "token",
}
# With their types, for the capability statement.
SEARCH_PARAMETERS = {
    "Patient": _COMMON | {"identifier": "token", "name": "string", "birthdate": "date"},
    "Observation": _CLINICAL | {"category": "token"},
    "DiagnosticReport": _CLINICAL,
    "CarePlan": _COMMON | {"patient": "reference", "subject": "reference"},
    "Device": _COMMON | {"patient": "reference"},
    "AllergyIntolerance": _COMMON | {"patient": "reference"},
    "Consent": _COMMON | {"patient": "reference"},
}
PERSONAL = ("name", "birthdate")
PAGING = ("_count", "_cursor", "_summary", "_total", "_format", "_pretty")
_DATE = re.compile(
    r"(eq|ne|gt|ge|lt|le|sa|eb)?([0-9]{4})(?:-([0-9]{2})(?:-([0-9]{2})"
    r"(?:T([0-9]{2}):([0-9]{2})(?::([0-9]{2})(\.[0-9]{1,9})?)?(Z|[+ -][0-9]{2}:[0-9]{2})?)?)?)?"
)
_CURSOR = re.compile(r"(-?[0-9]{1,17})_([0-9a-z-]{36,64})(?:_([0-9]{1,12}))?")


class UnsupportedError(RefusedError):
    code = "not_supported"


@dataclass
class Search:
    patient_id: UUID | None = None
    conditions: list[Q] = field(default_factory=list)
    """On a source's rows."""
    ids: set[str] | None = None
    kind_tests: list[Callable[[Kind], bool]] = field(default_factory=list)
    is_oldest_first: bool = False
    count: int = PAGE_SIZE
    after: tuple[int, str] | None = None
    """The time, in microseconds, and the id of the last page's last entry."""
    total: int | None = None
    """As the first page counted it."""
    changed_since: datetime | None = None

    def wants(self, kind: Kind | None) -> bool:
        return kind is None or all(test(kind) for test in self.kind_tests)


def invalid(name: str) -> RefusedError:
    return RefusedError(_("The value of %(name)s is not one that can be searched for.") % {"name": name})


def known_only(pairs: Pairs, known: Sequence[str], *, is_lenient: bool) -> Pairs:
    """Ignoring a filter would answer with other patients' data, so that is done only on request."""
    for name, value in pairs:
        if name not in known and not is_lenient:
            raise UnsupportedError(
                _("%(name)s is not supported here. These are: %(names)s.")
                % {"name": name, "names": ", ".join(known)}
            )
        if name in known and (not value.strip() or "\0" in value):
            raise invalid(name)
    if sum(value.count(",") + 1 for _name, value in pairs) > MAX_VALUES:
        raise RefusedError(_("A search may have %(limit)d values.") % {"limit": MAX_VALUES})
    return [(name, value) for name, value in pairs if name in known]


def key_of(resource_id: str) -> UUID | None:
    """Every id begins with the UUID of its row."""
    try:
        return UUID(resource_id[:36])
    except ValueError:
        return None


def patient_in(pairs: Pairs) -> UUID | None:
    found = set()
    for name, value in pairs:
        if name.partition(":")[0] in ("patient", "subject"):
            written = value.rpartition("Patient/")[2]
            found.add(key_of(written))
            if len(written) != 36 or None in found or len(found) > 1:
                raise invalid(name)
    return found.pop() if found else None


def search_of(pairs: Pairs, zone: tzinfo, count: int = PAGE_SIZE) -> Search:
    search = Search(patient_in(pairs), count=count)
    for name, value in pairs:
        try:
            _apply(search, name, value, zone)
        except ValueError:
            raise invalid(name) from None
    if ("_summary", "count") in pairs:
        search.count = 0
    return search


def _apply(search: Search, name: str, value: str, zone: tzinfo) -> None:
    values = value.split(",")
    match name:
        case "_id" | "identifier":
            ids = {each.removeprefix("urn:ietf:rfc:3986|").removeprefix("urn:uuid:") for each in values}
            search.ids = ids if search.ids is None else search.ids & ids
        case "date" | "_lastUpdated":
            column = "at" if name == "date" else "changed_at"
            search.conditions.append(reduce(or_, (date_condition(column, each, zone) for each in values)))
        case "status":
            search.conditions.append(Q(fhir_status__in=values))
        case "code":
            search.kind_tests.append(lambda kind: _has_token(values, kind.codes))
        case "category":
            search.kind_tests.append(lambda kind: _has_token(values, [(CATEGORIES, kind.category)]))
        case "_since":
            search.changed_since = _range_of(value, zone)[1]
        case "_sort" if value in ("date", "-date"):
            search.is_oldest_first = value == "date"
        case "_count" if int(value) >= 0:
            search.count = min(int(value), MAX_PAGE_SIZE)
        case "_cursor" if cursor := _CURSOR.fullmatch(value):
            search.after = int(cursor[1]), cursor[2]
            search.total = int(cursor[3]) if cursor[3] else None
        case "_summary" if value in ("count", "false"):
            pass
        case "_sort" | "_count" | "_cursor" | "_summary":
            raise ValueError


def _has_token(tokens: list[str], codes: list[tuple[str, str]]) -> bool:
    return any(
        token in (code, f"{system}|{code}", f"{system}|") for token in tokens for system, code in codes
    )


def _range_of(text: str, zone: tzinfo) -> tuple[str, datetime, datetime]:
    """Return the prefix, and all the time that the text stands for: "2026-03" is that whole month."""
    if not (parts := _DATE.fullmatch(text)) or int(parts[2]) not in YEARS:
        raise ValueError
    prefix, year, month, day, hour, minute, second, fraction, offset = parts.groups()
    # A plus sign that was not escaped has become a space.
    start = datetime.fromisoformat(
        f"{year}-{month or '01'}-{day or '01'}T{hour or '00'}:{minute or '00'}:{second or '00'}"
        f"{(fraction or '')[:7]}{(offset or '').replace(' ', '+')}"
    )
    start = start if start.tzinfo else start.replace(tzinfo=zone)
    if fraction:
        span = relativedelta(microseconds=10 ** max(7 - len(fraction), 0))
    elif minute:
        span = relativedelta(seconds=1 if second else 60)
    else:
        span = relativedelta(days=1) if day else relativedelta(months=1 if month else 12)
    # In UTC, since PostgreSQL takes no offset of 16 hours.
    return prefix or "eq", start.astimezone(UTC), (start + span).astimezone(UTC)


def date_condition(column: str, text: str, zone: tzinfo) -> Q:
    prefix, start, end = _range_of(text, zone)
    before, after = Q(**{f"{column}__lt": start}), Q(**{f"{column}__gte": end})
    from_start, up_to_end = Q(**{f"{column}__gte": start}), Q(**{f"{column}__lt": end})
    return {
        "eq": from_start & up_to_end,
        "ne": before | after,
        "ge": from_start,
        "le": up_to_end,
        "lt": before,
        "eb": before,
        "gt": after,
        "sa": after,
    }[prefix]
