"""All that has happened to a patient, newest first.

A kind of event is one line in ``_sources``, and a template of the same name in frontend/templates/doctor/events/.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Exists, F, OuterRef, QuerySet, TextChoices, Value
from django.utils.translation import gettext_lazy as _

from backend.alerts.models import Step, StepKind
from backend.base.hooks import Hook
from backend.care.models.contacts import CallChange, CallEvent, NoteReopening
from backend.care.models.measurements import Measurement
from backend.care.models.observations import Reading, SymptomCheck
from backend.care.models.plans import VisitChange
from backend.care.models.staff_work import TaskChange
from backend.patients.models import Patient, PregnancyChange
from backend.recordings.models import RecordingChange, RecordingChangeKind
from backend.reports.models import Correction, Mark, Report
from processing.review.measures import BASELINE

# Stands in for no id, so that a page makes the same queries whichever kinds are on it.
NO_ROW = UUID(int=0)


class Topic(TextChoices):
    RECORDINGS = "recordings", _("Recordings")
    READINGS = "readings", _("Readings")
    ALERTS = "alerts", _("Alerts")
    CARE = "care", _("Care")
    RECORD = "record", _("Details and plan")


class Source(NamedTuple):
    topic: Topic
    rows: QuerySet
    """With all that is shown of them. The same rows may serve several kinds."""
    time_field: str
    """A row in which it is null is left out, so that "withdrawn_at" gives the withdrawn rows."""


@dataclass(frozen=True)
class Event:
    kind: str
    at: datetime
    row: Any


DEVICE_SOURCES: Hook[Callable[[Patient], dict[str, Source]]] = Hook()


def _withdrawals(rows: QuerySet) -> Source:
    return Source(Topic.CARE, rows.select_related("withdrawn_by"), "withdrawn_at")


def _annotations(model: type[Mark | Correction], patient: Patient) -> QuerySet:
    """What was removed before a recording came to her, or by that move, was written about another woman."""
    came_later = RecordingChange.objects.filter(
        recording=OuterRef("recording"),
        kind=RecordingChangeKind.MOVED_IN,
        created_at__gte=OuterRef("removed_at"),
    )
    return model.objects.filter(~Exists(came_later), recording__patient=patient).select_related(
        "author", "removed_by", "recording__patient__clinic"
    )


def _sources(patient: Patient) -> dict[str, Source]:
    stands = Exists(Report.objects.current().filter(pk=OuterRef("pk")))
    changes = PregnancyChange.objects.filter(pregnancy__patient=patient)
    recordings = patient.recordings.select_related("pregnancy", "analysis__job")
    baseline = Correction.objects.filter(recording=OuterRef("pk"), measure=BASELINE.code, removed_at=None)
    recordings = recordings.annotate(
        is_baseline_corrected=Exists(baseline.filter(value=OuterRef("analysis__baseline_bpm")))
    )
    reopenings = Step.objects.filter(alert__patient=patient, kind=StepKind.REOPENED).exclude(outcome="")
    call_changes = CallChange.objects.filter(call__patient=patient).exclude(kind=CallEvent.SUMMONED)
    reopened_notes = NoteReopening.objects.filter(note__patient=patient)
    task_changes = TaskChange.objects.filter(task__patient=patient)
    visit_changes = VisitChange.objects.filter(visit__patient=patient)
    marks, corrections = _annotations(Mark, patient), _annotations(Correction, patient)
    consents = patient.consents.select_related("taken_by", "entered_by", "withdrawn_by")
    readings, checks, measurements = (
        rows.filter(patient=patient).select_related("entered_by", "withdrawn_by")
        # A withdrawn import is one event, and not hundreds of struck-out readings.
        for rows in (
            Reading.with_withdrawn.filter(cuff_import__withdrawn_at=None),
            SymptomCheck.with_withdrawn.all(),
            Measurement.with_withdrawn.all(),
        )
    )
    births = patient.births.select_related("pregnancy", "entered_by", "withdrawn_by")
    discharges = patient.discharges.select_related("discharged_by", "ended_by", "withdrawn_by").defer(
        "letter"
    )
    return {
        "recording": Source(Topic.RECORDINGS, recordings, "created_at"),
        "recording_change": Source(
            Topic.RECORDINGS,
            patient.recording_changes.select_related("changed_by", "recording"),
            "created_at",
        ),
        "mark": Source(Topic.RECORDINGS, marks, "created_at"),
        "removed_mark": Source(Topic.RECORDINGS, marks, "removed_at"),
        "correction": Source(Topic.RECORDINGS, corrections, "created_at"),
        "removed_correction": Source(Topic.RECORDINGS, corrections.filter(is_replaced=False), "removed_at"),
        "report": Source(
            Topic.RECORDINGS, Report.objects.for_patient(patient).annotate(stands=stands), "signed_at"
        ),
        "reading": Source(Topic.READINGS, readings, "taken_at"),
        "cuff_import": Source(
            Topic.READINGS, patient.cuff_imports.select_related("imported_by", "withdrawn_by"), "created_at"
        ),
        "symptoms": Source(Topic.READINGS, checks, "taken_at"),
        "measurement": Source(Topic.READINGS, measurements, "taken_at"),
        "consent": Source(Topic.RECORD, consents, "created_at"),
        "alert": Source(Topic.ALERTS, patient.alerts.select_related("owner"), "created_at"),
        "reopened_alert": Source(Topic.ALERTS, reopenings.select_related("alert", "actor"), "created_at"),
        "staff_note": Source(
            Topic.CARE, patient.staff_notes.select_related("author", "withdrawn_by"), "created_at"
        ),
        "task": Source(Topic.CARE, patient.tasks.select_related("owner", "withdrawn_by"), "created_at"),
        "task_change": Source(
            Topic.CARE, task_changes.select_related("task", "changed_by", "previous_owner"), "created_at"
        ),
        "call": Source(Topic.CARE, patient.calls.select_related("caller"), "created_at"),
        "message": Source(Topic.CARE, patient.notes.select_related("author"), "created_at"),
        "reopened_message": Source(
            Topic.CARE, reopened_notes.select_related("note", "dismissed_by", "reopened_by"), "created_at"
        ),
        "visit": Source(Topic.CARE, patient.visits.select_related("doctor"), "starts_at"),
        "prescription": Source(Topic.CARE, patient.prescriptions.select_related("doctor"), "created_at"),
        "opinion": Source(
            Topic.RECORDINGS, patient.second_opinions.select_related("asked_by", "colleague"), "created_at"
        ),
        "edit": Source(Topic.RECORD, patient.edits.select_related("edited_by"), "created_at"),
        "call_change": Source(Topic.CARE, call_changes.select_related("changed_by", "call"), "created_at"),
        "visit_change": Source(
            Topic.CARE, visit_changes.select_related("changed_by", "visit", "previous_doctor"), "created_at"
        ),
        "stopped_prescription": Source(
            Topic.CARE, patient.prescriptions.select_related("stopped_by"), "stopped_at"
        ),
        "withdrawn_call": _withdrawals(patient.calls.all()),
        "withdrawn_message": _withdrawals(patient.notes.all()),
        "withdrawn_visit": _withdrawals(patient.visits.all()),
        "withdrawn_prescription": _withdrawals(patient.prescriptions.all()),
        "withdrawn_opinion": _withdrawals(patient.second_opinions.all()),
        "pathway": Source(Topic.RECORD, patient.pathways.select_related("started_by"), "created_at"),
        "ended_pathway": Source(Topic.RECORD, patient.pathways.select_related("ended_by"), "ended_at"),
        "withdrawn_pathway": Source(
            Topic.RECORD, patient.pathways.select_related("withdrawn_by"), "withdrawn_at"
        ),
        "change": Source(Topic.RECORD, changes.select_related("changed_by"), "created_at"),
        "birth": Source(Topic.RECORD, births.prefetch_related("babies"), "created_at"),
        "withdrawn_birth": Source(Topic.RECORD, births, "withdrawn_at"),
        "discharge": Source(Topic.RECORD, discharges, "created_at"),
        "withdrawn_discharge": Source(Topic.RECORD, discharges, "withdrawn_at"),
        "resumed_care": Source(Topic.RECORD, discharges, "ended_at"),
        **DEVICE_SOURCES.value(patient),
    }


class Timeline:
    """Django's Paginator can page it. The database merges ids and times; only one page's rows are loaded."""

    def __init__(self, patient: Patient, topic: str = "") -> None:
        self._sources = {
            kind: source for kind, source in _sources(patient).items() if topic in ("", source.topic)
        }
        first, *others = (
            rows.order_by()
            .annotate(event_kind=Value(kind), event_at=F(time))
            .filter(event_at__isnull=False)
            .values_list("id", "event_kind", "event_at")
            for kind, (_topic, rows, time) in self._sources.items()
        )
        self._index = first.union(*others, all=True).order_by("-event_at", "event_kind", "id")

    def count(self) -> int:
        return self._index.count()

    def __getitem__(self, page: slice) -> list[Event]:
        index = list(self._index[page])
        loaded = {
            (kind, row.pk): row
            for kind, (_topic, rows, _time) in self._sources.items()
            for row in rows.filter(pk__in=[pk for pk, source, _at in index if source == kind] or [NO_ROW])
        }
        # A recording may have been moved to another patient between the two queries.
        return [Event(kind, at, loaded[kind, pk]) for pk, kind, at in index if (kind, pk) in loaded]
