"""Teams, and the places that open their women's records.

Anyone who runs the clinic may ask for a place. It takes a second person, and a clinician, to grant one, so that
neither an administrator nor a clinician can give herself sight of patients, and an administrator gives nobody any.
"""

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, NotAllowedError, RefusedError
from backend.base.models import require_reason
from backend.clinics.models import Clinic, MemberRole, Place, Team
from backend.identity.care_team import hand_over_own_work
from backend.identity.rota_gaps import note_gaps
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients import duty
from backend.patients.models import Patient
from backend.patients.permissions import Action, require


def teams_path(clinic: Clinic) -> str:
    return f"/teams/?clinic={clinic.pk}"


def _begin(actor: User, clinic: Clinic) -> Clinic:
    clinic = clinic.lock()
    require(actor, Action.MANAGE_TEAMS, clinic)
    return clinic


def _free_name(clinic: Clinic, name: str, team: Team | None = None) -> str:
    name = " ".join(name.split())
    if not name:
        raise RefusedError(_("Give the team a name."))
    if any(other != team and other.name.casefold() == name.casefold() for other in clinic.teams.all()):
        raise RefusedError(_("The clinic has a team of this name already, open or closed."))
    return name


@transaction.atomic
def add_team(actor: User, clinic: Clinic, *, name: str) -> Team:
    clinic = _begin(actor, clinic)
    team = clinic.teams.create(name=_free_name(clinic, name))
    log.record(actor, "team.added", team)
    return team


@transaction.atomic
def rename_team(actor: User, team: Team, *, seen_version: int, name: str) -> None:
    clinic = _begin(actor, team.clinic)
    team.refresh_from_db()
    team.require_version(seen_version)
    former, team.name = team.name, _free_name(clinic, name, team)
    team.save_next_version()
    if former != team.name:
        log.record(actor, "team.renamed", team, former_name=former)


@transaction.atomic
def close_team(actor: User, team: Team) -> None:
    """Its members stay, for the records of the women whom it has discharged. Its shifts go."""
    _begin(actor, team.clinic)
    team.refresh_from_db()
    if team.closed_at:
        raise ConflictError(_("This team is closed already."))
    if team.patients.in_care().exists():
        raise RefusedError(_("This team still has women in its care. Give each of them another team first."))
    team.closed_at = timezone.now()
    team.save_next_version()
    team.places.waiting().update(ended_at=team.closed_at, ended_by=actor)
    withdraw_from_rota(actor, team.clinic, Q(team=team))
    log.record(actor, "team.closed", team)


@transaction.atomic
def reopen_team(actor: User, team: Team) -> None:
    _begin(actor, team.clinic)
    team.refresh_from_db()
    if team.closed_at is None:
        raise ConflictError(_("This team is open already."))
    team.closed_at = None
    team.save_next_version()
    log.record(actor, "team.reopened", team)


def approvers_of(place: Place) -> list[User]:
    """The team's members, who see its women already, and the clinic's doctors; never the person herself.

    A doctor who asked as an administrator needs a colleague too. A clinic's only doctor has none to ask.
    """
    clinic = place.clinic
    doctors, members = (
        list(clinic.members(MemberRole.DOCTOR)),
        list(place.team.members()) if place.team else [],
    )
    admins = clinic.members(MemberRole.ADMIN)
    impartial = [doctor for doctor in doctors if not (doctor == place.asked_by and doctor in admins)]
    others = [user for user in dict.fromkeys([*members, *impartial]) if user != place.user]
    return others or [doctor for doctor in doctors if doctor != place.user] or doctors


def places_to_approve(user: User, clinics: QuerySet[Clinic]) -> list[Place]:
    waiting = Place.objects.waiting().filter(clinic__in=clinics).select_related("clinic", "team", "user")
    return [place for place in waiting if user in approvers_of(place)]


