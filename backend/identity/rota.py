"""The rota: who is on duty and who is on call. A shift opens records, so only someone with a place can hold one."""

from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.periodic import for_each
from backend.clinics.models import (
    CLINICIAN_ROLES,
    Clinic,
    Duty,
    MemberRole,
    RotaEntry,
    Shift,
    StaffEdit,
    Team,
    WeeklyShift,
)
from backend.identity.rota_gaps import note_gaps, rota_path
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.permissions import Action, require

LAID_OUT_FOR = timedelta(weeks=13)
# It catches a slip in the year.
PLANNED_WITHIN = timedelta(days=366)
DAY = timedelta(days=1)


def _begin(actor: User, clinic: Clinic) -> Clinic:
    clinic = clinic.lock()
    require(actor, Action.EDIT_ROTA, clinic)
    return clinic


def may_hold(user: User, clinic: Clinic, team: Team | None) -> bool:
    places = clinic.places.held().filter(Q(team=None) | Q(team=team), user=user)
    return places.exists() and clinic.clinicians().contains(user)


def _check(user: User, clinic: Clinic, team: Team | None) -> None:
    if team and not clinic.teams.open().contains(team):
        raise RefusedError(_("Choose an open team of this clinic."))
    if not may_hold(user, clinic, team):
        sentence = (
            _("%(name)s is not in this team, and is not approved for the whole clinic. See “Teams”.")
            if team
            else _("%(name)s is not approved for shifts of the whole clinic. See “Teams”.")
        )
        raise RefusedError(sentence % {"name": user.name})


def span_of(clinic: Clinic, day: date, starts: time, ends: time) -> tuple[datetime, datetime]:
    """By the clinic's clock, so a night with a clock change is an hour longer or shorter, and shifts still meet."""
    last_day = day + DAY * (ends <= starts)
    return (
        datetime.combine(day, starts, clinic.zone).astimezone(UTC),
        datetime.combine(last_day, ends, clinic.zone).astimezone(UTC),
    )


def _from_now_on(starts_at: datetime, ends_at: datetime | None) -> datetime:
    """The rota also records who answered when, so nothing is added to its past."""
    now = timezone.now()
    if ends_at and ends_at <= starts_at:
        raise RefusedError(_("A shift must end after it starts."))
    if ends_at and ends_at <= now:
        raise RefusedError(_("That time is over already."))
    if max(starts_at, ends_at or now) > now + PLANNED_WITHIN:
        raise RefusedError(_("The rota goes one year ahead at most. Check the date."))
    return max(starts_at, now)


def _finish(actor: User, action: str, entry: RotaEntry, *also_told: User) -> None:
    clinic = entry.clinic
    note_gaps(clinic)
    told = [user for user in (entry.user, *also_told) if user != actor]
    notify_staff(clinic, told, Notice.ROTA_CHANGED, rota_path(clinic))
    log.record(actor, action, entry, user=entry.user_id)


def _tell_if_self_given(actor: User, entry: RotaEntry) -> None:
    """Someone may have to step in at night with nobody to ask. It opens records to her, so others learn of it."""
    clinic, places = entry.clinic, entry.clinic.places.held().filter(user=actor)
    if entry.user != actor or (entry.team and places.filter(team=entry.team).exists()):
        return
    approvers = clinic.clinicians().filter(pk__in=places.filter(team=None).values("approved_by"))
    told = [user for user in (*clinic.members(MemberRole.ADMIN), *approvers) if user != actor]
    notify_staff(clinic, told, Notice.SHIFT_TAKEN, rota_path(clinic))
    log.record(actor, "shift.self_given", entry)


@transaction.atomic
def add_shift(
    actor: User,
    clinic: Clinic,
    *,
    user: User,
    duty: Duty,
    team: Team | None = None,
    starts_at: datetime,
    ends_at: datetime | None,
) -> Shift:
    clinic = _begin(actor, clinic)
    _check(user, clinic, team)
    starts_at = _from_now_on(starts_at, ends_at)
    same = clinic.shifts.ending_after(starts_at).filter(user=user, duty=duty, team=team)
    if (same.filter(starts_at__lt=ends_at) if ends_at else same).exists():
        raise ConflictError(_("This person has such a shift already for some of that time."))
    shift = clinic.shifts.create(
        user=user, duty=duty, team=team, starts_at=starts_at, ends_at=ends_at, created_by=actor
    )
    _finish(actor, "shift.added", shift)
    _tell_if_self_given(actor, shift)
    return shift


