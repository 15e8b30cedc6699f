"""All that has happened to a patient, newest first."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import Exists, F, OuterRef, QuerySet, Subquery, Value

from backend.patients.models import Patient, PregnancyChange
from backend.reports.models import Correction, Measure, Report

# Stands in for no id, so that a page makes the same queries whichever kinds are on it.
NO_ROW = UUID(int=0)


@dataclass(frozen=True)
class Event:
    kind: str
    at: datetime
    row: Any


def _sources(patient: Patient) -> dict[str, tuple[QuerySet, str]]:
    """Return each kind's rows with all that is shown of them, and the field that has their time."""
    stands = Exists(Report.objects.current().filter(pk=OuterRef("pk")))
    changes = PregnancyChange.objects.filter(pregnancy__patient=patient)
    recordings = patient.recordings.select_related("pregnancy", "analysis__job")
    baseline = Correction.objects.filter(recording=OuterRef("pk"), measure=Measure.BASELINE, removed_at=None)
    recordings = recordings.annotate(corrected_baseline_bpm=Subquery(baseline.values("value")[:1]))
    return {
        "recording": (recordings, "created_at"),
        "report": (Report.objects.for_patient(patient).annotate(stands=stands), "signed_at"),
        "reading": (patient.readings.select_related("entered_by"), "taken_at"),
        "symptoms": (patient.symptom_checks.all(), "taken_at"),
        "alert": (patient.alerts.select_related("owner"), "created_at"),
        "call": (patient.calls.select_related("caller"), "created_at"),
        "message": (patient.notes.select_related("author"), "created_at"),
        "visit": (patient.visits.select_related("doctor"), "starts_at"),
        "prescription": (patient.prescriptions.select_related("doctor"), "created_at"),
        "opinion": (patient.second_opinions.select_related("asked_by", "colleague"), "created_at"),
        "change": (changes.select_related("changed_by"), "created_at"),
    }


class Timeline:
    """Django's Paginator can page it. The database merges ids and times; only one page's rows are loaded."""

    def __init__(self, patient: Patient, kinds: Collection[str] = ()) -> None:
        self._sources = {
            kind: source for kind, source in _sources(patient).items() if kind in kinds or not kinds
        }
        first, *others = (
            rows.order_by()
            .annotate(event_kind=Value(kind), event_at=F(time))
            .values_list("id", "event_kind", "event_at")
            for kind, (rows, time) in self._sources.items()
        )
        self._index = first.union(*others, all=True).order_by("-event_at", "id")

    def count(self) -> int:
        return self._index.count()

    def __getitem__(self, page: slice) -> list[Event]:
        index = list(self._index[page])
        loaded = {
            row.pk: row
            for kind, (rows, _) in self._sources.items()
            for row in rows.filter(pk__in=[pk for pk, source, _ in index if source == kind] or [NO_ROW])
        }
        # A recording may have been moved to another patient between the two queries.
        return [Event(kind, at, loaded[pk]) for pk, kind, at in index if pk in loaded]
