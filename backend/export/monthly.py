"""The monthly report as CSV. An administrator's file withholds what her page does."""

from datetime import date
from typing import Any

from django.utils.translation import gettext as _

from backend.clinical.monthly.month import Month
from backend.clinical.monthly.report import MonthlyReport, monthly_report
from backend.clinics.models import CLINICIAN_ROLES, Clinic, MemberRole
from backend.export.kinds import CSV_TYPE, Arguments, Content, ExportKind
from processing.formats.sheet_writing import csv_chunks

COLUMNS = (
    "month",
    "section",
    "figure",
    "value",
    "unit",
    "numerator",
    "denominator",
    "withheld",
    "description",
)


def _rows(report: MonthlyReport, name: str) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = [
        COLUMNS,
        (name, "caseload", "in_care", report.women, "women", None, None, "no", _("Women in care")),
    ]
    for section in report.sections:
        for figure in section.figures:
            value = None if figure.value is None else round(figure.value, 2)
            numbers = value, figure.unit.value, figure.count, figure.of, "yes" if figure.is_withheld else "no"
            rows.append((name, section.code, figure.code, *numbers, f"{section.title}: {figure.label}"))
    return rows


def _kind(*roles: MemberRole) -> ExportKind:
    def content(clinic: Clinic, arguments: Arguments, progress: object) -> Content:
        month = Month(clinic, date.fromisoformat(arguments["first_day"]))
        report, name = (
            monthly_report(month, for_clinician=roles == CLINICIAN_ROLES),
            f"{month.first_day:%Y-%m}",
        )
        return Content(
            f"monthly-report-{name}.csv", CSV_TYPE, csv_chunks(_rows(report, name)), {"format": "csv"}
        )

    return ExportKind(
        title=lambda pk, arguments: _("Monthly report"),
        scope=lambda user: Clinic.objects.where(user, *roles),
        content=content,
        facts=lambda clinic, as_of: (),  # It is small, so it is given at once and never stored.
        action="monthly_report.exported",
    )


FOR_CLINICIANS, FOR_ADMINISTRATORS = _kind(*CLINICIAN_ROLES), _kind(MemberRole.ADMIN)
