"""What is planned for a woman, and when the staff last had word with her. The queries do not grow with the women."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Count, Max, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.care.models.contacts import Call, CallEvent, CallOutcome, Note, SecondOpinion
from backend.care.models.plans import Visit, VisitState
from backend.care.models.staff_work import StaffNote, Task
from backend.clinical.key_figures import newest_of_each
from backend.clinical.timeline import NO_ROW
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.reports.advice import with_advice
from backend.reports.models import Report


@dataclass(frozen=True)
class CarePlan:
    note: StaffNote | None
    """The newest that was written as her plan."""
    report: Report | None
    """Her last signed report, unless the note, a birth or her arrival has overtaken it."""
    last_note: StaffNote | None
    """The newest of the other staff notes, if it is newer than the plan."""
    tasks: list[Task]
    calls: list[Call]
    """Open ones: she is to be called again, or is expected."""
    referrals: list[SecondOpinion]
    """Those that no doctor has answered."""
    has_unanswered_message: bool
    unreviewed: int
    """How many of her recordings no report has spoken for yet."""


class Contact(NamedTuple):
    at: datetime
    label: Any


def unanswered_referrals() -> QuerySet:
    return SecondOpinion.objects.filter(urgency__isnull=False, answered_at=None, closed_at=None)


def care_plans(patients: Sequence[Patient]) -> dict[UUID, CarePlan]:
    ids = [patient.pk for patient in patients]
    notes = StaffNote.objects.filter(patient__in=ids, withdrawn_at=None).select_related("author")
    plans, others = (
        {note.patient_id: note for note in newest_of_each(notes.filter(is_plan=is_plan), "created_at")}
        for is_plan in (True, False)
    )
    # As ``current()``, whose join SQLite may answer by reading all reports once for each.
    amended = Report.objects.filter(amends__isnull=False).values("amends")
    current = Report.objects.unretracted().exclude(pk__in=amended)
    newest = newest_of_each(current.filter(patient__in=ids), "signed_at")
    signed = with_advice(Report.objects.filter(pk__in=[*newest.values_list("pk", flat=True), NO_ROW]))
    reports = {report.patient_id: report for report in signed.filter(is_past=False, is_settled=False)}
    tasks = defaultdict(list)
    for task in Task.objects.open().filter(patient__in=ids).select_related("owner").order_by("due_at"):
        tasks[task.patient_id].append(task)
    calls = defaultdict(list)
    for call in Call.objects.filter(patient__in=ids, closed_at=None).order_by("due_at"):
        calls[call.patient_id].append(call)
    referrals = defaultdict(list)
    for referral in (
        unanswered_referrals().filter(patient__in=ids).select_related("colleague").order_by("due_at")
    ):
        referrals[referral.patient_id].append(referral)
    unread = Note.objects.filter(patient__in=ids, is_from_patient=True, read_at=None)
    have_written = set(unread.values_list("patient", flat=True))
    waiting = Recording.objects.filter(patient__in=ids, awaits_review=True)
    unreviewed = dict(waiting.values_list("patient").annotate(Count("pk")))

    def plan_of(patient: Patient) -> CarePlan:
        plan, other = (_of_this_pregnancy(each.get(patient.pk), patient) for each in (plans, others))
        report = reports.get(patient.pk)
        return CarePlan(
            plan,
            None if plan and report and report.signed_at < plan.created_at else report,
            None if plan and other and other.created_at < plan.created_at else other,
            tasks[patient.pk],
            calls[patient.pk],
            referrals[patient.pk],
            patient.pk in have_written,
            unreviewed.get(patient.pk, 0),
        )

    return {patient.pk: plan_of(patient) for patient in patients}


def _of_this_pregnancy(note: StaffNote | None, patient: Patient) -> StaffNote | None:
    pregnancy = patient.latest_pregnancy
    return None if note and pregnancy and note.created_at.date() < pregnancy.first_day else note


def last_contacts(patients: Sequence[Patient]) -> dict[UUID, Contact]:
    """A call that nobody answered is none, and nor is a message that she has not opened."""
    hers = {"patient__in": [patient.pk for patient in patients], "withdrawn_at": None}
    calls = Call.objects.filter(**hers).exclude(outcome=CallOutcome.NO_ANSWER)
    held = Visit.objects.filter(state=VisitState.HELD, starts_at__lte=timezone.now(), **hers)
    messages = Note.objects.filter(**hers)
    sources = (
        # A report that tells her to come opens a call that nobody has made.
        (_("Phone call"), calls.exclude(changes__kind=CallEvent.SUMMONED), "created_at"),
        (_("She came in"), calls.filter(closed_as=CallEvent.ARRIVED), "closed_at"),
        (_("Visit"), held, "starts_at"),
        (_("Message from her"), messages.filter(is_from_patient=True), "created_at"),
        (_("Message to her"), messages.filter(is_from_patient=False, read_at__isnull=False), "created_at"),
    )
    last: dict[UUID, Contact] = {}
    for label, rows, time in sources:
        for patient_id, at in rows.values("patient").annotate(at=Max(time)).values_list("patient", "at"):
            if patient_id not in last or at > last[patient_id].at:
                last[patient_id] = Contact(at, label)
    return last
