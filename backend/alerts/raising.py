"""Runs the rules on a subject. Alerts and their notifications commit with the caller's transaction."""

from collections.abc import Container
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import User
from backend.alerts.items import gravest_first, join_into_one_item
from backend.alerts.models import Alert, Firing, Level
from backend.alerts.rules import HISTORY_RULE, RULES, TRACE_RULES, Rule
from backend.alerts.subjects import Analysed, Missed, OfRecording, RuleMatch
from backend.audit import log
from backend.care.models.observations import Reading
from backend.clinics import hours
from backend.clinics.models import Clinic
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient, notify_staff, page_on_call
from backend.patients import duty
from backend.patients.cover import grant_cover
from backend.patients.models import Patient
from backend.recordings.models import Recording
from processing.messages import Message
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import of_baby

ANSWER_WITHIN = {Level.IMMEDIATE: timedelta(minutes=10), Level.WITHIN_THE_HOUR: timedelta(hours=1)}
SAME_EPISODE_S = 120  # A live trace and the final analysis may cut one episode a little differently.
LASTED_ON_S = 600
GRAVER_RULE = {"mother_pause": "mother_arrest"}


def path_of(alert: Alert) -> str:
    return f"/alerts/{alert.pk}/"


def deadline(level: int, clinic: Clinic, since: datetime | None = None) -> datetime:
    now = since or timezone.now()
    if level == Level.SAME_DAY:
        # What comes in the last hour of the day goes to the next.
        return hours.end_of_working_day(clinic, now + timedelta(hours=1))
    return now + ANSWER_WITHIN[Level(level)]


@transaction.atomic
def run_rules(subject: Any, cause: str, codes: Container[str] = RULES) -> list[Alert]:
    """Return the alerts that fired. ``cause`` names the subject: however often it is asked, a rule fires once on
    that, or once on each episode in it.
    """
    patient = subject.patient.lock()
    if isinstance(subject, OfRecording) and _is_withdrawn(subject.recording):
        return []
    if isinstance(subject, Missed) and patient.is_discharged:
        return []
    if isinstance(subject, Reading) and subject.is_history:
        codes = [HISTORY_RULE]
    fired = Firing.objects.filter(cause=cause, alert__patient=patient, withdrawn_at=None).select_related(
        "alert"
    )
    firings = [firing for firing in fired if firing.baby == _baby_number(subject)]
    sounding = [firing.alert.level for firing in fired if firing.alert.escalates_at]
    item = [firing.alert for firing in fired if firing.recording_id and not firing.alert.closed_at]
    is_past, alerts, news = _is_of_an_ended_pregnancy(subject, patient), [], []
    for rule in RULES.values():
        if (
            rule.subject is not type(subject)
            or rule.code not in codes
            or (rule.is_about_the_baby and is_past)
        ):
            continue
        earlier = [firing for firing in firings if firing.alert.rule == rule.code]
        found = _check(rule, subject)
        new = []
        if found and isinstance(found, list):
            told = _told_by_graver(rule, subject, patient)
            new = [
                _firing(match) for match in found if not _goes_on_from(match, earlier) and match not in told
            ]
        elif found and not isinstance(found, list) and not earlier:
            new = [Firing(reason=found.to_json())]
        if new:
            alert, is_news = _fire(rule, patient, new, cause, subject, item)
            alerts += [alert] * len(new)
            news += [alert] * is_news
    if alerts and isinstance(subject, OfRecording):
        join_into_one_item(set(alerts))
        tell_once(news, sounding_level=min(sounding, default=None))
    else:
        for alert in news:
            tell_of(alert)
    return alerts


