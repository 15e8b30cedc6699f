"""What becomes of the alerts on an entry that is withdrawn. None is closed: a doctor does that."""

from django.db.models import QuerySet

from backend.alerts.checks.readings import SAME_SITTING, high_pressure
from backend.alerts.models import Alert, Firing, Outcome
from backend.alerts.raising import run_rules
from backend.alerts.rules import RULES
from backend.alerts.subjects import RETRY_WITHIN
from backend.alerts.triggers import cause_of, on_reading
from backend.care.measures import Panel
from backend.care.models.measurements import Entry, Measurement
from backend.care.models.observations import Change, Reading
from processing.messages import Message


def firings_of(entry: Entry) -> QuerySet[Firing]:
    return Firing.objects.filter(
        cause=cause_of(entry), alert__patient=entry.patient_id, withdrawn_at=None
    ).select_related("alert")


def is_on_withdrawn_entries(alert: Alert) -> bool:
    """Whether it is about readings, symptom checks or results, none of which counts any longer."""
    model = RULES[alert.rule].subject
    if not issubclass(model, Entry):
        return False
    ids = [cause.partition(":")[2] for cause in alert.firings.values_list("cause", flat=True)]
    return bool(ids) and not model.objects.filter(patient=alert.patient_id, pk__in=ids).exists()


def on_entry(entry: Entry) -> None:
    """Run the rules on an entry that has just been saved, and say so on its alerts if it is queried."""
    if not isinstance(entry, Reading):
        run_rules(entry, cause_of(entry))
        return
    on_reading(entry)
    if entry.is_queried:
        note = Message("This reading is queried, and may be mistyped: %(values)s.", values=entry.summary)
        firings_of(entry).update(review_note=note.to_json())


def on_withdrawal(old: Entry, new: Entry | None) -> None:
    """``new`` replaces it, in this record or another. The caller holds the patients' locks."""
    for firing in firings_of(old):
        if new and old.withdrawal == Change.CORRECTED and (reason := _reason_to_go_on(firing, new)):
            firing.cause, firing.reason = cause_of(new), reason.to_json()
            firing.reading = new if isinstance(new, Reading) else None
            _note(firing, Message("Corrected from: %(values)s.", values=old.summary))
        else:
            _note(firing, _what_became_of(old, new))
    if new:
        on_entry(new)
    for entry in (old, new):
        if isinstance(entry, Reading):
            _judge_sitting_again(entry)
    if isinstance(old, Measurement) and old.panel != Panel.GLUCOSE:
        _judge_earlier_results(old)


def _judge_earlier_results(withdrawn: Measurement) -> None:
    """One that was entered late may have raised nothing, because this seemed to be its repeat."""
    for row in withdrawn.patient.measurements.filter(panel=withdrawn.panel, taken_at__lt=withdrawn.taken_at):
        if not firings_of(row).exists():
            run_rules(row, cause_of(row))


def _reason_to_go_on(firing: Firing, correction: Entry) -> Message | None:
    """One event is one firing. But what a doctor has answered must fire anew, unless it is just the same."""
    alert = firing.alert
    reason = RULES[alert.rule].check(correction)
    if not isinstance(reason, Message) or alert.outcome == Outcome.FALSE_ALARM:
        return None
    is_unanswered = alert.closed_at is None and not alert.is_acknowledged
    return reason if is_unanswered or reason == Message.from_json(firing.reason) else None


def _what_became_of(old: Entry, new: Entry | None) -> Message:
    name = old.withdrawn_by.name if old.withdrawn_by else ""
    if old.withdrawal == Change.MOVED:
        # The reason may name that patient, and this note is exported to the first.
        return Message("%(name)s has moved this entry to another patient.", name=name)
    if new:
        change = Message("%(name)s has corrected this entry to: %(values)s.", name=name, values=new.summary)
    else:
        change = Message("%(name)s has withdrawn this entry.", name=name)
    return Message.joined([change, Message("Reason: %(reason)s", reason=old.why_withdrawn)], " ")


def _note(firing: Firing, note: Message) -> None:
    """The alert gets a new version, so that nobody closes it on the strength of what it said before."""
    firing.review_note = note.to_json()
    firing.save()
    if firing.alert.closed_at is None:
        firing.alert.refresh_from_db()
        firing.alert.save_next_version()


def _judge_sitting_again(changed: Reading) -> None:
    """It may have been the lower repeat of a reading before it, or have made a later one "a repeat"."""
    sitting = (changed.taken_at - RETRY_WITHIN, changed.taken_at + SAME_SITTING)
    others = changed.patient.readings.filter(taken_at__range=sitting).exclude(pk=changed.pk)
    for other in others.order_by("taken_at"):
        for firing in firings_of(other).filter(alert__rule="high_pressure"):
            if high_pressure(other) != Message.from_json(firing.reason):
                _note(firing, Message("A reading near it in time has since been withdrawn or corrected."))
        run_rules(other, cause_of(other), ["high_pressure"])
