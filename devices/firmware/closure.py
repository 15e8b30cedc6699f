"""Closes a recall unit by unit. Silence is never taken for a fix."""

from dataclasses import dataclass

from django.db import models, transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.accounts.models import User
from backend.base.errors import ConflictError, RefusedError
from backend.patients.permissions import Action, require
from devices.firmware.models import Outcome, Recall, RecallItem, ReleaseState
from devices.firmware.status import Slot, slots_of
from devices.registry.history import note
from devices.registry.models.units import EventKind, Stage, Unit
from devices.registry.servicing import retire


class Progress(models.TextChoices):
    UNKNOWN = "unknown", _("Unknown: not heard from since the recall")
    AFFECTED = "affected", _("Still affected")
    UPDATED = "updated", _("Updated: ready to close")
    CLOSED = "closed", pgettext_lazy("recall", "Closed")


@dataclass(frozen=True)
class Tracked:
    item: RecallItem
    progress: Progress


def track(recall: Recall) -> list[Tracked]:
    """Return the recall's units, those that are still open first."""
    items = list(
        recall.items.select_related("unit__model", "closed_by", "withdrawn_by").order_by(
            "unit__serial_key", "created_at"
        )
    )
    slots = slots_of(recall.clinic_id, [item.unit for item in items])
    tracked = [Tracked(item, _progress(recall, item, slots[item.unit_id])) for item in items]
    return sorted(tracked, key=lambda each: each.progress == Progress.CLOSED)


def _progress(recall: Recall, item: RecallItem, slots: list[Slot]) -> Progress:
    if item.closed_at:
        return Progress.CLOSED
    release, unit = recall.release, item.unit
    heard_at = unit.firmware_reported_at if release else unit.last_contact_at
    if heard_at is None or heard_at < recall.created_at:
        return Progress.UNKNOWN
    if release and not _runs_recalled_release(recall, slots):
        running = next((slot.running for slot in slots if slot.name == release.slot), None)
        if running and running.state == ReleaseState.APPROVED:
            return Progress.UPDATED
    return Progress.AFFECTED


def _runs_recalled_release(recall: Recall, slots: list[Slot]) -> bool:
    return recall.release is not None and any(slot.running == recall.release for slot in slots)


@transaction.atomic
def close_item(engineer: User, recall: Recall, unit: Unit, outcome: Outcome, text: str = "") -> None:
    require(engineer, Action.MANAGE_FLEET, recall.clinic)
    unit = unit.lock()
    item = recall.items.filter(unit=unit, closed_at=None).first()
    if item is None:
        raise ConflictError(_("The recall is not open for this unit."))
    slots = slots_of(unit.clinic_id, [unit])[unit.pk]
    if outcome == Outcome.RETIRED:
        retire(engineer, unit, text or recall.title)  # Which closes all its recalls.
        return
    if outcome != Outcome.UPDATED:
        _check_bench_work(recall, unit, slots, text)
    elif _progress(recall, item, slots) != Progress.UPDATED:
        raise RefusedError(_("It has not reported other, approved firmware since the recall."))
    item.outcome, item.note, item.closed_by, item.closed_at = outcome, text, engineer, timezone.now()
    item.save()
    note(engineer, [unit], EventKind.RECALL_CLOSED, recall.title)


def _check_bench_work(recall: Recall, unit: Unit, slots: list[Slot], text: str) -> None:
    if unit.stage == Stage.LENT:
        raise RefusedError(
            _("It is with a patient, so it cannot have been examined. Have it taken back first.")
        )
    if not text:
        raise RefusedError(_("Say in the note what was done or found."))
    if _runs_recalled_release(recall, slots):
        raise RefusedError(_("It last reported the recalled release. Let it report its new firmware first."))
    if recall.release and any(slot.expected == recall.release for slot in slots):
        raise RefusedError(_("It is still expected to run the recalled release. Assign it another first."))
