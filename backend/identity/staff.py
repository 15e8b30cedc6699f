"""An administrator gives and ends roles. A clinician who leaves hands all her work to a successor."""

from dataclasses import dataclass

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone, translation
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.models import Alert
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.history import Snapshot
from backend.care.models.contacts import SecondOpinion
from backend.care.models.plans import Visit, VisitState
from backend.care.models.staff_work import Task
from backend.clinics import history as clinic_history
from backend.clinics.models import (
    CLINICIAN_ROLES,
    STAFF_ROLES,
    Clinic,
    MemberRole,
    Membership,
    Shift,
    StaffEdit,
)
from backend.identity.handover import hand_over_matters
from backend.identity.invitations import NOT_TO_HERSELF, invite_staff
from backend.identity.models import Invitation
from backend.identity.rota import may_hold
from backend.identity.teams import withdraw_from_rota
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients import history as patient_history
from backend.patients.models import Cover, EmergencyAccess, Patient
from backend.patients.permissions import Action, require


@dataclass(frozen=True)
class Duties:
    """What a clinician would leave behind. An administrator may be shown how many of each, and no more."""

    patients: QuerySet[Patient]
    patients_with_nobody_else: QuerySet[Patient]
    alerts: QuerySet[Alert]
    visits: QuerySet[Visit]
    opinions: QuerySet[SecondOpinion]
    tasks: QuerySet[Task]
    sole_covers: QuerySet[Cover]
    """Open matters, such as a call to try again, of patients whose care team is empty."""
    shifts: QuerySet[Shift]
    is_on_call: bool
    """Until further notice, or as the on-call e-mail."""

    @property
    def need_a_successor(self) -> bool:
        left = (self.patients_with_nobody_else, self.alerts, self.visits, self.opinions, self.sole_covers)
        return self.is_on_call or any(rows.exists() for rows in (*left, self.tasks))


def successors_to(doctor: User, clinic: Clinic) -> QuerySet[User]:
    """Only a doctor can take over from a doctor."""
    is_doctor = clinic.memberships.filter(user=doctor, role=MemberRole.DOCTOR).exists()
    return (clinic.members(MemberRole.DOCTOR) if is_doctor else clinic.clinicians()).exclude(pk=doctor.pk)


def successors_offered(admin: User, doctor: User, clinic: Clinic) -> QuerySet[User]:
    """An administrator who is a clinician too cannot give herself the patients, unless no other is left."""
    others = successors_to(doctor, clinic).exclude(pk=admin.pk)
    return others if others.exists() else successors_to(doctor, clinic)


def _open_covers(doctor: User, clinic: Clinic) -> QuerySet[Cover]:
    return Cover.objects.filter(doctor=doctor, patient__clinic=clinic, ends_at=None)


def duties_of(doctor: User, clinic: Clinic) -> Duties:
    patients = Patient.objects.filter(clinic=clinic, care_team=doctor)
    shifts = clinic.shifts.ending_after(timezone.now()).filter(user=doctor)
    return Duties(
        patients=patients,
        patients_with_nobody_else=clinic.patients.in_care_of(doctor).without_care_team(clinic, but=doctor),
        alerts=Alert.objects.open().filter(patient__clinic=clinic, owner=doctor),
        visits=Visit.objects.filter(patient__clinic=clinic, doctor=doctor, state=VisitState.PLANNED),
        opinions=SecondOpinion.objects.filter(
            Q(colleague=doctor, answered_at=None) | Q(asked_by=doctor), patient__clinic=clinic, closed_at=None
        ),
        tasks=Task.objects.open().filter(patient__clinic=clinic, owner=doctor),
        sole_covers=_open_covers(doctor, clinic).filter(
            patient__in=clinic.patients.without_care_team(clinic)
        ),
        shifts=shifts,
        is_on_call=shifts.filter(ends_at=None).exists() or clinic.on_call_email.lower() == doctor.email,
    )


def _roles(user: User, clinic: Clinic) -> Snapshot:
    return {"roles": sorted(user.memberships.staff().filter(clinic=clinic).values_list("role", flat=True))}


@transaction.atomic
def give_role(
    admin: User | None, clinic: Clinic, user: User, role: MemberRole, *, reason: str = ""
) -> Invitation | None:
    """Give a further role to someone who works here. Anyone else must accept an invitation.

    So must a new doctor or midwife whom a doctor has to approve: that invitation is returned.
    ``admin`` is None for the server's operator.
    """
    require(admin, Action.MANAGE_STAFF, clinic)
    if user == admin and role in CLINICIAN_ROLES:
        raise RefusedError(NOT_TO_HERSELF)
    clinic = clinic.lock()
    held = Membership.objects.staff().filter(clinic=clinic, user=user)
    if role not in STAFF_ROLES or not held.exists():
        raise RefusedError(_("Only a staff role can be given, and only to a member of staff."))
    if held.filter(role=role).exists():
        raise ConflictError(_("This person has that role already."))
    is_first = role == MemberRole.DOCTOR and not clinic.memberships.filter(role__in=CLINICIAN_ROLES).exists()
    if (
        admin
        and role in CLINICIAN_ROLES
        and not is_first
        and list(clinic.members(MemberRole.DOCTOR)) != [admin]
    ):
        return invite_staff(
            admin, clinic, email=user.email, name=user.name, role=role, language=user.language
        )
    before = _roles(user, clinic)
    membership = Membership.objects.create(clinic=clinic, user=user, role=role)
    StaffEdit.keep(before, _roles(user, clinic), person=user, clinic=clinic, edited_by=admin, reason=reason)
    log.record(admin, "role.given", membership, role=role, user=user.pk)
    return None


