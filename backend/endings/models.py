"""How a pregnancy ended, and how a patient's care did."""

from typing import Self

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.accounts.models import User
from backend.base.models import UuidModel, Withdrawable
from backend.patients.models import Patient, PatientDataQuerySet, Pregnancy, PregnancyState


class BirthMode(models.TextChoices):
    VAGINAL = "vaginal", _("Unassisted vaginal birth")
    ASSISTED = "assisted", _("Forceps or ventouse")
    PLANNED_CAESAREAN = "planned_caesarean", _("Planned caesarean")
    EMERGENCY_CAESAREAN = "emergency_caesarean", _("Emergency caesarean")
    UNKNOWN = "unknown", _("Mode not known")


class BabyOutcome(models.TextChoices):
    LIVE = "live", _("Born alive")
    STILLBORN = "stillborn", _("Stillborn")
    DIED = "died", _("Born alive, and has died")


class BirthQuerySet(PatientDataQuerySet):
    def counted(self) -> Self:
        return self.filter(withdrawn_at=None)


class Birth(UuidModel, Withdrawable):
    """It is never edited. A correction withdraws it, and enters another that ``replaces`` it."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="births")
    pregnancy = models.ForeignKey(Pregnancy, models.PROTECT, related_name="births")
    # Of the first baby.
    born_at = models.DateTimeField()
    mode = models.CharField(max_length=20, choices=BirthMode)
    entered_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replaced_by")
    # How the pregnancy stood before the first entry, and will again if the birth is withdrawn.
    previous_state = models.CharField(max_length=10, choices=PregnancyState, default=PregnancyState.ONGOING)
    previous_ended_on = models.DateField(null=True)

    objects = BirthQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["pregnancy"], condition=models.Q(withdrawn_at=None), name="one_birth_for_a_pregnancy"
            )
        ]

    @property
    def gestation_days(self) -> int:
        return self.pregnancy.gestation_days_on(self.born_at.astimezone(self.patient.clinic.zone).date())

    @property
    def is_bereaved(self) -> bool:
        """Also where one twin lives."""
        return any(baby.outcome != BabyOutcome.LIVE for baby in self.babies.all())


class Baby(UuidModel):
    birth = models.ForeignKey(Birth, models.PROTECT, related_name="babies")
    # In the order of birth.
    number = models.PositiveSmallIntegerField()
    outcome = models.CharField(max_length=10, choices=BabyOutcome)
    # Each of these is None where it is not known. The centile is from the clinic's own chart.
    weight_g = models.PositiveSmallIntegerField(null=True)
    centile = models.FloatField(null=True)
    neonatal_admission = models.BooleanField(null=True)

    class Meta:
        ordering = ["number"]
        constraints = [models.UniqueConstraint(fields=["birth", "number"], name="babies_are_numbered")]


class DischargeGround(models.TextChoices):
    COMPLETE = "complete", _("Home monitoring is no longer needed")
    TRANSFERRED = "transferred", _("Moved away, or passed to another service")
    WITHDREW = "withdrew", _("The patient chose to stop")
    UNREACHABLE = "unreachable", _("The patient could not be reached")
    DIED = "died", _("The patient has died")
    OTHER = "other", pgettext_lazy("reason for a discharge", "Another reason")


class LetterLoss(models.TextChoices):
    LOST = "lost"
    ACCEPTED = "accepted"


class DischargeQuerySet(PatientDataQuerySet):
    def counted(self) -> Self:
        return self.filter(withdrawn_at=None)

    def in_force(self) -> Self:
        return self.counted().filter(ended_at=None)


class Discharge(UuidModel, Withdrawable):
    """One that was a mistake is withdrawn. One that was right ends when the patient comes back into care."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="discharges")
    ground = models.CharField(max_length=20, choices=DischargeGround)
    follow_up = models.TextField(max_length=4000, blank=True)
    # Who looks after her from now on.
    carer = models.CharField(max_length=200, blank=True)
    carer_phone = models.CharField(max_length=40, blank=True)
    discharged_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    ended_at = models.DateTimeField(null=True)
    ended_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    ended_reason = models.TextField(blank=True)
    next_pregnancy = models.ForeignKey(Pregnancy, models.PROTECT, null=True, related_name="+")

    # The letter's words as they were typeset; see backend.clinical.discharge_letter.
    letter = models.JSONField()
    letter_key = models.CharField(max_length=200)
    letter_sha256 = models.CharField(max_length=64)
    letter_checked_at = models.DateTimeField(default=timezone.now, db_index=True)
    letter_loss = models.CharField(max_length=10, choices=LetterLoss, blank=True)

    objects = DischargeQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patient"],
                condition=models.Q(ended_at=None, withdrawn_at=None),
                name="one_discharge_at_a_time",
            )
        ]


def birth_of(pregnancy: Pregnancy | None) -> Birth | None:
    if pregnancy is None or pregnancy.ended_on is None:
        return None
    return pregnancy.births.counted().select_related("entered_by").prefetch_related("babies").first()


def discharge_of(patient: Patient) -> Discharge | None:
    return patient.discharges.in_force().first() if patient.is_discharged else None
