"""Who may do what. The models' scopes say who may see; every action asks this table before it changes anything.

A row is an action, a column is a role, and a cell holds the relations in which that role may do it.
"""

from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from uuid import UUID

from django.db.models import Exists, QuerySet
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.errors import NotAllowedError
from backend.base.prepared import Prepared
from backend.clinics.models import CLINICIAN_ROLES, Clinic, MemberRole, Membership
from backend.patients.models import COVER_RELATIONS, Patient, Relation

Cell = tuple[Relation, ...]
HERSELF: Cell = (Relation.HERSELF,)
TEAM: Cell = (Relation.CARE_TEAM,)
RESPONSIBLE: Cell = (*TEAM, Relation.COVERING)
TREATING: Cell = (*RESPONSIBLE, Relation.EMERGENCY)
INVOLVED: Cell = (*TREATING, Relation.CONSULTED)
IN_CLINIC: Cell = (Relation.IN_CLINIC,)


@dataclass(frozen=True, eq=False)  # Or else Enum would take two rows that read alike for one action.
class Row:
    """One field for each MemberRole."""

    patient: Cell = ()
    doctor: Cell = ()
    midwife: Cell = ()
    engineer: Cell = ()
    admin: Cell = ()


class Action(Enum):
    # Nobody who can see her record is kept from recording a danger, or from answering one.
    RECORD_OBSERVATION = Row(patient=HERSELF, doctor=INVOLVED, midwife=INVOLVED)
    ENTER_RESULTS = Row(doctor=INVOLVED, midwife=INVOLVED)  # Of scans and laboratory tests.
    RECORD_ALLERGIES = Row(doctor=INVOLVED, midwife=INVOLVED)
    ADD_RECORDING = Row(patient=HERSELF, doctor=INVOLVED, midwife=INVOLVED)
    ANSWER_ALERT = Row(doctor=INVOLVED, midwife=INVOLVED)
    LOG_CALL = Row(doctor=INVOLVED, midwife=INVOLVED)
    WRITE_STAFF_NOTE = Row(doctor=INVOLVED, midwife=INVOLVED)
    ADD_NOTE_TO_TRACE = Row(doctor=INVOLVED, midwife=INVOLVED)
    RUN_LAB = Row(doctor=INVOLVED, midwife=INVOLVED)
    ANSWER_OPINION = Row(doctor=INVOLVED)
    WRITE_TO_CARE_TEAM = Row(patient=HERSELF)
    MARK_MOVEMENT = Row(patient=HERSELF)
    EXPORT_RECORD = Row(patient=HERSELF)

    # Treatment. A doctor who was asked for an opinion gives advice, and the one who asked decides.
    CLOSE_ALERT = Row(doctor=TREATING, midwife=TREATING)
    PRESCRIBE = Row(doctor=TREATING)
    SIGN_REPORT = Row(doctor=TREATING, midwife=TREATING)
    CORRECT_OBSERVATION = Row(doctor=TREATING, midwife=TREATING)
    CORRECT_RESULT = Row(
        doctor=TREATING, midwife=TREATING
    )  # Also by marking a stretch as the mother's or as noise.
    ANALYSE_AGAIN = Row(doctor=TREATING, midwife=TREATING)
    MOVE_RECORDING = Row(doctor=TREATING, midwife=TREATING)
    CHANGE_PREGNANCY = Row(doctor=TREATING, midwife=TREATING)
    RESUME_CARE = Row(doctor=TREATING, midwife=TREATING)
    WRITE_TO_PATIENT = Row(doctor=TREATING, midwife=TREATING)
    PLAN_VISIT = Row(doctor=TREATING, midwife=TREATING)
    SET_PLAN = Row(doctor=TREATING, midwife=TREATING)
    MANAGE_TASK = Row(doctor=TREATING, midwife=TREATING)
    ASK_OPINION = Row(doctor=TREATING, midwife=TREATING)
    REFER = Row(midwife=TREATING)

    # Her routine care, which no emergency calls for.
    RECORD_CONSENT = Row(doctor=RESPONSIBLE, midwife=RESPONSIBLE)
    CHANGE_DETAILS = Row(doctor=RESPONSIBLE, midwife=RESPONSIBLE)
    SET_SCHEDULE = Row(doctor=RESPONSIBLE, midwife=RESPONSIBLE)
    CHOOSE_PATHWAY = Row(doctor=RESPONSIBLE, midwife=RESPONSIBLE)
    DISMISS_MESSAGE = Row(doctor=RESPONSIBLE, midwife=RESPONSIBLE)
    LEND_UNIT = Row(doctor=RESPONSIBLE, midwife=RESPONSIBLE)
    DISCHARGE = Row(doctor=RESPONSIBLE, midwife=RESPONSIBLE)
    IMPORT_READINGS = Row(patient=HERSELF, doctor=RESPONSIBLE, midwife=RESPONSIBLE)

    # What could silence her alerts, or make a short access a lasting one.
    SET_THRESHOLDS = Row(doctor=TEAM)
    SET_CARE_TEAM = Row(doctor=TEAM, midwife=TEAM)
    MANAGE_PATIENT_ACCOUNT = Row(doctor=TEAM, midwife=TEAM)

    TAKE_EMERGENCY_ACCESS = Row(doctor=IN_CLINIC, midwife=IN_CLINIC)
    ALLOW_EMERGENCY_ACCESS = Row(doctor=IN_CLINIC, midwife=IN_CLINIC, admin=IN_CLINIC)
    REVIEW_EMERGENCY_ACCESS = Row(doctor=TEAM, midwife=TEAM, admin=IN_CLINIC)

    # These name no patient.
    ENROL_PATIENT = Row(doctor=IN_CLINIC, midwife=IN_CLINIC)
    DISMISS_STREAM = Row(doctor=IN_CLINIC, midwife=IN_CLINIC)
    APPROVE_RULES = Row(doctor=IN_CLINIC)
    APPROVE_DOCTOR = Row(doctor=IN_CLINIC)
    EDIT_PROFILE = Row(doctor=IN_CLINIC, midwife=IN_CLINIC)
    CORRECT_OWN_NAME = Row(doctor=IN_CLINIC, midwife=IN_CLINIC, engineer=IN_CLINIC, admin=IN_CLINIC)
    MANAGE_TEAMS = Row(doctor=IN_CLINIC, midwife=IN_CLINIC, admin=IN_CLINIC)  # A place counts once approved.
    APPROVE_PLACE = Row(doctor=IN_CLINIC, midwife=IN_CLINIC)
    EDIT_ROTA = Row(doctor=IN_CLINIC, midwife=IN_CLINIC, admin=IN_CLINIC)
    SET_RULES = Row(admin=IN_CLINIC)
    MANAGE_CLINIC = Row(admin=IN_CLINIC)
    MANAGE_STAFF = Row(admin=IN_CLINIC)
    MANAGE_FLEET = Row(engineer=IN_CLINIC)
    MANAGE_FIRMWARE = Row(engineer=IN_CLINIC)

    def cell(self, role: str) -> Cell:
        return getattr(self.value, role)


