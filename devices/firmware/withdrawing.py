"""The ways back from a recall that was opened in error, and from closing one for the wrong unit."""

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.subjects import HolderWanted
from backend.audit import log
from backend.base.errors import ConflictError
from backend.patients.permissions import Action, require
from backend.recordings.models import Recording, SourceFlag
from backend.recordings.source import flags_in_force, withdraw_flags
from backend.reports.models import Report
from backend.reports.reads import standing_reads
from backend.reports.seen import revision_of
from devices.firmware import reach
from devices.firmware.models import Outcome, Recall, RecallItem, ReleaseState
from devices.firmware.recalls import add_items, flag_recordings, lock_fleet
from devices.registry.history import note
from devices.registry.holders import tell_care_teams
from devices.registry.models.units import EventKind
from processing.messages import Message


@transaction.atomic
def withdraw_recall(engineer: User, recall: Recall, reason: str) -> None:
    """Its units can be lent again, and its flags are struck out. The care teams close its alerts themselves."""
    require(engineer, Action.MANAGE_FLEET, recall.clinic)
    lock_fleet(recall.clinic)
    recall = Recall.objects.get(pk=recall.pk)
    recall.withdraw(engineer, reason)
    items = recall.items.filter(closed_at=None)
    units = [item.unit for item in items.select_related("unit")]
    items.update(outcome=Outcome.WITHDRAWN, closed_by=engineer, closed_at=timezone.now())
    if (release := recall.release) and not release.recalls.filter(withdrawn_at=None).exists():
        release.state = ReleaseState.APPROVED if release.approved_at else ReleaseState.TEST
        release.save(update_fields=["state"])
    word = Message(
        "The recall “%(title)s” was opened in error, and is withdrawn: %(reason)s",
        title=recall.title,
        reason=recall.withdrawn_reason,
    )
    withdraw_flags(recall.cause, word)
    _let_reports_stand(recall)
    tell_care_teams(units, HolderWanted, lambda _unit: word)
    note(engineer, units, EventKind.RECALL_WITHDRAWN, f"{recall.title}: {recall.withdrawn_reason}")
    log.record(engineer, "recall.withdrawn", recall, units=len(units))


def _let_reports_stand(recall: Recall) -> None:
    """Take a recording off the worklist only if nothing but withdrawn recalls has touched it since its report."""
    sent_back = SourceFlag.objects.filter(cause=recall.cause).values("reopened_report_id")
    newer_doubts = flags_in_force().filter(
        recording=OuterRef("recording"), created_at__gte=OuterRef("signed_at")
    )
    reports = Report.objects.current().filter(
        Q(analysis=F("recording__analysis")) | Q(analysis=None, recording__analysis=None),
        ~Exists(newer_doubts),
        pk__in=sent_back,
        recording__awaits_review=True,
        recording__is_receiving=False,
    )
    for report in reports.select_related("recording"):
        if report.awaits or standing_reads(report.recording):  # It still lacks a signature.
            continue
        of_recalls = report.recording.source_flags.filter(
            cause__startswith="recall:", created_at__gte=report.signed_at
        )
        if revision_of(report.recording) == report.revision + of_recalls.count():
            Recording.objects.filter(pk=report.recording_id).update(awaits_review=False)


@transaction.atomic
def reopen_item(engineer: User, item: RecallItem, reason: str) -> None:
    """The unit is recalled again, and what it has recorded since it was cleared is flagged."""
    require(engineer, Action.MANAGE_FLEET, item.recall.clinic)
    lock_fleet(item.recall.clinic)
    item = RecallItem.objects.get(pk=item.pk)
    recall, unit = item.recall, item.unit
    if not item.can_be_reopened or recall.items.filter(unit=unit, closed_at=None).exists():
        raise ConflictError(_("The recall cannot be opened again for this unit."))
    item.withdraw(engineer, reason)
    flag_recordings(recall, reach.recordings_of(recall).filter(provenances__unit=unit).distinct())
    add_items(engineer, recall, [(unit, item.ground)], text=f"{recall.title}: {item.withdrawn_reason}")
