"""Finds the times when nobody answers for some women, and warns of each before it comes."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import takewhile
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from backend.base.periodic import for_each
from backend.clinics import hours
from backend.clinics.models import Clinic, MemberRole, RotaGap, Shift, Team
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff, page_on_call
from backend.patients import duty

# Our own choices: a week to plan, three days to span a weekend, and four hours to phone round.
NOTICED_WITHIN = timedelta(days=7)
MAILED_WITHIN = timedelta(days=3)
PAGED_WITHIN = timedelta(hours=4)
# Someone who is filling the rota in makes gaps as she goes.
LEFT_TO_SETTLE = timedelta(minutes=10)

Span = tuple[datetime, datetime]


def rota_path(clinic: Clinic) -> str:
    return f"/rota/?clinic={clinic.pk}"


def gaps_between(clinic: Clinic, start: datetime, end: datetime) -> list[RotaGap]:
    """Return unsaved gaps, the earliest first. A clinic that has never had a shift keeps no rota, and has none.

    The opening hours count as covered for women whose midwives and doctors have no shifts on duty.
    """
    if start >= end or not clinic.shifts.exists():
        return []
    shifts = list(clinic.shifts.ending_after(start).filter(starts_at__lt=end))
    open_spans = list(takewhile(lambda span: span[0] < end, hours.opening_hours(clinic, start)))
    found: dict[Span, list[Team | None]] = {}
    groups, by_rota = _groups(clinic), _worked_by_rota(clinic)
    for team in groups:
        scopes = {None, team.pk if team else None}
        covered = [(shift.starts_at, shift.ends_at or end) for shift in shifts if shift.team_id in scopes]
        for span in _uncovered(covered if scopes & by_rota else covered + open_spans, start, end):
            found.setdefault(span, []).append(team)
    # A clinic's only team is named, since its members may fill its gap, and not one of the whole clinic.
    everyone = groups if None in groups or len(groups) > 1 else None
    return [
        RotaGap(clinic=clinic, team=team, is_for_all=teams == everyone, starts_at=starts_at, ends_at=ends_at)
        for (starts_at, ends_at), teams in sorted(found.items())
        for team in ([None] if teams == everyone else teams)
    ]


def _worked_by_rota(clinic: Clinic) -> set[UUID | None]:
    """The teams that have shifts on duty, or whose members all have theirs elsewhere. None is the whole clinic."""
    shifts = duty.recent_duty(clinic)
    keeping_hours = clinic.places.held().exclude(team=None).exclude(user__in=shifts.values("user"))
    others = clinic.teams.exclude(pk__in=keeping_hours.values("team"))
    return {*shifts.values_list("team", flat=True).distinct(), *others.values_list("pk", flat=True)}


def _groups(clinic: Clinic) -> list[Team | None]:
    """Each team that has women, and None for the women who have no team."""
    women = clinic.patients.in_care()
    teams: list[Team | None] = list(clinic.teams.open().filter(patients__in=women).distinct())
    has_others = women.exclude(teams__in=clinic.teams.open()).exists()
    return [*teams, None] if has_others or not teams else teams


def _uncovered(covered: Iterable[Span], start: datetime, end: datetime) -> Iterator[Span]:
    for starts_at, ends_at in [*sorted(covered), (end, end)]:
        if start < min(starts_at, end):
            yield start, min(starts_at, end)
        start = max(start, ends_at)


def note_gaps(clinic: Clinic) -> None:
    """Store the coming gaps, under the clinic's lock. One that was known keeps the warnings given of it."""
    now = timezone.now()
    known = {
        (gap.team_id, gap.is_for_all, max(gap.starts_at, now)): gap
        for gap in clinic.gaps.filter(ends_at__gt=now)
    }
    gaps = gaps_between(clinic, now, now + NOTICED_WITHIN)
    for gap in gaps:
        if same := known.get((gap.team_id, gap.is_for_all, gap.starts_at)):
            gap.starts_at, gap.noticed_at = same.starts_at, same.noticed_at
            gap.is_mailed, gap.is_paged = same.is_mailed, same.is_paged
    clinic.gaps.all().delete()
    RotaGap.objects.bulk_create(gaps)


def watch_rotas() -> None:
    """A periodic task."""
    for_each(Clinic.objects.filter(pk__in=Shift.objects.values("clinic")), _watch)


@transaction.atomic
def _watch(clinic: Clinic) -> None:
    clinic, now = clinic.lock(), timezone.now()
    note_gaps(clinic)
    settled = clinic.gaps.filter(noticed_at__lte=now - LEFT_TO_SETTLE)
    is_news = settled.filter(is_mailed=False, starts_at__lte=now + MAILED_WITHIN).update(is_mailed=True)
    if is_near := settled.filter(is_paged=False, starts_at__lte=now + PAGED_WITHIN).update(is_paged=True):
        page_on_call(clinic, Notice.ROTA_GAP, rota_path(clinic))
    if is_news or is_near:
        working = clinic.clinicians().filter(pk__in=clinic.shifts.running().values("user"))
        nearby = (working or clinic.clinicians()) if is_near else ()
        notify_staff(clinic, [*clinic.members(MemberRole.ADMIN), *nearby], Notice.ROTA_GAP, rota_path(clinic))
