"""What is done about an alert. Each action names the version that the doctor saw."""

from collections.abc import Iterable
from datetime import datetime
from uuid import uuid4

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.models import Alert, Firing, Level, Outcome, Step, StepKind
from backend.alerts.raising import deadline, on_call, path_of, tell_of
from backend.alerts.triggers import cause_of
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.base.periodic import for_each
from backend.care.models.observations import Reading
from backend.clinics.models import MemberRole
from backend.notifications.models import Notice, Urgency
from backend.notifications.notify import notify_staff, page_on_call
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Relation
from backend.patients.permissions import Action, lock_for
from backend.recordings.models import Recording

NOTICES = {Level.IMMEDIATE: Notice.IMMEDIATE_ALERT, Level.WITHIN_THE_HOUR: Notice.URGENT_ALERT}


def _lock_as_seen(actor: User, action: Action, alert: Alert, seen_version: int) -> Alert:
    lock_for(actor, action, alert.patient)
    alert = Alert.objects.get(pk=alert.pk)
    if alert.closed_at:
        raise ConflictError(_("This alert has been closed meanwhile."))
    if alert.version != seen_version:
        raise ConflictError(_("This alert has changed meanwhile. Read what is new, then try again."))
    return alert


def _note(alert: Alert, kind: StepKind, actor: User | None, text: str = "") -> None:
    new_owner = alert.owner if kind == StepKind.HANDED_OVER else None
    Step.objects.create(
        alert=alert, kind=kind, actor=actor, text=text, new_owner=new_owner, outcome=alert.outcome
    )
    log.record(actor, f"alert.{kind}", alert)


@transaction.atomic
def acknowledge(doctor: User, alert: Alert, *, seen_version: int) -> None:
    """She makes it hers, and it stops escalating. It stays on the worklist until it is closed."""
    alert = _lock_as_seen(doctor, Action.ANSWER_ALERT, alert, seen_version)
    alert.owner, alert.escalates_at = doctor, None
    alert.save_next_version()
    grant_cover(alert.patient, [doctor], alert.pk, by=doctor, relation=Relation.COVERING)
    _note(alert, StepKind.ACKNOWLEDGED, doctor)


@transaction.atomic
def hand_over(actor: User, alert: Alert, *, seen_version: int, colleague: User, text: str = "") -> None:
    """The colleague must acknowledge it in her turn, or it escalates."""
    reassign(actor, _lock_as_seen(actor, Action.ANSWER_ALERT, alert, seen_version), colleague, text)


def reassign(actor: User, alert: Alert, colleague: User, text: str = "") -> None:
    """A step of an action that has asked for permission, and holds the patient's lock."""
    clinic = alert.patient.clinic
    if not clinic.members(MemberRole.DOCTOR).contains(colleague):
        raise RefusedError(_("An alert can be handed only to a doctor of this clinic."))
    alert.owner, alert.escalates_at = colleague, alert.escalates_at or deadline(alert.level, clinic)
    alert.save_next_version()
    notice = NOTICES.get(Level(alert.level), Notice.WORK)
    notify_staff(clinic, [colleague], notice, path_of(alert), matter_id=alert.pk)
    grant_cover(alert.patient, [colleague], alert.pk, by=actor, relation=Relation.COVERING)
    _note(alert, StepKind.HANDED_OVER, actor, text)


@transaction.atomic
def close(doctor: User, alert: Alert, *, seen_version: int, outcome: Outcome, text: str = "") -> None:
    alert = _lock_as_seen(doctor, Action.CLOSE_ALERT, alert, seen_version)
    alert.closed_at, alert.outcome, alert.escalates_at = timezone.now(), outcome, None
    alert.save_next_version()
    end_cover(alert.pk)
    _note(alert, StepKind.CLOSED, doctor, text)


@transaction.atomic
def reopen(doctor: User, alert: Alert, *, seen_version: int, text: str) -> Alert:
    """Take back a closing, and return the alert that is open now. It escalates until it is acknowledged."""
    lock_for(doctor, Action.ANSWER_ALERT, alert.patient)
    alert = Alert.objects.get(pk=alert.pk)
    if alert.closed_at is None:
        raise ConflictError(_("This alert is open already."))
    alert.require_version(seen_version)
    if alert.outcome == Outcome.MISFILED:
        raise RefusedError(
            _("This alert was about another patient. To raise it again, move the recording back.")
        )
    alert = _open_again(doctor, alert, require_reason(text))
    grant_cover(alert.patient, [doctor], alert.pk, by=doctor)
    return alert


