"""Invitations: the only way to an account, and to a patient's own record.

A link proves only that someone reads an address's mail. So it never signs in to an account that exists or sets
its password, and since an address can be mistyped, it opens a record only to someone who knows her date of birth.
"""

from datetime import date

from django.contrib.auth.hashers import make_password
from django.db import IntegrityError, transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from backend.accounts.models import User, hash_secret, new_secret
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.clinics.models import CLINICIAN_ROLES, STAFF_ROLES, Clinic, MemberRole, Membership
from backend.identity.models import INVITATION_LIFETIME, Invitation
from backend.notifications.models import Notice
from backend.notifications.notify import notify_address, notify_staff
from backend.patients.history import keep_edit, snapshot
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for, require

APPROVALS_PATH = "/new-doctors/"
NOT_TO_HERSELF = gettext_lazy(
    "Only another administrator, or the server's operator, can make you a doctor or midwife."
)


def find_invitation(secret: str) -> Invitation | None:
    return Invitation.objects.usable().filter(secret_sha256=hash_secret(secret)).first()


def _new_link(invitation: Invitation) -> str:
    secret = new_secret()
    invitation.secret_sha256, invitation.expires_at = (
        hash_secret(secret),
        timezone.now() + INVITATION_LIFETIME,
    )
    return f"/accounts/invitation/{secret}/"


def send_link(invitation: Invitation) -> None:
    """Whoever invites must never see the link herself. An earlier one stops working."""
    invitation.mail = notify_address(
        invitation.clinic,
        invitation.email,
        Notice.INVITATION,
        _new_link(invitation),
        language=invitation.language,
    )
    invitation.save()


def _issue(actor: User | None, invitation: Invitation) -> str:
    """Return the path of a link that works only if no person invites."""
    clinic, path = invitation.clinic, _new_link(invitation)
    invitation.invited_by, invitation.language = actor, invitation.language or clinic.language
    invitation.save()
    if invitation.awaits_approval:
        approvers = clinic.members(MemberRole.DOCTOR)
        notify_staff(clinic, [one for one in approvers if one != actor], Notice.NEW_DOCTOR, APPROVALS_PATH)
    elif actor:
        send_link(invitation)
    log.record(actor, "invitation.issued", invitation, role=invitation.role)
    return path


@transaction.atomic
def invite_staff(
    admin: User, clinic: Clinic, *, email: str, name: str, role: MemberRole, language: str = ""
) -> Invitation:
    """A new doctor or midwife gets the link only once a doctor has approved: see approving.py."""
    require(admin, Action.MANAGE_STAFF, clinic)
    clinic, email = clinic.lock(), email.strip().lower()
    if role not in STAFF_ROLES:
        raise RefusedError(_("A patient is invited by her care team."))
    if role in CLINICIAN_ROLES and email == admin.email:
        raise RefusedError(NOT_TO_HERSELF)
    if clinic.members(role).filter(email=email).exists():
        raise RefusedError(_("The person with this e-mail address has that role already."))
    invitation = Invitation(clinic=clinic, role=role, email=email, name=name, language=language)
    earlier = clinic.invitations.pending().filter(email=email, role=role)
    if approved := earlier.filter(name=name).exclude(approved_at=None).first():
        invitation.approved_by, invitation.approved_at = approved.approved_by, approved.approved_at
    elif role in CLINICIAN_ROLES and list(clinic.members(MemberRole.DOCTOR)) == [admin]:
        invitation.approved_by, invitation.approved_at = admin, timezone.now()
    earlier.update(revoked_at=timezone.now())
    _issue(admin, invitation)
    return invitation


@transaction.atomic
def invite_admin_by_hand(clinic: Clinic, *, email: str, name: str) -> str:
    """For the server's operator, who may have no mail set up yet. Return the link's path."""
    email = email.strip().lower()
    clinic.lock().invitations.pending().filter(invited_by=None).update(revoked_at=timezone.now())
    return _issue(None, Invitation(clinic=clinic, role=MemberRole.ADMIN, email=email, name=name))


@transaction.atomic
def invite_patient(doctor: User, patient: Patient, *, email: str, language: str = "") -> None:
    """Any earlier link to her record stops working."""
    patient, email = lock_for(doctor, Action.MANAGE_PATIENT_ACCOUNT, patient), email.strip().lower()
    if patient.user_id:
        raise ConflictError(_("The patient has an account already."))
    others = patient.clinic.patients.exclude(pk=patient.pk)
    invited = Invitation.objects.pending().filter(email=email, patient__in=others)
    if others.filter(user__email=email).exists() or invited.exists():
        raise RefusedError(_("Another patient of this clinic has this e-mail address. Each needs her own."))
    patient.invitations.pending().update(revoked_at=timezone.now())
    _issue(
        doctor,
        Invitation(
            clinic=patient.clinic, role=MemberRole.PATIENT, patient=patient, email=email, language=language
        ),
    )


