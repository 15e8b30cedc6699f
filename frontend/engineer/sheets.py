"""The fleet and a recall's lists as spreadsheets. None names a patient."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any
from uuid import UUID

from django.http import QueryDict
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.clinics.models import Clinic, MemberRole
from backend.export.kinds import Arguments, Content, ExportKind
from backend.export.sheets import sheet_content
from backend.recordings.models import SourceFlag
from devices.firmware import reach
from devices.firmware.closure import track
from devices.firmware.models import Recall
from devices.registry.fleet import FleetRow
from devices.registry.importing import COLUMNS
from devices.registry.models.units import Calibration
from frontend.engineer.filtering import filtered
from processing.signals import Progress


def _content(name: str, rows: list[list[Any]], arguments: Arguments, progress: Progress) -> Content:
    def local(moment: datetime) -> datetime:
        return timezone.localtime(moment).replace(tzinfo=None, microsecond=0)

    rows = [[local(cell) if isinstance(cell, datetime) else cell for cell in row] for row in rows]
    return sheet_content(f"{name}-{timezone.localdate()}", "Sheet", rows, arguments["format"], progress)


def _fleet_content(clinic: Clinic, arguments: Arguments, progress: Progress) -> Content:
    """Its first columns are those of the import, so it can be edited and imported again."""
    rows = filtered(clinic, QueryDict(arguments["filters"]))
    calibrations = Calibration.objects.filter(unit__clinic=clinic, withdrawn_at=None).reverse()
    calibrated_on = dict(calibrations.values_list("unit", "done_on"))
    slot_names = sorted({slot.name for row in rows for slot in row.slots})
    headings: list[Any] = [heading for heading, _others in COLUMNS.values()]
    headings += [_("Where it is"), _("Needs attention"), _("Last contact"), _("Battery, percent")]
    headings += [_("Clock drift, s"), _("Signal loss, percent")]
    for name in slot_names:
        headings += [_("%(slot)s, expected") % {"slot": name}, _("%(slot)s, reported") % {"slot": name}]

    def cells(row: FleetRow) -> list[Any]:
        unit, slots = row.unit, {slot.name: slot for slot in row.slots}
        values: list[Any] = [
            unit.serial,
            unit.model.name,
            unit.model.revision,
            unit.profile,
            unit.concentrator,
        ]
        values += [unit.bus_address, calibrated_on.get(unit.pk), unit.calibration_due_on, unit.notes]
        values += [unit.get_stage_display(), "; ".join(str(concern.label) for concern in row.concerns)]
        values += [
            unit.last_contact_at,
            unit.battery_percent,
            unit.clock_offset_s and round(unit.clock_offset_s, 1),
        ]
        values += [unit.signal_loss and round(100 * unit.signal_loss)]
        for slot in map(slots.get, slot_names):
            values += [slot and slot.expected and slot.expected.version, slot and slot.version]
        return values

    return _content("fleet", [headings, *map(cells, rows)], arguments, progress)


def _fleet_facts(clinic: Clinic, as_of: datetime) -> Iterator[object]:
    yield list(clinic.units.filter(created_at__lte=as_of).order_by("pk").values_list("version", "stage"))
    yield Calibration.objects.filter(unit__clinic=clinic).exclude(withdrawn_at=None).count()


def sent_back_by(recall: Recall) -> dict[UUID, UUID | None]:
    """Return, by recording, the report that the recall sent back for review."""
    flags = SourceFlag.objects.filter(cause=recall.cause).exclude(reopened_report_id=None)
    return dict(flags.values_list("recording", "reopened_report_id"))


def review_of(touched: reach.Touched, sent_back: dict[UUID, UUID | None]) -> Any:
    if (
        touched.report_id
        and sent_back.get(touched.recording_id) == touched.report_id
        and not touched.awaits_review
    ):
        return _("Sent back, and the report stands")
    if touched.recording_id in sent_back:
        return (
            _("Sent back, and awaiting review") if touched.awaits_review else _("Sent back, and signed again")
        )
    return _("Signed after it was flagged") if touched.report_id else _("Not signed yet")


def _unit_rows(recall: Recall) -> list[list[Any]]:
    headings = [_("Recall"), _("Serial number"), _("Model"), _("Why it is listed"), _("Where it is")]
    headings += [
        _("Last contact"),
        _("Firmware"),
        _("Progress"),
        _("Outcome"),
        _("Note"),
        _("Closed by"),
        _("Closed at"),
    ]
    rows: list[list[Any]] = [headings]
    for each in track(recall):
        item, unit = each.item, each.item.unit
        firmware = ", ".join(f"{slot} {image['version']}" for slot, image in unit.reported_firmware.items())
        row: list[Any] = [
            recall.title,
            unit.serial,
            unit.model,
            item.get_ground_display(),
            unit.get_stage_display(),
        ]
        row += [unit.last_contact_at, firmware, each.progress.label, item.get_outcome_display(), item.note]
        rows.append([*row, item.closed_by, item.closed_at])
    return rows


def _recording_rows(recall: Recall) -> list[list[Any]]:
    sent_back = sent_back_by(recall)
    flagged = reach.touched(reach.flagged_by(recall))
    listed = [(touched, review_of(touched, sent_back)) for touched in flagged]
    if not recall.takes_unknown_units:
        unknown = reach.touched(reach.of_unknown_units(recall).exclude(source_flags__cause=recall.cause))
        listed += [(touched, _("Not included in the recall")) for touched in unknown]
    rows: list[list[Any]] = [[_("Recording"), _("Made on"), _("Serial number"), _("Report"), _("Review")]]
    for touched, review in listed:
        report_id = sent_back.get(touched.recording_id, touched.report_id)
        day = timezone.localdate(touched.made_at)
        rows.append([touched.recording_id, day, touched.serial or _("Unit unknown"), report_id, review])
    return rows


def _recall_content(recall: Recall, arguments: Arguments, progress: Progress) -> Content:
    rows = _recording_rows(recall) if arguments["of"] == "recordings" else _unit_rows(recall)
    return _content(f"recall-{arguments['of']}", rows, arguments, progress)


def _recall_facts(recall: Recall, as_of: datetime) -> Iterator[object]:
    yield recall.withdrawn_at
    yield list(recall.items.order_by("pk").values_list("pk", "closed_at", "withdrawn_at"))
    flagged = reach.flagged_by(recall).filter(created_at__lte=as_of)
    yield list(flagged.order_by("pk").values_list("pk", "captured_at", "withdrawn_at", "awaits_review"))


FLEET = ExportKind(
    title=lambda pk, arguments: _("The list of units"),
    scope=lambda user: Clinic.objects.where(user, MemberRole.ENGINEER),
    content=_fleet_content,
    facts=_fleet_facts,
    action="units.exported",
)
RECALL = ExportKind(
    title=lambda pk, arguments: (
        _("A recall's recordings") if arguments["of"] == "recordings" else _("A recall's units")
    ),
    scope=lambda user: Recall.objects.managed_by(user),
    content=_recall_content,
    facts=_recall_facts,
    action="recall.exported",
)