@transaction.atomic
def end_role(admin: User, membership: Membership, *, successor: User | None = None, reason: str = "") -> None:
    clinic, user, role = membership.clinic.lock(), membership.user, membership.role
    require(admin, Action.MANAGE_STAFF, clinic)
    roles_before, settings_before = _roles(user, clinic), clinic_history.snapshot(clinic)
    if not Membership.objects.staff().filter(pk=membership.pk).update(ended_at=timezone.now()):
        raise ConflictError(_("This role has been ended meanwhile."))
    is_leaving = not user.memberships.staff().filter(clinic=clinic).exists()
    # No link that is still about may bring the role back, nor let in someone whom a leaver chose.
    stale = Q(email=user.email, patient=None) if is_leaving else Q(email=user.email, role=role)
    if role == MemberRole.DOCTOR:
        stale |= Q(approved_by=user)
    if role == MemberRole.ADMIN:
        if not clinic.members(MemberRole.ADMIN).exists():
            raise RefusedError(_("A clinic needs an administrator. Give the role to someone else first."))
        stale |= Q(invited_by=user, patient=None)
    clinic.invitations.pending().filter(stale).update(revoked_at=timezone.now())
    if role in CLINICIAN_ROLES and not clinic.clinicians().contains(user):
        _hand_over_duties(admin, user, clinic, successor)
    elif role == MemberRole.DOCTOR and duties_of(user, clinic).opinions.filter(
        colleague=user, answered_at=None
    ):
        raise RefusedError(_("This doctor has questions or referrals to answer first."))
    if is_leaving and clinic.on_call_email.lower() == user.email:
        clinic.on_call_email = ""
        clinic.save_next_version()
    StaffEdit.keep(
        roles_before, _roles(user, clinic), person=user, clinic=clinic, edited_by=admin, reason=reason
    )
    if edit := clinic_history.keep_edit(clinic, settings_before, by=admin, reason=_role_ended(user, clinic)):
        log.record(admin, "clinic.changed", clinic, edit=edit)
    # Where she still works at another clinic, the scopes alone shut her out of this one.
    if not user.memberships.staff().exists():
        user.end_sessions()
        user.revoke_tokens()
    log.record(admin, "role.ended", membership, role=role, user=user.pk, successor=successor and successor.pk)


def _role_ended(user: User, clinic: Clinic) -> str:
    """The administrator's own reason is about a colleague, and has no place in a patient's record."""
    with translation.override(clinic.language):
        return _("A role of %(name)s in the clinic has ended.") % {"name": user.name}


def _hand_over_duties(admin: User, doctor: User, clinic: Clinic, successor: User | None) -> None:
    # All of them, and before the audit log's lock: an alert may be falling to her for any patient right now.
    list(clinic.patients.select_for_update(no_key=True).order_by("pk").values_list("pk"))
    duties = duties_of(doctor, clinic)
    if successor is None and duties.need_a_successor:
        raise RefusedError(
            _("Name someone to take over. Otherwise patients or open work would be left with nobody.")
        )
    if successor and not successors_to(doctor, clinic).contains(successor):
        raise RefusedError(
            _("The successor must be a colleague of this clinic, and a doctor's must be a doctor.")
        )
    if successor and not successors_offered(admin, doctor, clinic).contains(successor):
        raise RefusedError(_("Name someone other than yourself to take over."))
    covers, now = list(_open_covers(doctor, clinic)), timezone.now()
    hers = Q(doctor=doctor, patient__clinic=clinic)
    Cover.objects.running().filter(hers).update(ends_at=now)
    EmergencyAccess.objects.running().filter(hers).update(ends_at=now)
    asked_about = Patient.objects.filter(second_opinions__in=duties.opinions.filter(asked_by=doctor))
    patients = {
        *duties.patients,
        *duties.patients_with_nobody_else,
        *Patient.objects.filter(visits__in=duties.visits),
        *asked_about,
    }
    before = {patient: patient_history.snapshot(patient) for patient in patients}
    Patient.objects.filter(pk__in=[patient.pk for patient in patients]).update(version=F("version") + 1)
    Patient.care_team.through.objects.filter(user=doctor, patient__clinic=clinic).delete()
    _take_off_rota(admin, doctor, clinic, successor)
    if successor:
        for patient in patients:
            patient.care_team.add(successor)
            log.record(admin, "patient.handed_over", patient, doctor=successor.pk)
        _take_over_on_call(successor, doctor, clinic)
        hand_over_matters(
            admin, doctor, successor, covers, duties.alerts, duties.visits, duties.opinions, duties.tasks
        )
        notify_staff(clinic, [successor], Notice.WORK, "/")
    for patient, as_it_was in before.items():
        patient_history.keep_edit(patient, as_it_was, by=admin, reason=_role_ended(doctor, clinic))


def _take_over_on_call(successor: User, doctor: User, clinic: Clinic) -> None:
    if clinic.on_call_email.lower() == doctor.email:
        clinic.on_call_email = successor.email
        clinic.save_next_version()


def _take_off_rota(admin: User, leaver: User, clinic: Clinic, successor: User | None) -> None:
    """A shift with no end passes on, if the successor may hold it: naming one must not open more records."""
    now, reason = timezone.now(), _role_ended(leaver, clinic)
    for shift in clinic.shifts.ending_after(now).filter(user=leaver, ends_at=None):
        if successor and may_hold(successor, clinic, shift.team):
            starts_at = max(now, shift.starts_at)
            clinic.shifts.create(
                user=successor, duty=shift.duty, team=shift.team, starts_at=starts_at, created_by=admin
            )
    clinic.places.filter(user=leaver, ended_at=None).update(ended_at=now, ended_by=admin, ended_reason=reason)
    withdraw_from_rota(admin, clinic, Q(user=leaver), reason)
