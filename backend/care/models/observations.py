"""What she measures and feels. Rules read these as they arrive."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.models import UuidModel
from backend.patients.models import Patient, PatientDataQuerySet


class UrineProtein(models.IntegerChoices):
    NEGATIVE = -1, _("Negative")
    TRACE = 0, _("Trace")
    ONE = 1, "1+"
    TWO = 2, "2+"
    THREE = 3, "3+"
    FOUR = 4, "4+"


class Reading(UuidModel):
    """Values that were measured together and typed in. A pressure here is always a cuff's."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="readings")
    entered_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    # Chosen by the sender, so that sending it again keeps it once.
    sender_key = models.UUIDField(null=True)
    taken_at = models.DateTimeField(default=timezone.now)
    created_at = models.DateTimeField(default=timezone.now)
    systolic_mmhg = models.PositiveSmallIntegerField(null=True)
    diastolic_mmhg = models.PositiveSmallIntegerField(null=True)
    pulse_bpm = models.PositiveSmallIntegerField(null=True)
    temperature_c = models.FloatField(null=True)
    spo2_percent = models.PositiveSmallIntegerField(null=True)
    breaths_per_min = models.PositiveSmallIntegerField(null=True)
    urine_protein = models.SmallIntegerField(choices=UrineProtein, null=True)

    objects = PatientDataQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["patient", "sender_key"], name="reading_kept_once")]
        indexes = [models.Index(fields=["patient", "-taken_at"])]


class MisfiledReading(UuidModel):
    """A reading was moved out of her record. Other systems may have copied it, and must learn of that."""

    reading = models.ForeignKey(Reading, models.PROTECT, related_name="misfilings")
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="+")
    moved_at = models.DateTimeField(default=timezone.now)

    objects = PatientDataQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["reading", "patient"], name="misfiling_noted_once")]


class Symptom(models.TextChoices):
    """After the urgent maternal warning signs of the CDC's Hear Her campaign, with fits and early labour."""

    LESS_MOVEMENT = "less_movement", _("Baby moving less, or not at all")
    BLEEDING = "bleeding", _("Bleeding or leaking fluid")
    CONTRACTIONS = "contractions", _("Regular contractions before 37 weeks")
    HEADACHE = "headache", _("A headache that will not go, or gets worse")
    VISION = "vision", _("Changes in your sight")
    SWELLING = "swelling", _("A badly swollen face or hands")
    BELLY_PAIN = "belly_pain", _("Severe belly pain")
    CHEST = "chest", _("Chest pain, a racing heart or trouble breathing")
    FAINTING = "fainting", _("Fainting or dizziness")
    SEIZURE = "seizure", _("A fit or seizure")
    FEVER = "fever", _("A fever of 38 °C or more")
    VOMITING = "vomiting", _("Severe vomiting")
    LEG = "leg", _("A painful, swollen leg")
    EXHAUSTION = "exhaustion", _("Overwhelming tiredness")
    HARM = "harm", _("Thoughts of harming yourself or anyone else")


ONLY_IN_PREGNANCY = (Symptom.LESS_MOVEMENT, Symptom.CONTRACTIONS)


class SymptomCheck(UuidModel):
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="symptom_checks")
    sender_key = models.UUIDField(null=True)
    # Values of Symptom. Empty means that she was asked, and had none.
    symptoms = models.JSONField()
    taken_at = models.DateTimeField(default=timezone.now)
    created_at = models.DateTimeField(default=timezone.now)

    objects = PatientDataQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["patient", "sender_key"], name="symptom_check_kept_once")
        ]
        indexes = [models.Index(fields=["patient", "-taken_at"])]

    @property
    def labels(self) -> list[str]:
        return [str(Symptom(symptom).label) for symptom in self.symptoms]