@transaction.atomic
def add_weekly_shift(
    actor: User,
    clinic: Clinic,
    *,
    user: User,
    duty: Duty,
    team: Team | None = None,
    weekdays: Collection[int],
    starts: time,
    ends: time,
    first_day: date,
    last_day: date | None = None,
) -> WeeklyShift:
    """``weekdays`` are those on which it starts. With a ``last_day`` in the same week, it fills just that week."""
    clinic = _begin(actor, clinic)
    _check(user, clinic, team)
    if last_day and last_day < first_day:
        raise RefusedError(_("The last day is before the first."))
    today = timezone.localdate(timezone=clinic.zone)
    if first_day > today + PLANNED_WITHIN:
        raise RefusedError(_("The rota goes one year ahead at most. Check the date."))
    soonest = [max(first_day, today - DAY) + DAY * offset for offset in range(9)]
    if not any(
        day.weekday() in weekdays
        and day <= (last_day or day)
        and span_of(clinic, day, starts, ends)[1] > timezone.now()
        for day in soonest
    ):
        raise RefusedError(_("None of these shifts is still to come. Check the days."))
    same = {"user": user, "duty": duty, "team": team, "starts": starts, "ends": ends}
    for other in clinic.weeklyshifts.filter(withdrawn_at=None, **same).exclude(last_day__lt=first_day):
        if set(other.weekdays) & set(weekdays) and other.first_day <= (last_day or date.max):
            raise ConflictError(_("This person has such a shift already for some of that time."))
    weekly = clinic.weeklyshifts.create(
        weekdays=sorted(set(weekdays)), first_day=first_day, last_day=last_day, created_by=actor, **same
    )
    _lay_out(weekly)
    _finish(actor, "shift.weekly_added", weekly)
    _tell_if_self_given(actor, weekly)
    return weekly


def _lay_out(weekly: WeeklyShift) -> None:
    """Each day is laid out once, so that a shift which was swapped or withdrawn does not come back."""
    clinic, now = weekly.clinic, timezone.now()
    today = timezone.localdate(timezone=clinic.zone)
    first = max(weekly.first_day, today - DAY, (weekly.laid_out_until or date.min) + DAY)
    last = min(weekly.last_day or date.max, today + LAID_OUT_FOR)
    days = (first + DAY * offset for offset in range((last - first).days + 1))
    spans = [
        span_of(clinic, day, weekly.starts, weekly.ends) for day in days if day.weekday() in weekly.weekdays
    ]
    Shift.objects.bulk_create(
        _like(weekly, starts_at=max(starts_at, now), ends_at=ends_at, weekly=weekly)
        for starts_at, ends_at in spans
        if ends_at > max(starts_at, now)
    )
    weekly.laid_out_until = last
    weekly.save(update_fields=["laid_out_until"])


def _like(entry: RotaEntry, **fields: object) -> Shift:
    same = {name: getattr(entry, name) for name in ("clinic", "team", "user", "duty", "created_by")}
    return Shift(**same | fields)


def lay_out_weekly_shifts() -> None:
    """A periodic task."""
    horizon = timezone.localdate() + LAID_OUT_FOR - 2 * DAY
    short = WeeklyShift.objects.filter(withdrawn_at=None, laid_out_until__lt=horizon)
    for_each(short.filter(Q(last_day=None) | Q(last_day__gt=F("laid_out_until"))), _lay_out_more)


@transaction.atomic
def _lay_out_more(weekly: WeeklyShift) -> None:
    weekly.clinic.lock()
    weekly.refresh_from_db()
    if not weekly.is_withdrawn:
        _lay_out(weekly)