def lock_pending(invitation: Invitation) -> Invitation:
    (invitation.patient or invitation.clinic).lock()
    pending = Invitation.objects.pending().filter(pk=invitation.pk).first()
    if pending is None:
        raise ConflictError(_("This invitation has been accepted or withdrawn meanwhile."))
    return pending


@transaction.atomic
def resend_invitation(actor: User, invitation: Invitation) -> None:
    old = lock_pending(invitation)
    if old.patient:
        invite_patient(actor, old.patient, email=old.email, language=old.language)
    else:
        invite_staff(
            actor,
            old.clinic,
            email=old.email,
            name=old.name,
            role=MemberRole(old.role),
            language=old.language,
        )


@transaction.atomic
def correct_invitation(
    admin: User, invitation: Invitation, *, email: str, name: str, role: MemberRole, language: str = ""
) -> Invitation:
    """Replace an invitation to a member of staff. The old link stops working."""
    revoke_invitation(admin, invitation)
    return invite_staff(admin, invitation.clinic, email=email, name=name, role=role, language=language)


@transaction.atomic
def revoke_invitation(actor: User, invitation: Invitation) -> None:
    invitation = lock_pending(invitation)
    action = Action.MANAGE_PATIENT_ACCOUNT if invitation.patient else Action.MANAGE_STAFF
    require(actor, action, invitation.patient or invitation.clinic)
    invitation.revoked_at = timezone.now()
    invitation.save()
    log.record(actor, "invitation.revoked", invitation)


def accept_invitation(
    secret: str,
    *,
    user: User | None = None,
    password: str = "",
    born_on: date | None = None,
    language: str = "",
) -> User:
    """Give the role to ``user``, who is signed in, or else to a new account with this password."""
    password_hash = make_password(password or None)  # It is slow, so it comes before any lock.
    with transaction.atomic():
        found = find_invitation(secret)
        if found is None or (invitation := lock_pending(found)).is_blocked:
            raise ConflictError(_("This invitation no longer works. Ask your clinic for a new one."))
        if invitation.awaits_approval:
            raise ConflictError(
                _(
                    "A doctor of the clinic must approve your invitation first. You then get a new link by e-mail."
                )
            )
        _require_addressee(invitation, user)
        if invitation.patient is None or invitation.patient.born_on == born_on:
            return _admit(invitation, user or _new_account(invitation, password_hash, language))
        invitation.wrong_answers += 1
        invitation.save()
        log.record(user, "invitation.wrong_answer", invitation)
    # Raised out here, so that the wrong answer stays counted.
    raise RefusedError(
        _("This is not the date of birth that the clinic has. If it is yours, phone the clinic.")
    )


def _require_addressee(invitation: Invitation, user: User | None) -> None:
    if user != User.objects.filter(email=invitation.email).first():
        raise RefusedError(_("Sign in with the e-mail address that this invitation was sent to."))
    if user and invitation.patient and invitation.clinic.patients.filter(user=user).exists():
        raise RefusedError(_("Your account has a record in this clinic already. Phone the clinic."))


def _new_account(invitation: Invitation, password_hash: str, language: str) -> User:
    name = invitation.patient.name if invitation.patient else invitation.name
    try:
        user = User.objects.create_user(invitation.email, name)
    except IntegrityError:  # Another clinic's invitation made it at the same moment.
        raise ConflictError(_("Sign in with the e-mail address that this invitation was sent to.")) from None
    user.password, user.language = password_hash, language or invitation.language
    user.save()
    return user


def _admit(invitation: Invitation, user: User) -> User:
    Membership.objects.get_or_create(user=user, clinic=invitation.clinic, role=invitation.role, ended_at=None)
    if patient := invitation.patient:
        if patient.user_id:
            raise ConflictError(_("This invitation no longer works. Ask your clinic for a new one."))
        before = snapshot(patient)
        patient.user = user
        patient.save_next_version()
        keep_edit(patient, before, by=user)
    invitation.accepted_at = timezone.now()
    invitation.save()
    log.record(user, "invitation.accepted", invitation, role=invitation.role)
    return user


@transaction.atomic
def detach_account(doctor: User, patient: Patient, *, seen_version: int, reason: str = "") -> None:
    """Close her record to the account that has it. The account itself may serve elsewhere, and is left alone."""
    patient = lock_for(doctor, Action.MANAGE_PATIENT_ACCOUNT, patient, seen_version)
    if (user := patient.user) is None:
        raise ConflictError(_("The patient has no account."))
    user.memberships.filter(clinic=patient.clinic, role=MemberRole.PATIENT, ended_at=None).update(
        ended_at=timezone.now()
    )
    before = snapshot(patient)
    patient.user = None
    patient.save_next_version()
    keep_edit(patient, before, by=doctor, reason=reason)
    log.record(doctor, "patient.account_detached", patient, user=user.pk)