def note_review(recording: Recording, result: Reviewed, cause: str) -> None:
    """Say beside each reason what the result shows now, if that is something else. Only a clinician closes an alert."""
    firings = Firing.objects.filter(cause=cause, alert__patient=recording.patient, withdrawn_at=None)

    @cache
    def found_now(code: str, baby: int) -> Message | list[RuleMatch] | None:
        is_there = baby <= max(len(result.traces), 1)
        return _check(RULES[code], Analysed(recording, result, baby)) if is_there else None

    for firing in firings.select_related("alert"):
        rule, note = RULES[firing.alert.rule], None
        review = result.review
        if rule.subject is Analysed and (review.exclusions or review.corrections or review.relabels):
            now = _reason_now(firing, found_now(rule.code, firing.baby))
            if now is None:
                note = Message(
                    "With the reviewer's marks and corrections, the recording no longer shows this."
                )
            elif now != Message.from_json(firing.reason):
                note = Message("With the reviewer's marks and corrections: %(reason)s", reason=now)
        if firing.review_note != (stored := note.to_json() if note else None):
            firing.review_note = stored
            firing.save(update_fields=["review_note"])


def _reason_now(firing: Firing, found: Message | list[RuleMatch] | None) -> Message | None:
    if not isinstance(found, list):
        return found
    return next((match.reason for match in found if _is_same_episode(match, firing)), None)


def _is_same_episode(match: RuleMatch, firing: Firing) -> bool:
    start_s, end_s = firing.start_s or 0, firing.end_s or 0
    return match.start_s <= end_s + SAME_EPISODE_S and start_s <= match.end_s + SAME_EPISODE_S


def _is_withdrawn(recording: Recording) -> bool:
    """The caller's copy may be older than the lock."""
    return Recording.objects.filter(pk=recording.pk, withdrawn_at__isnull=False).exists()


def _baby_number(subject: Any) -> int:
    return subject.baby_number if isinstance(subject, Analysed) else 1


def _check(rule: Rule, subject: Any) -> Message | list[RuleMatch] | None:
    """Where a monitor has several traces, each reason names its baby."""
    found = rule.check(subject)
    if not found or rule.code not in TRACE_RULES or (name := subject.baby.name) is None:
        return found
    if isinstance(found, list):
        return [replace(match, reason=of_baby(name, match.reason)) for match in found]
    return of_baby(name, found)


def _is_of_an_ended_pregnancy(subject: Any, patient: Patient) -> bool:
    """A fetal heart recorded after the end counts: the end may be a slip, one twin's, or the last pregnancy's."""
    ended_on = pregnancy.ended_on if (pregnancy := patient.latest_pregnancy) else None
    if ended_on and isinstance(subject, Analysed):
        return subject.recording.taken_at.astimezone(patient.clinic.zone).date() <= ended_on
    return ended_on is not None


def _told_by_graver(rule: Rule, subject: Any, patient: Patient) -> list[RuleMatch]:
    """One event is one alert, unless the clinic has lowered the graver rule."""
    if rule.code not in GRAVER_RULE:
        return []
    graver = RULES[GRAVER_RULE[rule.code]]
    told = graver.check(subject) if graver.level_in(patient.clinic) == Level.IMMEDIATE else None
    return told if isinstance(told, list) else []


def _goes_on_from(match: RuleMatch, firings: list[Firing]) -> bool:
    """Whether the match has fired already, and is no worse than when a doctor answered.

    If so, and the alert is open, its firing is brought up to date with it.
    """
    for firing in reversed(firings):
        start_s, end_s = firing.start_s or 0, firing.end_s or 0
        if not _is_same_episode(match, firing):
            continue
        rise = 0 if match.severity is None or firing.severity is None else match.severity - firing.severity
        if firing.alert.closed_at:
            # Each time it must last twice as long, so that a woman who is being treated does not page on and on.
            return rise < 1 and match.end_s - end_s < max(end_s - start_s, LASTED_ON_S)
        if firing.alert.is_acknowledged and rise >= 1:
            return False
        if rise > 0 and not firing.alert.is_acknowledged:
            firing.severity = match.severity
        if rise > 0 or match.end_s > end_s:
            firing.end_s, firing.reason = max(match.end_s, end_s), match.reason.to_json()
            firing.save(update_fields=["end_s", "reason", "severity"])
        return True
    return False