def keep_clock_times(clinic: Clinic, former: ZoneInfo) -> None:
    """A step of correcting a clinic's time zone: a shift that was typed as 08:00 still starts at 08:00."""
    now = timezone.now()

    def moved(moment: datetime) -> datetime:
        return moment if moment <= now else max(now, moment.astimezone(former).replace(tzinfo=clinic.zone))

    shifts = list(clinic.shifts.ending_after(now))
    for shift in shifts:
        shift.starts_at, shift.ends_at = moved(shift.starts_at), shift.ends_at and moved(shift.ends_at)
    Shift.objects.bulk_update(shifts, ["starts_at", "ends_at"], batch_size=200)


def _require_to_come(shift: Shift) -> None:
    shift.refresh_from_db()
    if not Shift.objects.ending_after(timezone.now()).contains(shift):
        raise ConflictError(_("This shift is over, or has been changed meanwhile."))


@transaction.atomic
def swap_shift(
    actor: User,
    shift: Shift,
    *,
    user: User | None,
    starts_at: datetime | None = None,
    ends_at: datetime | None = None,
    reason: str,
) -> None:
    """Give the shift to a colleague, or with None to nobody. If times are given, the rest stays with its holder."""
    clinic = _begin(actor, shift.clinic)
    _require_to_come(shift)
    if user == shift.user:
        raise RefusedError(_("This is that person's shift already."))
    if user:
        _check(user, clinic, shift.team)
    starts_at, ends_at = starts_at or shift.starts_at, ends_at or shift.ends_at
    # A form shows whole minutes, and a shift that was entered while it ran starts between two.
    is_early = starts_at < shift.starts_at.replace(second=0, microsecond=0)
    if is_early or (shift.ends_at and ends_at and ends_at > shift.ends_at):
        raise RefusedError(_("Give times within the shift. To make it longer, add another."))
    starts_at = _from_now_on(max(starts_at, shift.starts_at), ends_at)
    shift.withdraw(actor, reason)
    remains_from = max(shift.starts_at, shift.withdrawn_at or starts_at)
    starts_at = max(starts_at, remains_from)
    parts = []
    if remains_from < starts_at:
        parts.append(_like(shift, starts_at=remains_from, ends_at=starts_at, weekly=shift.weekly))
    if user:
        parts.append(_like(shift, starts_at=starts_at, ends_at=ends_at, user=user, created_by=actor))
    if ends_at != shift.ends_at:
        parts.append(_like(shift, starts_at=ends_at, ends_at=shift.ends_at, weekly=shift.weekly))
    Shift.objects.bulk_create(parts)
    if user:
        given = next(part for part in parts if part.user == user)
        _finish(actor, "shift.swapped", given, shift.user)
        _tell_if_self_given(actor, given)
    else:
        _finish(actor, "shift.withdrawn", shift)


@transaction.atomic
def withdraw_weekly_shift(actor: User, weekly: WeeklyShift, *, reason: str) -> None:
    """Its shifts go, even one that is running. Those that were given to colleagues stay theirs."""
    _begin(actor, weekly.clinic)
    weekly.withdraw(actor, reason)
    weekly.shifts.ending_after(timezone.now()).update(
        withdrawn_at=weekly.withdrawn_at, withdrawn_by=actor, withdrawn_reason=weekly.withdrawn_reason
    )
    _finish(actor, "shift.weekly_withdrawn", weekly)


@transaction.atomic
def set_pager_number(actor: User, clinic: Clinic, user: User, *, number: str) -> None:
    """A clinician sets her own, and an administrator anyone's."""
    clinic = clinic.lock()
    require(actor, Action.EDIT_PROFILE if actor == user else Action.MANAGE_STAFF, clinic)
    held = clinic.memberships.filter(user=user, role__in=CLINICIAN_ROLES, ended_at=None)
    before = {"pager_number": clinic.pager_numbers().get(user.pk, "")}
    if not held.update(pager_number=number):
        raise RefusedError(_("Choose a midwife or doctor of this clinic."))
    if edit := StaffEdit.keep(before, {"pager_number": number}, person=user, clinic=clinic, edited_by=actor):
        log.record(actor, "user.pager_number_set", clinic, user=user.pk, edit=edit.pk)
