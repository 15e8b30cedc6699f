"""Opens a recall. Nothing stops: units go on sending, and people are told."""

from collections.abc import Sequence
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.subjects import UnitUnfit
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.clinics.models import Clinic
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from backend.recordings.models import Recording, SourceFlag
from backend.reports.models import Report
from devices.firmware import reach
from devices.firmware.models import Ground, Outcome, Recall, RecallItem, ReleaseState
from devices.registry.history import note
from devices.registry.holders import tell_care_teams
from devices.registry.models.units import EventKind, Stage, Unit
from devices.registry.serials import sort_key
from processing.messages import Message


def check_recall(recall: Recall) -> None:
    has_range = bool(recall.first_serial or recall.last_serial)
    if bool(recall.release) == bool(recall.model or has_range):
        raise RefusedError(
            _("Name either a firmware release, or a hardware revision and/or a range of serials.")
        )
    if has_range and not (recall.first_serial and recall.last_serial):
        raise RefusedError(_("Give both the first and the last serial. For one unit, give its serial twice."))
    if sort_key(recall.first_serial) > sort_key(recall.last_serial):
        raise RefusedError(_("The first serial comes after the last."))
    if recall.since and recall.since > timezone.localdate(timezone=recall.clinic.zone):
        raise RefusedError(_("That day is in the future."))


def lock_fleet(clinic: Clinic) -> None:
    """So that no unit is lent, and no recording stamped or signed, between a search and its commit."""
    clinic.lock()
    clinic.units.locked()
    list(Patient.objects.filter(clinic=clinic).order_by("pk").select_for_update(no_key=True).values("pk"))


def _in_force(clinic_id: UUID) -> QuerySet[Recall]:
    return Recall.objects.filter(clinic=clinic_id, withdrawn_at=None).select_related("release", "clinic")


@transaction.atomic
def open_recall(engineer: User, recall: Recall, *, seen_digest: str) -> Recall:
    """``recall`` is unsaved. It is opened only if it still touches what its preview showed."""
    require(engineer, Action.MANAGE_FLEET, recall.clinic)
    check_recall(recall)
    lock_fleet(recall.clinic)
    recall.opened_by, recall.created_at = engineer, timezone.now()
    found = reach.preview(recall)
    if found.digest != seen_digest:
        raise ConflictError(_("The recall now touches other units or reports than you saw. Check it again."))
    recall.save()
    if recall.release:
        recall.release.state = ReleaseState.RECALLED
        recall.release.save(update_fields=["state"])
    flag_recordings(recall, reach.recordings_of(recall))
    add_items(engineer, recall, found.units)
    log.record(engineer, "recall.opened", recall, units=len(found.units), reports=len(found.reports))
    return recall


def join_recalls(clinic: Clinic, units: Sequence[Unit]) -> None:
    """Add locked units to the recalls that touch them, now that they are new or report other firmware."""
    for recall in _in_force(clinic.pk):
        items = recall.items.filter(unit__in=units)
        ever, still = (
            set(rows.values_list("unit", flat=True)) for rows in (items, items.filter(closed_at=None))
        )
        joining = [
            (unit, ground)
            for unit, ground in reach.grounds(recall, units)
            if unit.pk not in (still if ground == Ground.RUNS else ever)
            # A unit that is registered long after is not suspect merely for having said nothing yet.
            and ground not in (Ground.SILENT, Ground.RAN)
        ]
        add_items(None, recall, joining)


def flag_if_recalled(recording: Recording, units: Sequence[Unit]) -> None:
    """For a recording that has just been linked to these units."""
    for recall in _in_force(recording.patient.clinic_id):
        flag_recordings(recall, reach.recordings_of(recall, among=units).filter(pk=recording.pk))


def flag_past_of(unit: Unit) -> None:
    """For a unit whose serial or model has been corrected: other recalls may now name what it recorded."""
    for recall in _in_force(unit.clinic_id):
        flag_recordings(
            recall, reach.recordings_of(recall, among=[unit]).filter(provenances__unit=unit).distinct()
        )


def flag_recordings(recall: Recall, recordings: QuerySet[Recording]) -> None:
    new = recordings.exclude(source_flags__cause=recall.cause)
    signed = dict(Report.objects.current().filter(recording__in=new).values_list("recording", "pk"))
    reason = Message(
        "A recall touches this recording: %(title)s. %(reason)s", title=recall.title, reason=recall.reason
    ).to_json()
    SourceFlag.objects.bulk_create(
        SourceFlag(recording_id=pk, cause=recall.cause, reason=reason, reopened_report_id=signed.get(pk))
        for pk in list(new.values_list("pk", flat=True))
    )
    if signed:
        return_to_review(recall.clinic, Recording.objects.filter(pk__in=signed, awaits_review=False))


def return_to_review(clinic: Clinic, recordings: QuerySet[Recording]) -> None:
    if example := recordings.first():
        women = Patient.objects.filter(pk__in=recordings.values("patient"))
        told = [user for user in clinic.clinicians() if women.in_care_of(user).exists()]
        notify_staff(clinic, told, Notice.WORK, "/")
        example.set_review_deadline()
        recordings.update(awaits_review=True, review_due_at=example.review_due_at)


def add_items(
    engineer: User | None, recall: Recall, found: Sequence[tuple[Unit, str]], text: str = ""
) -> None:
    now, items = timezone.now(), []
    for unit, ground in found:
        item = RecallItem(recall=recall, unit=unit, ground=ground, created_at=now)
        if unit.stage == Stage.RETIRED or ground == Ground.RAN:
            item.outcome = Outcome.RETIRED if unit.stage == Stage.RETIRED else Outcome.UPDATED
            item.closed_at = now
        items.append(item)
    RecallItem.objects.bulk_create(items)
    recalled = [item.unit for item in items if item.closed_at is None]
    tell_care_teams(
        recalled,
        UnitUnfit,
        lambda unit: Message(
            "Unit %(serial)s is recalled: %(title)s. %(reason)s What it sends is still analysed, and is flagged. "
            "Decide whether she needs another unit.",
            serial=unit.serial,
            title=recall.title,
            reason=recall.reason,
        ),
    )
    note(engineer, recalled, EventKind.RECALLED, text or recall.title)
