from datetime import timedelta
from typing import Self

from django.db import models
from django.utils import timezone

from backend.accounts.models import User
from backend.base.models import UuidModel
from backend.clinics.models import CLINICIAN_ROLES, Clinic, MemberRole, Membership
from backend.notifications.models import Notification
from backend.patients.models import Patient

INVITATION_LIFETIME = timedelta(days=7)
# Enough for slips of the finger, and far too few for a stranger to guess a date of birth.
MOST_WRONG_ANSWERS = 5


class InvitationQuerySet(models.QuerySet["Invitation"]):
    def pending(self) -> Self:
        """Neither accepted nor revoked. One that has expired can still be sent again."""
        return self.filter(accepted_at=None, revoked_at=None)

    def usable(self) -> Self:
        return self.pending().filter(expires_at__gt=timezone.now(), wrong_answers__lt=MOST_WRONG_ANSWERS)

    def awaiting_approval(self) -> Self:
        """A clinic's first clinician needs none, if a doctor. Ending everyone's role does not make the next a first."""
        clinicians_ever = Membership.objects.filter(
            clinic=models.OuterRef("clinic"), role__in=CLINICIAN_ROLES
        )
        needs_it = models.Q(models.Exists(clinicians_ever), role=MemberRole.DOCTOR) | models.Q(
            role=MemberRole.MIDWIFE
        )
        return self.pending().filter(needs_it, approved_at=None)

    def managed_by(self, user: User) -> Self:
        """Staff are invited by administrators, and a patient by her care team."""
        staff = models.Q(patient=None, clinic__in=Clinic.objects.where(user, MemberRole.ADMIN))
        return self.filter(staff | models.Q(patient__in=Patient.objects.treated_by(user)))


class Invitation(UuidModel):
    """Offers one role to whoever reads the mail of one address. Sending it again makes a new row."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="invitations")
    role = models.CharField(max_length=10, choices=MemberRole)
    patient = models.ForeignKey(Patient, models.PROTECT, null=True, related_name="invitations")
    email = models.EmailField()
    # Empty for a patient, whose record has it.
    name = models.CharField(max_length=200, blank=True)
    language = models.CharField(max_length=10)
    secret_sha256 = models.CharField(max_length=64, unique=True)
    # Both are None for a clinic's first, which the operator's command prints.
    invited_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    mail = models.ForeignKey(Notification, models.SET_NULL, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField()
    wrong_answers = models.PositiveSmallIntegerField(default=0)
    accepted_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)
    # For a doctor's or a midwife's. If there is a time and no doctor, the server's operator approved it.
    approved_at = models.DateTimeField(null=True)
    approved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    objects = InvitationQuerySet.as_manager()

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(role="patient", patient__isnull=False)
                | (~models.Q(role="patient") & models.Q(patient__isnull=True)),
                name="only_a_patient_is_invited_to_a_record",
            ),
            models.UniqueConstraint(
                fields=["patient"],
                condition=models.Q(accepted_at=None, revoked_at=None),
                name="one_invitation_to_a_record",
            ),
        ]

    @property
    def has_expired(self) -> bool:
        return self.expires_at <= timezone.now()

    @property
    def awaits_approval(self) -> bool:
        return self.role in CLINICIAN_ROLES and Invitation.objects.awaiting_approval().contains(self)

    @property
    def is_blocked(self) -> bool:
        return self.wrong_answers >= MOST_WRONG_ANSWERS


class RestoreCheck(UuidModel):
    """The server was restored from a backup. An administrator must say that what came after it has been put right."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="restore_checks")
    backup_taken_at = models.DateTimeField()
    created_at = models.DateTimeField(default=timezone.now)
    checked_at = models.DateTimeField(null=True)
    checked_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
