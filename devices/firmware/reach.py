"""Which units, recordings and reports a recall touches. What cannot be ruled out counts as touched."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time
from uuid import UUID

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from backend.recordings.models import Recording, SourceFlag
from backend.reports.models import Report
from devices.firmware.models import Ground, Outcome, Recall, RecallItem
from devices.registry.models import FirmwareReport, Provenance, Unit
from devices.registry.serials import sort_key

UNIT_UNKNOWN = "unit:unknown"


@dataclass(frozen=True)
class Touched:
    """All that an engineer learns of a recording."""

    recording_id: UUID
    made_at: datetime
    serial: str | None
    report_id: UUID | None
    report_signed_at: datetime | None
    awaits_review: bool


@dataclass(frozen=True)
class Preview:
    units: list[tuple[Unit, Ground]]
    recordings: list[Touched]
    of_unknown_units: list[Touched]

    @property
    def reports(self) -> list[Touched]:
        return [touched for touched in self.recordings if touched.report_id]

    @property
    def digest(self) -> str:
        """Of the units and signed reports. A busy fleet makes new recordings faster than anyone can confirm."""
        ids = [unit.pk for unit, _ in self.units] + [touched.report_id for touched in self.reports]
        return hashlib.sha256(" ".join(sorted(map(str, ids))).encode()).hexdigest()


def preview(recall: Recall) -> Preview:
    """``recall`` need not be saved."""
    units = Unit.objects.filter(clinic=recall.clinic).select_related("model").order_by("serial_key")
    unknown = [] if recall.takes_unknown_units else touched(of_unknown_units(recall))
    return Preview(grounds(recall, list(units)), touched(recordings_of(recall)), unknown)


def grounds(recall: Recall, units: Sequence[Unit]) -> list[tuple[Unit, Ground]]:
    """Return those of the units that the recall touches, and why."""
    release = recall.release
    if release is None:
        return [(unit, Ground.MATCHES) for unit in units if _names(recall, unit)]
    since_last_report = Q(ended_at=None) | Q(ended_at__gt=F("unit__firmware_reported_at"))
    assigned = set(release.assignments.filter(since_last_report).values_list("unit", flat=True))
    fitting = set(release.hardware.values_list("pk", flat=True))
    reports = FirmwareReport.objects.filter(unit__clinic=recall.clinic, firmware__icontains=release.sha256)
    ran = set(reports.values_list("unit", flat=True))

    def ground(unit: Unit) -> Ground | None:
        if any(image["sha256"] == release.sha256 for image in unit.reported_firmware.values()):
            return Ground.RUNS
        if unit.pk in assigned:
            return Ground.ASSIGNED
        if unit.model_id in fitting and release.slot not in unit.reported_firmware:
            return Ground.SILENT
        return Ground.RAN if unit.pk in ran else None

    return [(unit, found) for unit in units if (found := ground(unit))]


def _names(recall: Recall, unit: Unit) -> bool:
    if recall.model_id and unit.model_id != recall.model_id:
        return False
    return not recall.first_serial or sort_key(recall.first_serial) <= unit.serial_key <= sort_key(
        recall.last_serial
    )


def recordings_of(recall: Recall, *, among: Sequence[Unit] | None = None) -> QuerySet[Recording]:
    """``among`` saves reading the whole fleet, where only some units' recordings will be asked about."""
    made = Coalesce(OuterRef("recording__captured_at"), OuterRef("recording__created_at"))
    fixes = RecallItem.objects.filter(recall=recall.pk, unit=OuterRef("unit"), closed_at__lte=made)
    is_unfixed = ~Exists(fixes.filter(withdrawn_at=None).exclude(outcome=Outcome.RETIRED))
    if release := recall.release:
        is_silent = Q(unit__model__in=release.hardware.all()) & ~Q(
            firmware_sha256s__contains=f" {release.slot}="
        )
        matches = Q(firmware_sha256s__contains=release.sha256) | (is_silent & is_unfixed)
    else:
        units = list(Unit.objects.filter(clinic=recall.clinic)) if among is None else among
        matches = Q(unit__in=[unit for unit in units if _names(recall, unit)]) & is_unfixed
    is_touched = Q(Exists(Provenance.objects.filter(matches, recording=OuterRef("pk"))))
    if recall.takes_unknown_units:
        is_touched |= _has_no_unit() & Q(made_at__lte=recall.created_at)
    return _in_period(recall).filter(is_touched)


def of_unknown_units(recall: Recall) -> QuerySet[Recording]:
    """Files that were uploaded by hand when their patient held no unit, so that any unit may have made them."""
    return _in_period(recall).filter(_has_no_unit() & Q(made_at__lte=recall.created_at))


def _has_no_unit() -> Q:
    unlinked = SourceFlag.objects.filter(recording=OuterRef("pk"), cause=UNIT_UNKNOWN)
    return Q(~Exists(Provenance.objects.filter(recording=OuterRef("pk")))) | Q(Exists(unlinked))


def _in_period(recall: Recall) -> QuerySet[Recording]:
    recordings = Recording.objects.filter(patient__clinic=recall.clinic)
    recordings = recordings.alias(made_at=Coalesce("captured_at", "created_at"))
    if recall.since:
        return recordings.filter(made_at__gte=datetime.combine(recall.since, time(), recall.clinic.zone))
    return recordings


def flagged_by(recall: Recall) -> QuerySet[Recording]:
    return Recording.objects.filter(source_flags__cause=recall.cause)


def touched(recordings: QuerySet[Recording]) -> list[Touched]:
    """Only these columns are read, so that no page for engineers can show a patient by mistake."""
    report = Report.objects.current().filter(recording=OuterRef("pk"))
    own = Provenance.objects.filter(recording=OuterRef("pk")).exclude(unit__model__purpose="concentrator")
    made_at = Coalesce("captured_at", "created_at")
    rows = recordings.order_by(made_at.desc()).values_list(
        "pk",
        made_at,
        Subquery(own.order_by("-created_at").values("unit__serial")[:1]),
        Subquery(report.values("pk")[:1]),
        Subquery(report.values("signed_at")[:1]),
        "awaits_review",
    )
    return [Touched(*row) for row in rows]
