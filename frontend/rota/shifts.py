"""The rota, a week at a time."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any
from uuid import UUID

from django.db.models import F, Q
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.clinics.models import Clinic, RotaGap, Shift, WeeklyShift
from backend.identity import rota as actions
from backend.identity.edit_wording import shift_in_words, weekly_shift_in_words
from backend.identity.rota_gaps import gaps_between
from frontend.access import portal_of
from frontend.clinic.choosing import chosen_clinic
from frontend.editing import done, edit, posted
from frontend.rota.forms import ShiftForm, SwapForm, WeekForm
from frontend.rota.pages import ROLES, found, frame, url_in
from frontend.withdrawing import withdraw

WEEK, DAY = timedelta(weeks=1), timedelta(days=1)
FARTHEST = timedelta(days=3660)


@dataclass(frozen=True)
class Slot:
    """A shift or a gap, as one day's column shows it."""

    row: Shift | RotaGap
    starts_at: datetime
    ends_at: datetime
    is_whole_day: bool

    @property
    def lasts_a_day(self) -> bool:
        return self.ends_at - self.starts_at >= DAY - timedelta(hours=1)

    @property
    def is_gap(self) -> bool:
        return isinstance(self.row, RotaGap)


def _monday(request: HttpRequest) -> date:
    day = today = timezone.localdate()
    with suppress(ValueError):
        day = date.fromisoformat(request.GET.get("week", ""))
    day = day if abs(day - today) < FARTHEST else today
    return day - DAY * day.weekday()


def _midnight(day: date) -> datetime:
    return timezone.make_aware(datetime.combine(day, time()))


def _slots(day: date, rows: list[Shift | RotaGap], *, is_first: bool) -> list[Slot]:
    """A night stands under the day on which it starts. Anything longer than a day is cut at midnight."""
    start, end, slots = _midnight(day), _midnight(day + DAY), []
    for row in rows:
        ends_at = getattr(row, "withdrawn_at", None) or row.ends_at
        if row.starts_at >= end or (ends_at and ends_at <= start):
            continue
        if ends_at is None or ends_at - row.starts_at > DAY + timedelta(hours=1):
            part = max(row.starts_at, start), min(ends_at or end, end)
            slots.append(Slot(row, *part, part == (start, end)))
        elif row.starts_at >= start or is_first:
            slots.append(Slot(row, row.starts_at, ends_at, False))
    return sorted(slots, key=lambda slot: (slot.starts_at, slot.ends_at))


def _week(clinic: Clinic, monday: date) -> dict[str, Any]:
    start, end, now = _midnight(monday), _midnight(monday + WEEK), timezone.now()
    shifts = clinic.shifts.select_related("user", "team", "withdrawn_by")
    of_week = shifts.filter(Q(ends_at=None) | Q(ends_at__gt=start), starts_at__lt=end)
    # One that was withdrawn while it ran is shown as far as it was worked.
    worked = of_week.filter(Q(withdrawn_at=None) | Q(withdrawn_at__gt=F("starts_at") + timedelta(minutes=1)))
    laid_out_until = now + actions.LAID_OUT_FOR - 3 * DAY
    gaps = gaps_between(clinic, max(start, now), min(end + DAY, laid_out_until))
    rows: list[Shift | RotaGap] = [*worked, *gaps]
    days = [monday + DAY * offset for offset in range(7)]
    weekly = clinic.weeklyshifts.filter(withdrawn_at=None).exclude(last_day__lt=timezone.localdate())
    return {
        "days": [(day, _slots(day, rows, is_first=day == monday)) for day in days],
        "monday": monday,
        "sunday": days[-1],
        "earlier": monday - WEEK,
        "later": monday + WEEK,
        "today": timezone.localdate(),
        "now": now,
        "is_laid_out": end <= laid_out_until,
        "is_kept": clinic.shifts.exists(),
        "running": shifts.running().order_by("-duty", "team__name", "user__name"),
        "changed": [
            (shift, shift_in_words(shift))
            for shift in of_week.filter(withdrawn_at__gt=start - 4 * WEEK).order_by("-withdrawn_at")
        ],
        "weekly": [
            (each, weekly_shift_in_words(each))
            for each in weekly.select_related("user", "team").order_by("user__name", "starts")
            if each.last_day is None or each.last_day - each.first_day >= WEEK
        ],
    }