@transaction.atomic
def give_place(actor: User, clinic: Clinic, user: User, team: Team | None) -> Place:
    """It counts at once if the actor could approve it. Otherwise those who can are asked."""
    clinic = _begin(actor, clinic)
    if not clinic.clinicians().contains(user):
        raise RefusedError(_("Choose a midwife or doctor of this clinic."))
    if team and not clinic.teams.open().contains(team):
        raise RefusedError(_("Choose an open team of this clinic."))
    if clinic.places.filter(user=user, team=team, ended_at=None).exists():
        raise ConflictError(_("This person has that place already, or awaits its approval."))
    place = clinic.places.create(user=user, team=team, asked_by=actor)
    if not (approvers := approvers_of(place)):
        raise RefusedError(_("The clinic has no doctor to approve this. Invite one first."))
    if actor in approvers:
        _approve(actor, place)
    else:
        notify_staff(clinic, approvers, Notice.NEW_PLACE, teams_path(clinic))
        _record(actor, "place.asked", place)
    return place


@transaction.atomic
def approve_place(clinician: User, place: Place) -> None:
    require(clinician, Action.APPROVE_PLACE, place.clinic.lock())
    if not Place.objects.waiting().contains(place):
        raise ConflictError(_("This request has been answered meanwhile."))
    if clinician not in approvers_of(place):
        raise NotAllowedError(_("Another doctor, or a member of the team, must approve this."))
    _approve(clinician, place)


def _approve(clinician: User, place: Place) -> None:
    place.approved_by, place.approved_at = clinician, timezone.now()
    place.save()
    _record(clinician, "place.approved", place)


def _record(actor: User, action: str, place: Place) -> None:
    log.record(actor, action, place.team or place.clinic, user=place.user_id)


@transaction.atomic
def end_place(actor: User, place: Place, *, reason: str) -> None:
    """This also declines a request. The shifts that rested on it go, and colleagues get her open work."""
    clinic = _begin(actor, place.clinic)
    place.refresh_from_db()
    if place.ended_at:
        raise ConflictError(_("This place has been ended meanwhile."))
    user, team = place.user, place.team
    women = team.patients.all() if team and place.approved_at else Patient.objects.none()
    list(clinic.patients.filter(pk__in=women).select_for_update(no_key=True).order_by("pk").values_list("pk"))
    place.ended_at, place.ended_by, place.ended_reason = timezone.now(), actor, require_reason(reason)
    place.save()
    lost = women.exclude(pk__in=Patient.objects.in_care_of(user))
    # A discharged woman counts too: her unit may still send, and she may come back.
    if lost.without_care_team(clinic).exists():
        raise RefusedError(
            _(
                "Nobody would have the records of this team's women. Open it again, and add another member first."
            )
            if team and team.closed_at
            else _("Some of the team's women would be left with nobody. Add another member first.")
        )
    held = clinic.places.held().filter(user=user)
    if not held.filter(team=None).exists():
        still_hers = Q(team__in=list(held.values_list("team", flat=True)))
        withdraw_from_rota(actor, clinic, Q(user=user) & ~still_hers, place.ended_reason)
    for patient in lost.filter(covers__doctor=user, covers__ends_at=None).distinct():
        colleagues = [*duty.present_for(patient), *duty.care_team(patient)]
        if successor := next((colleague for colleague in colleagues if colleague != user), None):
            hand_over_own_work(actor, user, successor, patient)
    if place.approved_at and user != actor:
        notify_staff(clinic, [user], Notice.PLACE_ENDED, teams_path(clinic))
    _record(actor, "place.ended", place)


def withdraw_from_rota(actor: User, clinic: Clinic, which: Q, reason: str = "") -> None:
    """A step of an action that holds the clinic's lock. What is over stays as it was."""
    now = timezone.now()
    struck = {"withdrawn_at": now, "withdrawn_by": actor, "withdrawn_reason": reason}
    clinic.weeklyshifts.filter(which, withdrawn_at=None).update(**struck)
    clinic.shifts.ending_after(now).filter(which).update(**struck)
    note_gaps(clinic)
