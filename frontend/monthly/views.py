"""The monthly report, as a page and as CSV."""

import re
from dataclasses import dataclass
from datetime import date

from django.db.models import Min
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils import formats, timezone
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinical.monthly.figures import Figure, Section, Unit
from backend.clinical.monthly.month import DAY, Month
from backend.clinical.monthly.report import monthly_report
from backend.clinical.monthly.small_numbers import FEWEST_WOMEN
from backend.clinics.models import CLINICIAN_ROLES, Clinic, MemberRole
from frontend.access import portal_of
from frontend.charts import theme
from frontend.charts.monthly import caseload_by_day, share_bars
from frontend.clinic.choosing import chosen_clinic, clinics_of
from frontend.exports.downloads import export_at_once
from frontend.figures import translated
from frontend.templatetags.portal import NO_VALUE

READERS = (*CLINICIAN_ROLES, MemberRole.ADMIN)
CHARTED = {"schedules", "unreadable", "deadlines", "outcomes", "births"}


@dataclass(frozen=True)
class Card:
    section: Section
    rows: list[tuple[Figure, str, str]]
    """Each with its value and its denominator in words."""
    chart: theme.Figure | None = None

    @property
    def is_withheld(self) -> bool:
        return all(figure.is_withheld for figure in self.section.figures)

    @property
    def is_empty(self) -> bool:
        return all(figure.of == 0 for figure in self.section.figures)


def _months(clinic: Clinic) -> list[date]:
    """The newest first, back to that of the first enrolment."""
    months = [timezone.localdate().replace(day=1)]
    first = timezone.localdate(clinic.patients.aggregate(at=Min("created_at"))["at"] or timezone.now())
    while months[-1] > first:
        months.append((months[-1] - DAY).replace(day=1))
    return months


def _chosen(request: HttpRequest) -> tuple[Month, bool]:
    """Return the month, which is by default the running one, and whether the reader is a clinician there."""
    clinic = chosen_clinic(request, *READERS)
    asked = request.GET.get("month") or f"{timezone.localdate():%Y-%m}"
    if not re.fullmatch(r"20[0-9]{2}-(0[1-9]|1[0-2])", asked):
        raise Http404
    if (first_day := date.fromisoformat(f"{asked}-01")) > timezone.localdate():
        raise Http404
    return Month(clinic, first_day), clinic in clinics_of(request, *CLINICIAN_ROLES)


def _value(figure: Figure) -> str:
    if figure.value is None:
        return NO_VALUE
    if figure.unit == Unit.PER_WOMAN:
        return formats.number_format(f"{figure.value:.1f}")
    if figure.unit == Unit.PERCENT:
        # One missed deadline in 300 must not read as none.
        value = figure.value
        return "<1%" if 0 < value < 1 else ">99%" if 99 < value < 100 else f"{value:.0f}%"
    hours, minutes = divmod(round(figure.value), 60)
    if hours:
        return _("%(hours)d h %(minutes)d min") % {"hours": hours, "minutes": minutes}
    return _("%(minutes)s min") % {"minutes": minutes or "<1"}


def _denominator(figure: Figure) -> str:
    if figure.unit == Unit.MINUTES:
        return f"n = {figure.of}"
    if figure.unit == Unit.PER_WOMAN:
        return f"{figure.count} / {figure.of}"
    return _("%(count)s of %(total)s") % {"count": figure.count, "total": figure.of}


def _beside_bar(figure: Figure, value: str, denominator: str) -> str:
    if figure.is_withheld:
        return _("Withheld")
    return denominator if figure.value is None else f"{value} · {denominator}"


def _card(section: Section) -> Card:
    rows = [(figure, _value(figure), _denominator(figure)) for figure in section.figures]
    if section.code not in CHARTED or all(figure.value is None for figure in section.figures):
        return Card(section, rows)
    bars = [(figure.label, figure.value, _beside_bar(figure, value, of)) for figure, value, of in rows]
    return Card(section, rows, share_bars(bars))


@portal_of(*READERS)
def report(request: HttpRequest) -> HttpResponse:
    month, is_clinician = _chosen(request)
    made = monthly_report(month, for_clinician=is_clinician)
    log.record(user_of(request), "monthly_report.read", month.clinic)
    context = {
        "report": made,
        "month": month,
        "months": sorted({*_months(month.clinic), month.first_day}, reverse=True),
        "clinic": month.clinic,
        "clinics": clinics_of(request, *READERS),
        "cards": [_card(section) for section in made.sections],
        "by_day": translated(caseload_by_day(made.in_care_by_day)),
        "fewest_women": None if is_clinician else FEWEST_WOMEN,
    }
    return render(request, "monthly/report.html", context)


@portal_of(*READERS)
def csv(request: HttpRequest) -> HttpResponseBase:
    month, is_clinician = _chosen(request)
    kind = "monthly" if is_clinician else "monthly_withheld"
    return export_at_once(request, kind, month.clinic, first_day=month.first_day.isoformat())
