"""A patient's care team changes. Whoever is taken off it is told, and someone of the new team takes over."""

from collections.abc import Collection
from dataclasses import dataclass

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.models import Alert
from backend.audit import log
from backend.base.errors import RefusedError
from backend.care.models.contacts import SecondOpinion
from backend.care.models.plans import Visit, VisitState
from backend.care.models.staff_work import Task
from backend.care.opinions import askers_matter_id
from backend.clinics.models import Team
from backend.identity.handover import hand_over_matters
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients import duty
from backend.patients.history import snapshot
from backend.patients.models import Patient, PatientEdit
from backend.patients.permissions import Action, lock_for
from backend.patients.record import check_care_team, check_new_teams


@dataclass(frozen=True)
class OwnWork:
    """What is in one doctor's name. Recordings, messages and calls are on the whole team's worklist."""

    alerts: list[Alert]
    visits: list[Visit]
    questions: list[SecondOpinion]
    tasks: list[Task]

    def __bool__(self) -> bool:
        return any(vars(self).values())


def own_work(doctor: User, patient: Patient) -> OwnWork:
    return OwnWork(
        alerts=list(patient.alerts.open().filter(owner=doctor)),
        visits=list(patient.visits.filter(doctor=doctor, state=VisitState.PLANNED)),
        questions=list(patient.second_opinions.filter(asked_by=doctor, closed_at=None)),
        tasks=list(patient.tasks.open().filter(owner=doctor)),
    )


@transaction.atomic
def set_care_team(
    doctor: User,
    patient: Patient,
    *,
    seen_version: int,
    care_team: Collection[User],
    teams: Collection[Team] | None = None,
    successor: User | None = None,
    reason: str = "",
) -> None:
    """Her teams stay unless others are given. Unless one is named, the successor is whoever acts, or else the
    first of the new care team.
    """
    clinic = patient.clinic.lock()
    patient = lock_for(doctor, Action.SET_CARE_TEAM, patient, seen_version)
    before, former = snapshot(patient), list(patient.clinicians())
    teams = before["teams"] if teams is None else teams
    check_new_teams(clinic, [team for team in teams if team not in before["teams"]])
    check_care_team(clinic, care_team, teams)
    patient.care_team.set(care_team)
    patient.teams.set(teams)
    members = duty.care_team(patient)
    if successor and successor not in members:
        raise RefusedError(_("Whoever takes over must be on the new care team."))
    taken_off = [member for member in former if member not in members]
    patient.save_next_version()
    edit = PatientEdit.keep(before, snapshot(patient), patient=patient, edited_by=doctor, reason=reason)
    if edit is None:
        return
    successor = successor or next(
        user for user in (doctor, *duty.present_for(patient), *members) if user in members
    )
    told = [member for member in taken_off if member != doctor and member in before["care_team"]]
    notify_staff(patient.clinic, told, Notice.OFF_CARE_TEAM, f"/care-team-changes/{edit.pk}/")
    for member in taken_off:
        hand_over_own_work(doctor, member, successor, patient)
    log.record(doctor, "patient.care_team_set", patient, doctors=sorted(member.pk for member in care_team))


def hand_over_own_work(actor: User, doctor: User, successor: User, patient: Patient) -> None:
    """A step of an action that takes someone off her care team, and holds her lock."""
    work = own_work(doctor, patient)
    # Nobody can ask herself: a question to the successor stays with the doctor who asked it.
    questions = [question for question in work.questions if question.colleague != successor]
    hand_over_matters(actor, doctor, successor, [], work.alerts, work.visits, questions, work.tasks)
    if successor != actor and (work.visits or questions):
        notify_staff(patient.clinic, [successor], Notice.WORK, f"/patients/{patient.pk}/")
    # What any doctor outside the team could hold stays open to this one.
    kept = [askers_matter_id(question) for question in work.questions if question not in questions]
    kept += patient.second_opinions.filter(colleague=doctor, answered_at=None).values_list("pk", flat=True)
    patient.covers.running().filter(doctor=doctor).exclude(matter_id__in=kept).update(ends_at=timezone.now())


def was_taken_off(doctor: User, edit: PatientEdit) -> bool:
    def is_among(people: list[dict[str, str]]) -> bool:
        return any(person["id"] == str(doctor.pk) for person in people)

    teams = (each for each in edit.differences if each["field"] == "care_team")
    return any(is_among(team["old"]) and not is_among(team["new"]) for team in teams)