def _firing(match: RuleMatch) -> Firing:
    return Firing(
        reason=match.reason.to_json(), start_s=match.start_s, end_s=match.end_s, severity=match.severity
    )


def _fire(
    rule: Rule, patient: Patient, firings: list[Firing], cause: str, subject: Any, item: list[Alert]
) -> tuple[Alert, bool]:
    """Return the alert, and whether it is news to those who answer it.

    ``item`` holds the open findings of the same recording. Whoever has one as urgent in hand gets this one too.
    The firings are saved at once: a long recording may have hundreds, and other writers wait meanwhile.
    """
    level = rule.level_in(patient.clinic)
    due_at = deadline(level, patient.clinic)
    alert = patient.alerts.open().filter(rule=rule.code).first()
    is_news = alert is None or alert.is_acknowledged or level < alert.level
    if alert is None:
        in_hand = next((other.owner for other in gravest_first(item) if other.level <= level), None)
        owner = in_hand or owner_for(patient, level)
        alert = Alert(patient=patient, rule=rule.code, level=level, due_at=due_at, owner=owner)
    # A repeat after the acknowledgement is news: it needs an answer of its own, and may escalate.
    alert.escalates_at = min(alert.escalates_at or due_at, due_at)
    alert.level, alert.due_at = min(alert.level, level), min(alert.due_at, due_at)
    alert.save_next_version()
    for firing in firings:
        firing.alert, firing.cause, firing.baby = alert, cause, _baby_number(subject)
        firing.recording = getattr(subject, "recording", None)
        firing.reading = subject if isinstance(subject, Reading) else None
    Firing.objects.bulk_create(firings)
    log.record(None, "alert.raised", alert)
    return alert, is_news


def tell_once(findings: list[Alert], *, sounding_level: int | None = None) -> None:
    """One of an item's new findings speaks for all.

    None does while one as urgent is unanswered, at ``sounding_level``. But the mother's own emergency is always
    told, since it calls for other help, and no loss stops word of it.
    """
    hers = [a for a in findings if a.level == Level.IMMEDIATE and not RULES[a.rule].is_about_the_baby]
    unheard = [alert for alert in findings if sounding_level is None or alert.level < sounding_level]
    speaker = next(iter(gravest_first(hers or unheard)), None)
    if speaker:
        tell_of(speaker)
    for alert in findings:
        if alert != speaker and alert.owner:
            grant_cover(alert.patient, [alert.owner], alert.pk)


def owner_for(patient: Patient, level: int) -> User | None:
    return next(iter(duty.answering(patient, can_wait=level == Level.SAME_DAY)), None)


def tell_of(alert: Alert) -> None:
    rule = RULES[alert.rule]
    patient, clinic, path = alert.patient, alert.patient.clinic, path_of(alert)
    # A repeat may come at night, when its owner is not the one who would answer.
    told = [user for user in (alert.owner, owner_for(patient, alert.level)) if user]
    if alert.level == Level.IMMEDIATE:
        told += [
            *duty.answering(patient, can_wait=False),
            *duty.on_shift(patient),
            *patient.named_clinicians(),
        ]
        page_on_call(clinic, Notice.IMMEDIATE_ALERT, path, matter_id=alert.pk, patient=patient)
        notify_patient(patient, Notice.CALL_NOW, stopped_by_loss=rule.is_about_the_baby, matter_id=alert.pk)
        notify_staff(clinic, told, Notice.IMMEDIATE_ALERT, path, matter_id=alert.pk)
    elif alert.level == Level.WITHIN_THE_HOUR:
        notify_staff(clinic, told, Notice.URGENT_ALERT, path, matter_id=alert.pk)
    grant_cover(patient, dict.fromkeys(told), alert.pk)