def reopen_alerts_on(actor: User | None, recording: Recording, closed_since: datetime, text: str) -> None:
    """A step of putting a recording back: these were closed in the belief that it did not count."""
    closed = Alert.objects.filter(firings__in=firings_on(recording, ()), closed_at__gte=closed_since)
    for alert in closed.distinct().order_by("closed_at"):
        tell_of(_open_again(actor, alert, text))


def _open_again(actor: User | None, closed: Alert, text: str) -> Alert:
    """A rule has one open alert for a patient. If it has fired since, that alert takes these causes too."""
    clinic = closed.patient.clinic
    _note(closed, StepKind.REOPENED, actor, text)
    due_at = deadline(closed.level, clinic)
    if alert := closed.patient.alerts.open().filter(rule=closed.rule).first():
        known = set(alert.firings.values_list("cause", "created_at"))
        for firing in closed.firings.filter(withdrawn_at=None):
            if (firing.cause, firing.created_at) not in known:
                firing.pk, firing.alert, firing._state.adding = uuid4(), alert, True
                firing.save()
        alert.level, alert.due_at = min(alert.level, closed.level), min(alert.due_at, due_at)
        closed.save_next_version()
        _note(alert, StepKind.REOPENED, actor, text)
    else:
        alert = closed
        alert.closed_at, alert.outcome, alert.due_at = None, "", due_at
        doctors = list(clinic.members(MemberRole.DOCTOR))
        alert.owner = actor or (alert.owner if alert.owner in doctors else next(iter(doctors), None))
    alert.escalates_at = min(alert.escalates_at or due_at, due_at)
    alert.save_next_version()
    return alert


def firings_on(recording: Recording, readings: Iterable[Reading]) -> QuerySet[Firing]:
    on_either = Q(recording=recording) | Q(cause__in=[cause_of(reading) for reading in readings])
    return Firing.objects.filter(on_either, withdrawn_at=None)


@transaction.atomic
def withdraw_alerts(doctor: User, recording: Recording, readings: Iterable[Reading] = ()) -> None:
    """Take back what a misfiled recording fired. An alert that has other causes too stays open."""
    firings = firings_on(recording, readings)
    alerts = list(Alert.objects.open().filter(firings__in=firings).distinct())
    firings.update(withdrawn_at=timezone.now())
    for alert in alerts:
        if not alert.firings.filter(withdrawn_at=None).exists():
            close(doctor, alert, seen_version=alert.version, outcome=Outcome.MISFILED)


def escalate_unanswered() -> None:
    for_each(Alert.objects.open().filter(escalates_at__lte=timezone.now()).order_by("level"), _escalate)


@transaction.atomic
def _escalate(alert: Alert) -> None:
    """Widen the circle, again and again until someone answers. The version stays: that someone may be typing."""
    patient = alert.patient.lock()
    alert.refresh_from_db()
    if alert.escalates_at is None or alert.escalates_at > timezone.now():
        return
    clinic = patient.clinic
    alert.escalates_at, alert.escalations = deadline(alert.level, clinic), alert.escalations + 1
    alert.save()
    doctors = list(clinic.members(MemberRole.DOCTOR))
    urgency = Urgency.ESCALATED if alert.level == Level.IMMEDIATE else Urgency.URGENT
    if alert.level == Level.SAME_DAY:
        doctors = [*on_call(clinic), *patient.doctors(), *(d for d in doctors if d == alert.owner)] or doctors
    else:
        page_on_call(clinic, Notice.UNANSWERED_ALERT, path_of(alert), matter_id=alert.pk, urgency=urgency)
    notify_staff(
        clinic, doctors, Notice.UNANSWERED_ALERT, path_of(alert), matter_id=alert.pk, urgency=urgency
    )
    grant_cover(patient, doctors, alert.pk)
    _note(alert, StepKind.ESCALATED, None)