Subject = Patient | Clinic | QuerySet[Clinic]
"""What an action is done to. Of several clinics, any one will do."""


def allowed_actions(user: User, subject: Subject) -> set[Action]:
    """This takes one query, and none to look up the subject's clinic."""
    if isinstance(subject, Patient):
        rows = _roles_and_relations.rows(user.pk, subject.pk, subject.clinic_id)
    else:
        rows = list(
            _held(user, subject if isinstance(subject, QuerySet) else [subject.clinic_id]).values("role")
        )
    allowed: set[Action] = set()
    for row in rows:
        relations = {Relation.IN_CLINIC, *(relation for relation in Relation if row.get(relation))}
        if row.get("is_on_shift"):
            relations.add(Relation.COVERING)
        # When her whole team has left, someone must be able to give her a new one.
        if Relation.COVERING in relations and not row.get("has_team"):
            relations.add(Relation.CARE_TEAM)
        allowed |= {action for action in Action if relations.intersection(action.cell(row["role"]))}
    return allowed


def _held(user: User, clinics: QuerySet[Clinic] | list[UUID]) -> QuerySet:
    return Membership.objects.filter(user=user, user__is_active=True, clinic__in=clinics, ended_at=None)


@Prepared
def _roles_and_relations(now: datetime, user_id: UUID, patient_id: UUID, clinic_id: UUID) -> QuerySet:
    user, patient = User(pk=user_id), Patient(pk=patient_id, clinic_id=clinic_id)
    team, covers = patient.clinicians(), patient.covers.running(now).filter(doctor=user)
    facts = {
        "has_team": Exists(team),
        Relation.HERSELF.value: Exists(Patient.objects.filter(pk=patient.pk, user=user)),
        Relation.CARE_TEAM.value: Exists(Patient.objects.filter(pk=patient.pk).in_care_of(user)),
        "is_on_shift": Exists(patient.shifts(now).filter(user=user)),
    }
    facts |= {relation.value: Exists(covers.filter(relation=relation)) for relation in COVER_RELATIONS}
    return _held(user, [clinic_id]).values("role", **facts)


def require(actor: User | None, action: Action, subject: Subject) -> None:
    """Refuse, saying who may. The actor is None for a unit, and for the server's operator.

    Ask about a patient under her lock, so that the actor's cover cannot end between the answer and the change.
    """
    if actor and action not in allowed_actions(actor, subject):
        who = dict.fromkeys(
            str(role.label if relation == Relation.IN_CLINIC else relation.label).lower()
            for role in MemberRole
            for relation in action.cell(role)
        )
        if not action.value.doctor and action.value.midwife:
            raise NotAllowedError(_("Only a midwife who treats the patient may do this."))
        if action.value.doctor and not action.value.midwife and _is_only_a_midwife(actor):
            raise NotAllowedError(_("Only a doctor may do this."))
        raise NotAllowedError(_("You may not do this. Who may: %(who)s.") % {"who": "; ".join(who)})


def _is_only_a_midwife(user: User) -> bool:
    held = user.memberships.filter(ended_at=None, role__in=CLINICIAN_ROLES)
    return set(held.values_list("role", flat=True)) == {MemberRole.MIDWIFE}


def lock_for(
    actor: User | None, action: Action, patient: Patient, seen_version: int | None = None
) -> Patient:
    """Begin an action on a patient. Her pregnancy, team and schedule share the version that a form has seen."""
    patient = patient.lock()
    require(actor, action, patient)
    if seen_version is not None:
        patient.require_version(seen_version)
    return patient
