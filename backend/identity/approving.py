"""A doctor approves each new clinician, so that an administrator cannot give a mailbox of her own that role."""

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.clinics.models import Clinic, MemberRole, Membership
from backend.identity.invitations import lock_pending, send_link
from backend.identity.models import Invitation
from backend.patients.permissions import Action, require


def approvable_by(doctor: User) -> QuerySet[Invitation]:
    """Not those that she sent herself as an administrator, unless there is no other doctor to ask."""
    others = Membership.objects.staff().filter(clinic=OuterRef("clinic"), role=MemberRole.DOCTOR)
    return Invitation.objects.awaiting_approval().filter(
        ~Q(invited_by=doctor) | ~Exists(others.exclude(user=doctor)),
        clinic__in=Clinic.objects.where(doctor, MemberRole.DOCTOR),
    )


def _lock_awaiting(doctor: User | None, invitation: Invitation) -> Invitation:
    require(doctor, Action.APPROVE_DOCTOR, invitation.clinic)
    invitation = lock_pending(invitation)
    if not invitation.awaits_approval:
        raise ConflictError(_("This invitation has been approved meanwhile."))
    return invitation


@transaction.atomic
def approve_doctor(doctor: User | None, invitation: Invitation) -> None:
    """The link goes out now. ``doctor`` is None for the server's operator."""
    invitation = _lock_awaiting(doctor, invitation)
    if doctor and not approvable_by(doctor).contains(invitation):
        raise RefusedError(_("You sent this invitation, so another doctor must approve it."))
    invitation.approved_by, invitation.approved_at = doctor, timezone.now()
    send_link(invitation)
    log.record(doctor, "invitation.approved", invitation)


@transaction.atomic
def decline_doctor(doctor: User, invitation: Invitation) -> None:
    """This also takes an approval back, until the invitation is accepted."""
    require(doctor, Action.APPROVE_DOCTOR, invitation.clinic)
    invitation = lock_pending(invitation)
    invitation.revoked_at = timezone.now()
    invitation.save()
    log.record(doctor, "invitation.declined", invitation)
