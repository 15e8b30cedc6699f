"""The kinds of matter that wait on a worklist.

A kind is one row of ``KINDS``, and a template of the same name in frontend/templates/alerts/matters/.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db.models import (
    Case,
    Exists,
    IntegerField,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    UUIDField,
    Value,
    When,
    prefetch_related_objects,
)
from django.db.models.functions import Coalesce, Least
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.alerts.items import as_items
from backend.alerts.models import Alert, Firing, Level, firings_with_sources
from backend.base.hooks import Hook
from backend.care.models.contacts import Call, Note, SecondOpinion
from backend.care.models.plans import Visit
from backend.care.models.staff_work import Task
from backend.care.tasks import ON_THE_WORKLIST_BEFORE
from backend.clinical.timeline import NO_ROW
from backend.clinics.models import Clinic, MemberRole
from backend.recordings.models import Recording, RecordingQuerySet
from backend.reports.advice import with_reports
from backend.reports.drafts import reviewers
from backend.reports.models import Awaited, NextStep, Report
from backend.reports.reads import with_reads

ROUTINE = max(Level) + 1


def _by_id(rows: QuerySet) -> dict[UUID, Any]:
    return {row.pk: row for row in rows}


@dataclass(frozen=True)
class Kind:
    label: Any
    waiting: Callable[[User], QuerySet]
    """Its open rows for this person, of any ``patient``. The worklist keeps those of the patients she may see."""
    urgency: int | str = ROUTINE
    """A Level or ROUTINE, or the field that holds it."""
    due: str = "due_at"
    answered: Q | None = None
    """Which rows someone has in hand. They rank below the others of their urgency."""
    owner: str | None = None
    """The field that names whose it is, for the filter "Mine"."""
    most_shown: int | None = 3
    """Of one woman. The rest are counted, with a link to ``page``."""
    page: str = "patient"
    key: str = "pk"
    """Rows that share it are one matter."""
    load: Callable[[QuerySet], dict[UUID, Any]] = _by_id
    """Gives the rows of one page by their key, with all that the template shows."""


def awaiting_review(doctor: User) -> RecordingQuerySet:
    return _unreviewed(doctor).treated_by(doctor)


def _unreviewed(doctor: User) -> RecordingQuerySet:
    """Return every recording whose newest analysis has no report, readable or not.

    One that raised an alert is as urgent as that alert, even when the alert has been closed. One whose urgent
    report was retracted, as by a move, is urgent until it has another. So is one that awaits a second signature
    and was read as abnormal, or with urgent advice.
    """
    fired = Firing.objects.filter(recording=OuterRef("pk"), withdrawn_at=None).order_by("alert__level")
    by_alerts = Coalesce(Subquery(fired.values("alert__level")[:1]), ROUTINE, output_field=IntegerField())
    reports = Report.objects.filter(recording=OuterRef("pk"))
    urgent = reports.filter(amended_by=None, next_step__in=[NextStep.CALL, NextStep.ATTEND])
    is_urgent = Q(was_found_urgent=True) | Q(is_read_as_urgent=True)
    by_report = Case(When(is_urgent, then=int(Level.WITHIN_THE_HOUR)), default=ROUTINE)
    waiting = Recording.objects.filter(awaits_review=True).with_status()
    waiting = with_reads(waiting, doctor).annotate(
        was_found_urgent=Exists(urgent) & ~Exists(reports.current())
    )
    return waiting.annotate(urgency=Least(by_alerts, by_report)).order_by("urgency", "review_due_at")


def _load_recordings(rows: QuerySet) -> dict[UUID, Any]:
    found = _by_id(rows)
    prefetch_related_objects([*found.values(), Recording(pk=NO_ROW)], "source_flags")
    reviewing = reviewers([*found, NO_ROW])
    for pk, recording in found.items():
        recording.reviewers = reviewing.get(pk, ())
        recording.awaited = recording.awaited and Awaited(recording.awaited)
    return found


def _load_items(alerts: QuerySet) -> dict[UUID, Any]:
    found = list(alerts.select_related("owner"))
    prefetch_related_objects([*found, Alert(pk=NO_ROW)], firings_with_sources())
    return {item.lead.item_id: item for item in as_items(found)}


def _opinions(user: User) -> QuerySet:
    with_whom = Case(When(answered_at=None, then="colleague"), default="asked_by")
    hers = Q(colleague=user, answered_at=None) | Q(asked_by=user, answered_at__isnull=False)
    return SecondOpinion.objects.filter(hers, closed_at=None, urgency=None).annotate(with_whom=with_whom)


def _referrals(user: User) -> QuerySet:
    """Its doctor's work, and every doctor's once it is overdue. The answer is for all who look after the patient."""
    as_doctor = Clinic.objects.where(user, MemberRole.DOCTOR)
    overdue = Q(has_escalated=True) & (Q(patient__clinic__in=as_doctor) | Q(asked_by=user))
    to_answer = Q(answered_at=None) & (Q(colleague=user) | overdue)
    to_read = Q(answered_at__isnull=False) & (~Q(colleague=user) | Q(asked_by=user))
    with_whom = Case(
        When(answered_at=None, has_escalated=False, then="colleague"),
        When(answered_at=None, then=Value(user.pk)),
        default="asked_by",
        output_field=UUIDField(),
    )
    referrals = SecondOpinion.objects.filter(to_answer | to_read, urgency__isnull=False, closed_at=None)
    return referrals.annotate(with_whom=with_whom).select_related("asked_by", "colleague")


def _due_tasks(user: User) -> QuerySet:
    due = Task.objects.open().filter(due_at__lte=timezone.now() + ON_THE_WORKLIST_BEFORE)
    return due.select_related("owner")


KINDS = {
    "alert": Kind(
        _("Open alerts"),
        lambda user: Alert.objects.open(),
        urgency="level",
        answered=Q(escalates_at=None),
        owner="owner",
        most_shown=None,
        key="item_id",
        load=_load_items,
    ),
    "recording": Kind(
        _("To review"), _unreviewed, urgency="urgency", due="review_due_at", load=_load_recordings
    ),
    # A woman who could not be reached, or has not come in, must not sink under the day's traces.
    "call": Kind(
        _("Calls"),
        lambda user: with_reports(Call.objects.filter(closed_at=None)),
        urgency=Level.WITHIN_THE_HOUR,
        owner="caller",
        page="patient-calls",
    ),
    "message": Kind(
        _("Messages"),
        lambda user: Note.objects.filter(is_from_patient=True, read_at=None),
        page="patient-messages",
    ),
    "task": Kind(_("Tasks"), _due_tasks, owner="owner", page="patient-notes"),
    "visit": Kind(
        _("Visits to rearrange"),
        lambda user: Visit.objects.exclude(rearrange_by=None),
        due="rearrange_by",
        owner="doctor",
        page="patient-visits",
    ),
    "referral": Kind(
        _("Referrals"),
        _referrals,
        urgency="urgency",
        owner="with_whom",
        most_shown=None,
        page="patient-opinions",
    ),
    "opinion": Kind(_("Second opinions"), _opinions, owner="with_whom", page="patient-opinions"),
}
DEVICE_KINDS: Hook[dict[str, Kind]] = Hook()


def all_kinds() -> dict[str, Kind]:
    return KINDS | DEVICE_KINDS.value
