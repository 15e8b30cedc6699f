"""Her results as a sheet, with one row for each value."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from django.utils.translation import gettext as _

from backend.care.measures import Panel
from backend.export.kinds import Arguments, Content, ExportKind
from backend.export.sheets import sheet_content
from backend.patients.models import Patient
from processing.signals import Progress

COLUMNS = (
    "patient",
    "taken_at",
    "utc_offset_h",
    "measure",
    "comparator",
    "value",
    "unit",
    "baby",
    "chart",
    "is_queried",
)


def result_rows(patient: Patient) -> Iterator[Sequence[Any]]:
    """Times are the clinic's, and a scan has only its day. Each value is in the unit that it was typed in."""
    yield COLUMNS
    for row in patient.measurements.order_by("taken_at", "baby"):
        local = row.taken_at.astimezone(patient.clinic.zone)
        offset = local.utcoffset()
        when: tuple[Any, Any] = (
            local.replace(tzinfo=None, microsecond=0),
            offset.total_seconds() / 3600 if offset else 0,
        )
        for result in row.results:
            yield (
                patient.name,
                *((row.day.isoformat(), None) if row.panel == Panel.SCAN else when),
                result.measure.code,
                result.comparator or None,
                result.value,
                result.ucum or None,
                row.baby,
                row.chart or None,
                int(row.is_time_queried),
            )


def _content(patient: Patient, arguments: Arguments, progress: Progress) -> Content:
    rows = list(result_rows(patient))
    return sheet_content(f"results-{patient.pk.hex[:8]}", "results", rows, arguments["format"], progress)


def _facts(patient: Patient, as_of: datetime) -> Iterator[object]:
    yield patient.name, patient.clinic.time_zone
    yield list(patient.measurements.filter(created_at__lte=as_of).order_by("pk").values_list("pk"))


RESULTS = ExportKind(
    title=lambda pk, arguments: (
        _("Results as CSV") if arguments["format"] == "csv" else _("Results as Excel")
    ),
    scope=lambda user: Patient.objects.visible_to(user),
    content=_content,
    facts=_facts,
    action="measurements.exported",
)