def _as_last_time(request: HttpRequest, clinic: Clinic) -> dict[str, Any]:
    """A rota is mostly the same shift again for the next person."""
    last = clinic.weeklyshifts.filter(created_by=user_of(request)).order_by("created_at").last()
    if last is None:
        return {"starts": clinic.opens_at, "ends": clinic.closes_at}
    return {"team": last.team_id, "duty": last.duty, "starts": last.starts, "ends": last.ends}


@portal_of(*ROLES)
def rota(request: HttpRequest) -> HttpResponse:
    clinic = chosen_clinic(request, *ROLES)
    monday = _monday(request)
    form = WeekForm(posted(request), clinic, initial=_as_last_time(request, clinic))

    def add() -> HttpResponse:
        values = dict(form.cleaned_data)
        if not values.pop("repeats"):
            values["last_day"] = monday + WEEK - DAY
        actions.add_weekly_shift(user_of(request), clinic, first_day=monday, **values)
        return done(request, _("The shifts are on the rota."), url_in(clinic, "rota", week=monday))

    return edit(request, form, add, "rota/rota.html", lambda: frame(request, clinic) | _week(clinic, monday))


def _week_of(shift: Shift) -> str:
    day = timezone.localdate(max(shift.starts_at, timezone.now()))
    return url_in(shift.clinic, "rota", week=day)


@portal_of(*ROLES)
def new_shift(request: HttpRequest) -> HttpResponse:
    clinic = chosen_clinic(request, *ROLES)
    # A gap's link gives its times and team.
    initial: dict[str, Any] = {"starts_at": timezone.now(), "team": request.GET.get("team")}
    for name in ("starts_at", "ends_at"):
        with suppress(ValueError, OverflowError, OSError):
            initial[name] = datetime.fromtimestamp(int(request.GET.get(name, "")), clinic.zone)
    form = ShiftForm(posted(request), clinic, initial=initial)

    def add() -> HttpResponse:
        shift = actions.add_shift(user_of(request), clinic, **form.cleaned_data)
        return done(request, _("The shift is on the rota."), _week_of(shift))

    context = {"title": _("Add one shift"), "button": _("Add the shift"), "back": url_in(clinic, "rota")}
    return edit(request, form, add, "rota/form.html", context)


def swap(request: HttpRequest, pk: UUID) -> HttpResponse:
    shift = found(request, Shift.objects.all(), pk)
    form, back = SwapForm(posted(request), shift), _week_of(shift)

    def save() -> HttpResponse:
        actions.swap_shift(user_of(request), shift, **form.cleaned_data)
        return done(request, _("The rota is changed."), back)

    context = {"title": _("Swap or withdraw a shift"), "button": _("Save"), "back": back}
    about = {"person": shift.user, "words": shift_in_words(shift), "entry": shift}
    return edit(request, form, save, "rota/form.html", context | about)


def withdraw_weekly(request: HttpRequest, pk: UUID) -> HttpResponse:
    weekly = found(request, WeeklyShift.objects.all(), pk)
    return withdraw(
        request,
        lambda reason: actions.withdraw_weekly_shift(user_of(request), weekly, reason=reason),
        title=_("Stop this weekly shift"),
        explanation=_("Its shifts leave the rota, even one that is running. Those given to colleagues stay."),
        message=_("The rota is changed."),
        back=url_in(weekly.clinic, "rota"),
        entry_template="rota/entry.html",
        context={"person": weekly.user, "words": weekly_shift_in_words(weekly)},
    )
