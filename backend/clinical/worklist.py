"""What waits for a doctor: one list, by urgency and then by deadline."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Case, Exists, F, IntegerField, Min, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce, Least

from backend.accounts.models import User
from backend.alerts.models import Alert, Firing, Level
from backend.care.models.contacts import Call, Note, SecondOpinion
from backend.care.models.plans import Visit
from backend.patients.models import Patient
from backend.recordings.models import Recording, RecordingQuerySet
from backend.reports.advice import with_reports
from backend.reports.models import NextStep, Report

ROUTINE = max(Level) + 1


@dataclass(frozen=True)
class WorkItem:
    kind: str
    urgency: int
    due_at: datetime
    row: Any

    @property
    def level(self) -> Level | None:
        return None if self.urgency == ROUTINE else Level(self.urgency)


def awaiting_review(doctor: User) -> RecordingQuerySet:
    """Return every recording whose newest analysis has no report, readable or not.

    One that raised an alert is as urgent as that alert, even when the alert has been closed. One whose urgent
    report was retracted, as by a move, is urgent until it has another.
    """
    fired = Firing.objects.filter(recording=OuterRef("pk"), withdrawn_at=None).order_by("alert__level")
    by_alerts = Coalesce(Subquery(fired.values("alert__level")[:1]), ROUTINE, output_field=IntegerField())
    reports = Report.objects.filter(recording=OuterRef("pk"))
    urgent = reports.filter(amended_by=None, next_step__in=[NextStep.CALL, NextStep.ATTEND])
    by_report = Case(When(was_found_urgent=True, then=int(Level.WITHIN_THE_HOUR)), default=ROUTINE)
    waiting = Recording.objects.treated_by(doctor).filter(awaits_review=True).with_status()
    waiting = waiting.annotate(was_found_urgent=Exists(urgent) & ~Exists(reports.current()))
    return waiting.annotate(urgency=Least(by_alerts, by_report)).order_by("urgency", "review_due_at")


class Worklist:
    """Django's Paginator can page it. Any page takes the same few queries."""

    def __init__(self, doctor: User) -> None:
        patients = Patient.objects.treated_by(doctor)
        unanswered = Note.objects.filter(patient__in=patients, is_from_patient=True, read_at=None)
        first_of_each = unanswered.values("patient").annotate(first=Min("created_at")).values("first")
        hers = Q(colleague=doctor, answered_at=None) | Q(asked_by=doctor, answered_at__isnull=False)
        self._sources: dict[str, QuerySet] = {
            "alert": Alert.objects.treated_by(doctor)
            .open()
            .select_related("owner")
            .order_by("level", "due_at"),
            "call": with_reports(Call.objects.treated_by(doctor).filter(closed_at=None)).order_by("due_at"),
            "recording": awaiting_review(doctor),
            "message": unanswered.filter(created_at__in=first_of_each).order_by("due_at"),
            "visit": Visit.objects.treated_by(doctor)
            .exclude(rearrange_by=None)
            .annotate(due_at=F("rearrange_by"))
            .order_by("due_at"),
            "opinion": SecondOpinion.objects.treated_by(doctor)
            .filter(hers, closed_at=None)
            .order_by("due_at"),
        }
        self.counts = {kind: rows.count() for kind, rows in self._sources.items()}

    def count(self) -> int:
        return sum(self.counts.values())

    def __getitem__(self, page: slice) -> list[WorkItem]:
        items = [
            _item(kind, row)
            for kind, rows in self._sources.items()
            for row in rows.select_related("patient__clinic")[: page.stop]
        ]
        return sorted(items, key=lambda item: (item.urgency, item.due_at))[page]


def _item(kind: str, row: Any) -> WorkItem:
    if kind == "recording":
        return WorkItem(kind, row.urgency, row.review_due_at, row)
    # A woman who could not be reached, or has not come in, must not sink under the day's traces.
    urgency = row.level if kind == "alert" else Level.WITHIN_THE_HOUR if kind == "call" else ROUTINE
    return WorkItem(kind, urgency, row.due_at, row)
