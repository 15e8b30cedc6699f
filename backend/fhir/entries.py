"""A row of the record gives one resource or several. Each is an Entry, which costs little until it is written out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from django.db.models import DateTimeField, Expression, F, Model, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce, Greatest

from backend.accounts.models import User
from backend.fhir.codes import CATEGORIES, Json, Kind

FINAL, AMENDED, IN_ERROR = "final", "amended", "entered-in-error"
# The time of what has none, such as a Patient: later than any other, so that it comes first.
TIMELESS = Value(datetime(3000, 1, 1, tzinfo=UTC), DateTimeField())


@dataclass(frozen=True)
class Source:
    resource_type: str
    model: type[Model]
    rows: Callable[[User], QuerySet]
    """Those in the user's scope, with ``key``, which begins the ids of their entries, and ``at``. Where the resource
    has a code, they have ``changed_at`` and ``fhir_status`` too."""
    entries: Callable[[Any], Iterable["Entry"]]
    read_action: str
    kinds: Sequence[Kind] = ()
    patient_path: str = "patient"
    kind_conditions: Mapping[Kind, Q] | None = None
    """Which rows give an entry of each kind. With it, the database does the counting."""


@dataclass(frozen=True)
class Entry:
    resource_type: str
    id: str
    row: Any
    details: Callable[[], Json]
    kind: Kind | None = None
    is_incomplete: Callable[[], bool] = bool
    """Whether a stored file that it needs cannot be read."""

    def resource(self) -> Json:
        common: Json = {"resourceType": self.resource_type, "id": self.id}
        if self.kind:
            patient, category = self.row.patient, self.kind.category
            common |= {
                "meta": {"lastUpdated": instant(self.row.changed_at)},
                "status": self.row.fhir_status,
                "category": category and [{"coding": [{"system": CATEGORIES, "code": category}]}],
                "code": self.kind.concept,
                "subject": {"reference": f"Patient/{patient.pk}"},
                "effectiveDateTime": instant(self.row.at, patient.clinic.zone),
            }
        return pruned(common | self.details())


def latest(first: str, *others: tuple[QuerySet, str]) -> Expression:
    """Return the latest of a row's own time and those of other rows, of which there may be none."""
    times = (Subquery(rows.order_by(f"-{field}").values(field)[:1]) for rows, field in others)
    return Greatest(F(first), *(Coalesce(time, F(first)) for time in times))


def instant(moment: datetime, zone: tzinfo = UTC) -> str:
    """FHIR's offsets have no seconds, as those of a century ago did."""
    local = moment.astimezone(zone)
    is_whole = not (local.utcoffset() or timedelta()) % timedelta(minutes=1)
    return (local if is_whole else moment.astimezone(UTC)).isoformat()


def identifier(pk: object) -> Json:
    return {"system": "urn:ietf:rfc:3986", "value": f"urn:uuid:{pk}"}


def absent(code: str, text: str) -> Json:
    coding = {"system": "http://terminology.hl7.org/CodeSystem/data-absent-reason", "code": code}
    return {"dataAbsentReason": {"coding": [coding], "text": text}}


def notes(texts: Iterable[str]) -> Json:
    return {"note": [{"text": text} for text in texts]}


def pruned(element: Any) -> Any:
    """FHIR has no null and no empty element."""
    if isinstance(element, dict):
        return {name: kept for name, part in element.items() if _has_content(kept := pruned(part))}
    if isinstance(element, list):
        return [kept for part in element if _has_content(kept := pruned(part))]
    return element


def _has_content(element: Any) -> bool:
    return element not in (None, "", [], {})
