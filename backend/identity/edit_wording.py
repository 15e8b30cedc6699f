"""An edit's fields and values in plain words, in the active language."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from django.conf import settings
from django.utils import formats
from django.utils.dates import WEEKDAYS_ABBR
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from backend.alerts.models import Level
from backend.alerts.rules import RULES
from backend.base.history import Edit
from backend.clinics.models import (
    ClinicEdit,
    GlucoseUnit,
    MemberRole,
    PaperSpeed,
    RotaEntry,
    Shift,
    WeeklyShift,
)
from backend.clinics.thresholds import THRESHOLD_FIELDS
from backend.pathways.frequency import Every, Frequency, Kind
from backend.pathways.limits import LIMIT_NAMES, label_of
from backend.pathways.table import Column, PathwayCode

NOT_GIVEN = _("Not given")


@dataclass(frozen=True)
class Wording:
    label: Any
    write: Callable[[Any], Any] = str
    """It is given a value, or each value of a list."""
    if_empty: Any = NOT_GIVEN


def _day(value: str) -> str:
    return formats.date_format(date.fromisoformat(value), "j M Y")


def _time(value: str) -> str:
    return value[:5]


def _person(value: dict[str, str]) -> str:
    return value["name"]


def _number(value: float) -> str:
    return formats.number_format(f"{value:g}")


def _switch(value: bool) -> Any:
    return _("Switched on") if value else _("Switched off")


def _choice(choices: Any) -> Callable[[Any], Any]:
    return lambda value: dict(choices).get(value, value)


def _schedule(value: dict[str, Any]) -> str:
    parts = [str(Frequency.from_json(value))]
    if day := value.get("starts_on"):
        parts.append(_("from %(day)s") % {"day": _day(day)})
    if day := value.get("ends_on"):
        parts.append(_("until %(day)s") % {"day": _day(day)})
    said = ", ".join(parts)
    return f"{said} ({PathwayCode(value['pathway']).label})" if value.get("pathway") else said


_SCHEDULES = {
    Kind.RECORDING.value: Wording(_("Schedule of recordings"), _schedule, _("Not scheduled")),
    Kind.PRESSURE.value: Wording(_("Schedule of BP readings"), _schedule, _("Not scheduled")),
    Kind.GLUCOSE.value: Wording(_("Schedule of glucose tests"), _schedule, _("Not scheduled")),
}
_PARTS_OF_A_PATHWAY = {
    **_SCHEDULES,
    "lasts_days": Wording(_("Days for which the schedule runs")),
    **{name: Wording(label_of(name), _number) for name in LIMIT_NAMES},
    "columns": Wording(_("Columns of the flowsheet"), _choice(Column.choices)),
    **{
        f"advice_{language}": Wording(format_lazy("{} ({})", _("Advice for her"), name))
        for language, name in settings.LANGUAGES
    },
}
FIELDS = {
    "name": Wording(_("Name")),
    "clinic_name": Wording(_("Name of the clinic")),
    "born_on": Wording(_("Date of birth"), _day),
    "phone": Wording(_("Phone")),
    "medicines": Wording(_("Medicines"), if_empty=_("None noted")),
    "has_allergies": Wording(
        _("Has allergies"), _choice({True: _("Yes"), False: _("None known")}), _("Not asked")
    ),
    "allergies": Wording(_("Allergies")),
    "parity": Wording(_("Parity")),
    "risk_factors": Wording(_("Risk factors"), if_empty=_("None noted")),
    **{f"schedule.{kind}": wording for kind, wording in _SCHEDULES.items()},
    **{
        f"pathways.{code.value}.{name}": replace(part, label=format_lazy("{} · {}", code.label, part.label))
        for code in PathwayCode
        for name, part in _PARTS_OF_A_PATHWAY.items()
    },
    # These three are in the edits that earlier releases kept.
    "recording_every_days": Wording(_("Schedule of recordings"), _choice(Every.choices), _("Not scheduled")),
    "pressure_every_days": Wording(_("Schedule of BP readings"), _choice(Every.choices), _("Not scheduled")),
    "scheduled_from": Wording(_("Start of the schedule"), _day),
    "care_team": Wording(_("Care team"), _person, _("Nobody")),
    "teams": Wording(_("Teams"), _person, _("No team")),
    "pager_number": Wording(_("Pager number")),
    "account": Wording(_("Account"), if_empty=_("No account")),
    "roles": Wording(_("Roles"), _choice(MemberRole.choices), _("No role")),
    "address": Wording(_("Address")),
    "language": Wording(_("Language"), _choice(settings.LANGUAGES)),
    "currency": Wording(_("Currency")),
    "paper_cm_per_min": Wording(_("Paper speed"), _choice(PaperSpeed.choices)),
    "glucose_unit": Wording(_("Unit of glucose"), _choice(GlucoseUnit.choices)),
    "time_zone": Wording(_("Time zone")),
    "open_weekdays": Wording(_("Open on"), _choice(WEEKDAYS_ABBR)),
    "opens_at": Wording(_("Opens at"), _time),
    "closes_at": Wording(_("Closes at"), _time),
    "review_within_h": Wording(_("Review deadline, in opening hours")),
    "needs_second_reader": Wording(_("Second reader"), _switch),
    "needs_countersignature": Wording(_("Countersignature"), _switch),
    "has_research_tools": Wording(_("Research tools"), _switch),
    # Edits from before the rota hold it.
    "on_call_doctor": Wording(_("Doctor on call"), _person, _("Nobody")),
    "on_call_email": Wording(_("On-call e-mail")),
    "on_call_phone": Wording(_("On-call phone or pager number")),
    "webhook_url": Wording(_("Paging webhook")),
    "webhook_secret": Wording(_("The webhook's secret")),
    "approved_by": Wording(_("Approved by"), _person, _("Nobody")),
    "thresholds": Wording(_("Thresholds")),
    **{
        f"thresholds.{field.name}": Wording(field.metadata["label"], _number, _("The clinic's value"))
        for field in THRESHOLD_FIELDS
    },
    **{f"levels.{code}": Wording(rule.title, _choice(Level.choices)) for code, rule in RULES.items()},
}


@dataclass(frozen=True)
class Difference:
    label: str
    old: str
    new: str
    is_secret: bool = False
    """It changed, but what is kept of it reads the same."""

    def __str__(self) -> str:
        return str(_("Changed")) if self.is_secret else f"{self.old} → {self.new}"


def differences_in(edit: Edit) -> list[Difference]:
    names = {"name": "clinic_name"} if isinstance(edit, ClinicEdit) else {}
    return [
        _difference(names.get(each["field"], each["field"]), each["old"], each["new"])
        for each in edit.differences
    ]


def _difference(field: str, old: Any, new: Any) -> Difference:
    """A field that a later release has dropped keeps its stored name."""
    return Difference(
        str(FIELDS.get(field, Wording(field)).label), written(field, old), written(field, new), old == new
    )


def written(field: str, value: Any) -> str:
    wording = FIELDS.get(field, Wording(field))
    if value in (None, "", []):
        return str(wording.if_empty)
    return ", ".join(str(wording.write(each)) for each in (value if isinstance(value, list) else [value]))


def _duty_in_words(entry: RotaEntry) -> str:
    return f"{entry.get_duty_display()}, {entry.team or _('Whole clinic')}"


def shift_in_words(shift: Shift) -> str:
    start, end = (
        formats.date_format(moment.astimezone(shift.clinic.zone), "j M Y, H:i")
        if moment
        else _("until further notice")
        for moment in (shift.starts_at, shift.ends_at)
    )
    return f"{_duty_in_words(shift)}: {start} – {end}"


def weekly_shift_in_words(weekly: WeeklyShift) -> str:
    days = written("open_weekdays", weekly.weekdays)
    return f"{_duty_in_words(weekly)}: {days}, {weekly.starts:%H:%M}–{weekly.ends:%H:%M}"
