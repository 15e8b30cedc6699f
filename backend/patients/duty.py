"""Who answers for a patient now. The rota decides; where it is silent, her care team and the opening hours do."""

from collections.abc import Iterable
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from backend.accounts.models import User
from backend.clinics import hours
from backend.clinics.models import Clinic, Duty, MemberRole, Shift, ShiftQuerySet
from backend.patients.models import Patient

# Longer than a holiday, so that someone on leave is not taken to be at her desk.
ROTA_MEMORY = timedelta(weeks=8)


def recent_duty(clinic: Clinic) -> ShiftQuerySet:
    """Whoever has one of these is at work only during her shifts. Anyone else keeps the opening hours."""
    since = timezone.now() - ROTA_MEMORY
    shifts = clinic.shifts.filter(duty=Duty.ON_DUTY)
    return shifts.ending_after(since) | shifts.ended_since(since)


def at_work(clinic: Clinic) -> set[User]:
    """Return the clinicians who are on duty, for any team, or who keep the opening hours while it is open."""
    on_duty = clinic.shifts.running().filter(duty=Duty.ON_DUTY).values("user")
    present = clinic.clinicians().filter(pk__in=on_duty)
    if hours.is_open(clinic, timezone.now()):
        present |= clinic.clinicians().exclude(pk__in=recent_duty(clinic).values("user"))
    return set(present)


def _holders(clinic: Clinic, shifts: QuerySet[Shift]) -> list[User]:
    """A team's own come before the whole clinic's."""
    held = shifts.filter(user__in=clinic.clinicians()).select_related("user").order_by("starts_at", "pk")
    return _once(shift.user for shift in sorted(held, key=lambda shift: shift.team_id is None))


def _once(people: Iterable[User]) -> list[User]:
    return list(dict.fromkeys(people))


def on_shift(patient: Patient, *duties: Duty) -> list[User]:
    return _holders(patient.clinic, patient.shifts().filter(duty__in=duties or Duty.values))


def care_team(patient: Patient) -> list[User]:
    """Those who are named come first."""
    return _once([*patient.named_clinicians(), *patient.clinicians()])


def present_for(patient: Patient) -> list[User]:
    """Return who is at work and answers for her, leaving out those who are only on call. It may be nobody."""
    present, on_duty = at_work(patient.clinic), on_shift(patient, Duty.ON_DUTY)
    named, team = list(patient.named_clinicians()), list(patient.clinicians())
    # Someone whom the rota names is surely there. The opening hours say only that she should be.
    in_order = [*(user for user in (*named, *team) if user in on_duty), *on_duty, *named, *team]
    return _once(user for user in in_order if user in present)


def standing_in(patient: Patient) -> list[User]:
    """Return who takes what cannot wait when nobody is at work for her.

    That is whoever is on call for her. In a gap, another team's shift is nearer than her own team at home.
    """
    if on_call := on_shift(patient, Duty.ON_CALL):
        return on_call
    clinic = patient.clinic
    return _once(
        user
        for duty in (Duty.ON_DUTY, Duty.ON_CALL)
        for user in _holders(clinic, clinic.shifts.running().filter(duty=duty))
    )


def answering(patient: Patient, *, can_wait: bool = True) -> list[User]:
    """Return whom to tell of a matter, its owner first. It is empty only if the clinic has no clinician.

    What can wait goes to her own team before it wakes whoever is on call.
    """
    if present := present_for(patient):
        return present
    team, on_call = care_team(patient), on_shift(patient, Duty.ON_CALL)
    found = team or on_call if can_wait else on_call or _once([*standing_in(patient), *team])
    return found or list(patient.clinic.clinicians())


def within_reach(clinic: Clinic) -> set[User]:
    """Return the clinicians who are at work or on call, for any team."""
    return at_work(clinic) | set(_holders(clinic, clinic.shifts.running()))


def doctors_to_ask(patient: Patient, *, can_wait: bool = True) -> list[User]:
    """Return all the clinic's doctors, the likeliest to answer first.

    What can wait goes to her own doctor, who may be at home, before it goes to one who does not know her.
    """
    doctors, reachable = list(patient.clinic.members(MemberRole.DOCTOR)), within_reach(patient.clinic)
    team, others = care_team(patient), [doctor for doctor in doctors if doctor in reachable]
    later = [*team, *others] if can_wait else [*others, *team]
    in_order = [*present_for(patient), *on_shift(patient, Duty.ON_CALL), *later, *doctors]
    return _once(user for user in in_order if user in doctors)
