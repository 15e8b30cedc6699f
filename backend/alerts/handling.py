"""What is done about an alert. Each action names the version that the doctor saw.

With ``whole_item`` it is done to all the findings of the alert's item, and the version is the item's.
"""

from collections.abc import Iterable
from datetime import datetime
from uuid import uuid4

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.items import as_items, item_of, join_into_one_item
from backend.alerts.models import Alert, Firing, Level, Outcome, Step, StepKind
from backend.alerts.raising import deadline, owner_for, path_of, tell_once
from backend.alerts.triggers import cause_of
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.base.periodic import for_each
from backend.care.models.observations import Reading
from backend.clinics.models import MemberRole
from backend.notifications.models import Notice, Urgency
from backend.notifications.notify import notify_staff, page_on_call, page_people
from backend.patients import duty
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Relation
from backend.patients.permissions import Action, lock_for
from backend.recordings.models import Recording

NOTICES = {Level.IMMEDIATE: Notice.IMMEDIATE_ALERT, Level.WITHIN_THE_HOUR: Notice.URGENT_ALERT}


def _lock_as_seen(
    actor: User, action: Action, alert: Alert, seen_version: int, whole_item: bool
) -> list[Alert]:
    lock_for(actor, action, alert.patient)
    alerts, version = _as_stored(alert, whole_item)
    if alerts[0].closed_at:
        raise ConflictError(_("This alert has been closed meanwhile."))
    if version != seen_version:
        raise ConflictError(_("This alert has changed meanwhile. Read what is new, then try again."))
    return alerts


def _as_stored(alert: Alert, whole_item: bool) -> tuple[list[Alert], int]:
    if whole_item:
        item, version = item_of(alert)
        return item.alerts, version
    alert = Alert.objects.get(pk=alert.pk)
    return [alert], alert.version


def _note(alerts: list[Alert], kind: StepKind, actor: User | None, text: str = "") -> None:
    """The steps of one action share their time, by which a page shows them as one."""
    same = {"kind": kind, "actor": actor, "text": text, "created_at": timezone.now()}
    for alert in alerts:
        new_owner = alert.owner if kind == StepKind.HANDED_OVER else None
        Step.objects.create(alert=alert, new_owner=new_owner, outcome=alert.outcome, **same)
        log.record(actor, f"alert.{kind}", alert)


@transaction.atomic
def acknowledge(doctor: User, alert: Alert, *, seen_version: int, whole_item: bool = False) -> None:
    """She makes it hers, and it stops escalating. It stays on the worklist until it is closed."""
    alerts = _lock_as_seen(doctor, Action.ANSWER_ALERT, alert, seen_version, whole_item)
    for alert in alerts:
        alert.owner, alert.escalates_at = doctor, None
        alert.save_next_version()
        grant_cover(alert.patient, [doctor], alert.pk, by=doctor, relation=Relation.COVERING)
        # It may stay open for weeks, and must not keep the record open to all who were once told of it.
        end_cover(alert.pk, but=doctor)
    _note(alerts, StepKind.ACKNOWLEDGED, doctor)


@transaction.atomic
def hand_over(
    actor: User, alert: Alert, *, seen_version: int, colleague: User, text: str = "", whole_item: bool = False
) -> None:
    """The colleague must acknowledge it in her turn, or it escalates."""
    alerts = _lock_as_seen(actor, Action.ANSWER_ALERT, alert, seen_version, whole_item)
    reassign(actor, alerts, colleague, text)


def reassign(
    actor: User | None, alerts: Iterable[Alert], colleague: User, text: str = "", *, is_quiet: bool = False
) -> None:
    """A step of an action that has asked for permission, and holds the patients' locks. The rota has no actor."""
    for item in as_items(alerts):
        clinic = item.lead.patient.clinic
        if not clinic.clinicians().contains(colleague):
            raise RefusedError(_("An alert can be handed only to a midwife or doctor of this clinic."))
        for alert in item.alerts:
            alert.owner, alert.escalates_at = colleague, alert.escalates_at or deadline(alert.level, clinic)
            alert.save_next_version()
            grant_cover(alert.patient, [colleague], alert.pk, by=actor, relation=Relation.COVERING)
        notice = NOTICES.get(item.level, Notice.WORK)
        if item.level == Level.IMMEDIATE:
            page_people(clinic, [colleague], notice, path_of(item.lead), matter_id=item.lead.pk)
        if not is_quiet:
            notify_staff(clinic, [colleague], notice, path_of(item.lead), matter_id=item.lead.pk)
        _note(item.alerts, StepKind.HANDED_OVER, actor, text)


def ask_again(alerts: list[Alert]) -> None:
    """Their owner's shift has ended, and nobody has come on. They need an answer again, or they escalate."""
    lead = alerts[0]
    patient, clinic = lead.patient, lead.patient.clinic
    for alert in alerts:
        alert.escalates_at = deadline(alert.level, clinic)
        alert.save_next_version()
    if notice := NOTICES.get(Level(lead.level)):
        told = duty.answering(patient, can_wait=False)
        notify_staff(clinic, told, notice, path_of(lead), matter_id=lead.pk)
        grant_cover(patient, told, lead.pk)
    _note(alerts, StepKind.OWNER_LEFT, None)


@transaction.atomic
def close(
    doctor: User,
    alert: Alert,
    *,
    seen_version: int,
    outcome: Outcome,
    text: str = "",
    whole_item: bool = False,
) -> None:
    alerts = _lock_as_seen(doctor, Action.CLOSE_ALERT, alert, seen_version, whole_item)
    _close(doctor, alerts, outcome, text)


