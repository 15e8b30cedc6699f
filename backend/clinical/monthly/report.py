"""A clinic's monthly report. It is worked out anew each time, so it follows corrections. Its queries are fixed."""

from dataclasses import dataclass
from datetime import date

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from backend.alerts.models import Level
from backend.care.models.contacts import Call, Note, SecondOpinion
from backend.care.models.staff_work import Task
from backend.clinical.monthly import recordings
from backend.clinical.monthly.alerts import Alerts
from backend.clinical.monthly.births import birth_sections
from backend.clinical.monthly.caseload import Caseload
from backend.clinical.monthly.figures import Section, share, times
from backend.clinical.monthly.month import Month
from backend.clinical.monthly.small_numbers import without_small_numbers
from backend.clinical.monthly.waits import Wait, lateness, lengths

LEVEL_CODES = {Level.IMMEDIATE: "immediate", Level.WITHIN_THE_HOUR: "within_hour", Level.SAME_DAY: "same_day"}


@dataclass(frozen=True)
class MonthlyReport:
    month: Month
    women: int
    in_care_by_day: dict[date, int]
    sections: list[Section]


def monthly_report(month: Month, *, for_clinician: bool) -> MonthlyReport:
    """Its words are in the active language. Small numbers are withheld from anyone but a clinician."""
    caseload, alerts = Caseload(month), Alerts(month)
    for_answer, for_report = alerts.waits(), recordings.waits_for_a_report(month)
    sections = [
        caseload.section(),
        caseload.pathways(),
        caseload.schedules(),
        recordings.unreadable(month),
        _times(month, for_answer, for_report),
        _deadlines(month, for_answer, for_report),
        alerts.severe_pressures(),
        alerts.per_woman(caseload.women),
        alerts.outcomes(),
        *birth_sections(month, caseload.women),
        caseload.discharges(),
    ]
    if not for_clinician:
        sections = [
            without_small_numbers(section, is_month_over=month.is_over, women_in_care=len(caseload.women))
            for section in sections
        ]
    return MonthlyReport(month, len(caseload.women), caseload.by_day(), sections)


def _alert_names() -> dict[Level, str]:
    return {
        Level.IMMEDIATE: _("Immediate alerts"),
        Level.WITHIN_THE_HOUR: _("Alerts due within the hour"),
        Level.SAME_DAY: _("Same-day alerts"),
    }


def _times(month: Month, for_answer: dict[Level, list[Wait]], for_report: list[Wait]) -> Section:
    rows = [(LEVEL_CODES[level], name, for_answer[level]) for level, name in _alert_names().items()]
    figures = []
    for code, name, waits in [*rows, ("sign", _("Recordings"), for_report)]:
        labels = _("%(what)s: median") % {"what": name}, _("%(what)s: 90th centile") % {"what": name}
        figures += times(code, labels, lengths(waits, month.now))
    note = _(
        "From an alert until it was acknowledged or closed, and from a recording's arrival until its report. "
        "What is overdue counts with its wait so far."
    )
    return Section("times", _("Times to acknowledge and to sign"), note, figures)


def _deadlines(month: Month, for_answer: dict[Level, list[Wait]], for_report: list[Wait]) -> Section:
    def waits(rows: QuerySet, answered: str) -> list[Wait]:
        ours = rows.filter(month.holds("created_at"), patient__clinic=month.clinic, withdrawn_at=None)
        return [
            Wait(*row)
            for row in ours.exclude(due_at=None).values_list("patient", "created_at", "due_at", answered)
        ]

    # A referral that was taken back before its answer waits for nothing.
    opinions = SecondOpinion.objects.exclude(answered_at=None, closed_at__isnull=False)
    rows = [
        *((LEVEL_CODES[level], name, for_answer[level]) for level, name in _alert_names().items()),
        ("recordings", _("Recordings"), for_report),
        ("messages", _("Messages"), waits(Note.objects.filter(is_from_patient=True), "read_at")),
        ("calls", _("Calls to follow up"), waits(Call.objects.all(), "closed_at")),
        ("referrals", _("Referrals and second opinions"), waits(opinions, "answered_at")),
        ("tasks", _("Tasks"), waits(Task.objects.all(), "closed_at")),
    ]
    return Section(
        "deadlines",
        _("Missed deadlines"),
        _("Answered late or still overdue, out of all that was answered or is overdue."),
        [share(code, name, lateness(each, month.now)) for code, name, each in rows],
    )