def _close(doctor: User, alerts: list[Alert], outcome: Outcome, text: str = "") -> None:
    now = timezone.now()
    for alert in alerts:
        alert.closed_at, alert.outcome, alert.escalates_at = now, outcome, None
        alert.save_next_version()
        end_cover(alert.pk)
    _note(alerts, StepKind.CLOSED, doctor, text)


@transaction.atomic
def reopen(doctor: User, alert: Alert, *, seen_version: int, text: str, whole_item: bool = False) -> Alert:
    """Take back a closing, and return the alert that is open now. It escalates until it is acknowledged."""
    lock_for(doctor, Action.ANSWER_ALERT, alert.patient)
    closed, version = _as_stored(alert, whole_item)
    if closed[0].closed_at is None:
        raise ConflictError(_("This alert is open already."))
    if version != seen_version:
        raise ConflictError(_("This alert has changed meanwhile. Read what is new, then try again."))
    hers = [each for each in closed if not _is_misfiled(each)]
    if not hers:
        raise RefusedError(
            _("This alert was about another patient. To raise it again, move the recording back.")
        )
    opened = _open_all_again(doctor, hers, require_reason(text))
    for each in opened:
        grant_cover(each.patient, [doctor], each.pk, by=doctor)
    return opened[hers.index(alert) if alert in hers else 0]


def _is_misfiled(alert: Alert) -> bool:
    """Its recording may have been moved to another patient after it was closed."""
    withdrawals = alert.firings.values_list("withdrawn_at", flat=True)
    return alert.outcome == Outcome.MISFILED or (bool(withdrawals) and all(withdrawals))


def reopen_alerts_on(actor: User | None, recording: Recording, closed_since: datetime, text: str) -> None:
    """A step of putting a recording back: these were closed in the belief that it did not count."""
    closed = Alert.objects.filter(firings__in=firings_on(recording, ()), closed_at__gte=closed_since)
    if alerts := list(closed.distinct().order_by("closed_at")):
        tell_once(_open_all_again(actor, alerts, text))


def _open_all_again(actor: User | None, closed: list[Alert], text: str) -> list[Alert]:
    _note(closed, StepKind.REOPENED, actor, text)
    opened = [_open_again(actor, alert) for alert in closed]
    _note([alert for alert in dict.fromkeys(opened) if alert not in closed], StepKind.REOPENED, actor, text)
    join_into_one_item(opened)
    return opened


def _open_again(actor: User | None, closed: Alert) -> Alert:
    """A rule has one open alert for a patient. If it has fired since, that alert takes these causes too."""
    clinic = closed.patient.clinic
    due_at = deadline(closed.level, clinic)
    if alert := closed.patient.alerts.open().filter(rule=closed.rule).first():
        known = set(alert.firings.values_list("cause", "created_at"))
        for firing in closed.firings.filter(withdrawn_at=None):
            if (firing.cause, firing.created_at) not in known:
                firing.pk, firing.alert, firing._state.adding = uuid4(), alert, True
                firing.save()
        alert.level, alert.due_at = min(alert.level, closed.level), min(alert.due_at, due_at)
        closed.save_next_version()
    else:
        alert = closed
        alert.closed_at, alert.outcome, alert.due_at = None, "", due_at
        alert.owner = actor or owner_for(alert.patient, alert.level)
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
    if emptied := [alert for alert in alerts if not alert.firings.filter(withdrawn_at=None).exists()]:
        lock_for(doctor, Action.CLOSE_ALERT, emptied[0].patient)
        _close(doctor, emptied, Outcome.MISFILED)


def escalate_unanswered() -> None:
    for_each(Alert.objects.open().filter(escalates_at__lte=timezone.now()).order_by("level"), _escalate)


@transaction.atomic
def _escalate(alert: Alert) -> None:
    """Widen the circle, again and again until someone answers. The version stays: that someone may be typing.

    Of an item's unanswered findings, the gravest escalates for all.
    """
    patient, now = alert.patient.lock(), timezone.now()
    item, _version = item_of(alert)
    if item.escalates_at is None or item.escalates_at > now:
        return
    clinic, alert = patient.clinic, item.unanswered[0]
    for finding in item.unanswered:
        if finding.level == alert.level or (finding.escalates_at and finding.escalates_at <= now):
            finding.escalates_at = deadline(finding.level, clinic)
            finding.escalations += 1
            finding.save()
    told, path = _circle(alert), path_of(alert)
    urgency = Urgency.ESCALATED if alert.level == Level.IMMEDIATE else Urgency.URGENT
    if alert.level != Level.SAME_DAY:
        page_on_call(
            clinic,
            Notice.UNANSWERED_ALERT,
            path,
            matter_id=alert.pk,
            urgency=urgency,
            patient=patient if alert.escalations == 1 else None,
        )
    notify_staff(clinic, told, Notice.UNANSWERED_ALERT, path, matter_id=alert.pk, urgency=urgency)
    grant_cover(patient, told, alert.pk)
    _note([alert], StepKind.ESCALATED, None)


def _circle(alert: Alert) -> list[User]:
    """Her own people first. What cannot wait goes also to all doctors and all who are at work, and then to everyone."""
    patient, clinic = alert.patient, alert.patient.clinic
    everyone = list(clinic.clinicians())
    near = {alert.owner, *duty.on_shift(patient), *patient.clinicians()}
    if alert.level != Level.SAME_DAY:
        if alert.escalations > 1:
            return everyone
        near |= {*clinic.members(MemberRole.DOCTOR), *duty.at_work(clinic)}
    return [user for user in everyone if user in near] or everyone
