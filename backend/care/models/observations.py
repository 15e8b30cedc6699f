"""What she measures and feels. Rules read these as they arrive."""

from datetime import timedelta
from typing import Any, ClassVar, Self

from django.db import models
from django.utils import timezone, translation
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.models import UuidModel, Withdrawable
from backend.patients.models import Patient, PatientDataQuerySet
from processing.messages import Message

READING_VALUES = (
    "systolic_mmhg",
    "diastolic_mmhg",
    "pulse_bpm",
    "temperature_c",
    "spo2_percent",
    "breaths_per_min",
    "urine_protein",
)
# Our own choices. An imported reading is judged like a typed one for the first. Until the second, a dangerous one
# still goes on the worklist, since pre-eclampsia does not pass by itself.
IMPORTS_ARE_NEWS_FOR, IMPORTS_MATTER_FOR = timedelta(hours=24), timedelta(days=7)


class UrineProtein(models.IntegerChoices):
    NEGATIVE = -1, _("Negative")
    TRACE = 0, _("Trace")
    ONE = 1, "1+"
    TWO = 2, "2+"
    THREE = 3, "3+"
    FOUR = 4, "4+"


class Change(models.TextChoices):
    WITHDRAWN = "withdrawn"
    CORRECTED = "corrected"
    MOVED = "moved"


class ObservationQuerySet(PatientDataQuerySet):
    def not_moved(self) -> Self:
        """An entry that was moved out of a record tells of another patient."""
        return self.exclude(withdrawal=Change.MOVED)


class CountedManager(models.Manager.from_queryset(ObservationQuerySet)):  # type: ignore[misc]
    def get_queryset(self) -> ObservationQuerySet:
        return super().get_queryset().filter(withdrawn_at=None)


class Observation(UuidModel, Withdrawable):
    """``objects``, and so ``patient.readings``, leave out what is withdrawn, so that no query can forget to.

    Only what shows the history asks ``with_withdrawn``.
    """

    KIND: ClassVar[str]
    """Begins its codes in the audit log."""

    entered_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    # Chosen by the sender, so that sending it again keeps it once.
    sender_key = models.UUIDField(null=True)
    taken_at = models.DateTimeField(default=timezone.now)
    created_at = models.DateTimeField(default=timezone.now)
    # How it came to replace another entry, if it did; and how it was withdrawn itself.
    origin = models.CharField(max_length=10, choices=Change, blank=True, default="")
    withdrawal = models.CharField(max_length=10, choices=Change, blank=True, default="")
    replaced_by = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")

    class Meta:
        abstract = True

    def strike_out(
        self, actor: User | None, change: Change, reason: str = "", *, replaced_by: Any = None
    ) -> None:
        self.withdrawn_at, self.withdrawn_by, self.withdrawn_reason = timezone.now(), actor, reason
        self.withdrawal, self.replaced_by = change, replaced_by
        self.save()

    def take_earlier_versions_along(self) -> None:
        """When it moves, what it had corrected tells of the other patient too."""
        rows = type(self)._base_manager.filter(replaced_by=self, withdrawal=Change.CORRECTED)
        for earlier in list(rows):
            earlier.take_earlier_versions_along()
        rows.update(withdrawal=Change.MOVED)

    @property
    def why_withdrawn(self) -> str:
        """Only the answer to a query needs no reason of its own."""
        return self.withdrawn_reason or Message("The form had queried what was typed.")


class CuffImport(UuidModel, Withdrawable):
    """One file of a cuff app's history. The file itself is not kept, since it may hold another person's readings."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="cuff_imports")
    imported_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    time_zone = models.CharField(max_length=64)
    reading_count = models.PositiveIntegerField()

    objects = PatientDataQuerySet.as_manager()


class Reading(Observation):
    """Values that were measured together. A pressure here is always a cuff's."""

    KIND = "reading"

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="readings")
    cuff_import = models.ForeignKey(CuffImport, models.PROTECT, null=True, related_name="readings")
    # Orders the readings that share a sender's key.
    revision = models.PositiveIntegerField(default=0)
    # Set if it was sent while the form still queried it, since it may be an emergency: the number that was typed
    # in each doubted field, or null if there was none.
    queried = models.JSONField(null=True)
    is_time_queried = models.BooleanField(default=False)
    systolic_mmhg = models.PositiveSmallIntegerField(null=True)
    diastolic_mmhg = models.PositiveSmallIntegerField(null=True)
    pulse_bpm = models.PositiveSmallIntegerField(null=True)
    temperature_c = models.FloatField(null=True)
    spo2_percent = models.PositiveSmallIntegerField(null=True)
    breaths_per_min = models.PositiveSmallIntegerField(null=True)
    urine_protein = models.SmallIntegerField(choices=UrineProtein, null=True)

    objects = CountedManager()
    with_withdrawn = ObservationQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patient", "sender_key", "revision"],
                condition=models.Q(withdrawn_at=None),
                name="reading_kept_once",
            )
        ]
        indexes = [models.Index(fields=["patient", "-taken_at"])]

    @property
    def values(self) -> dict[str, Any]:
        return {name: value for name in READING_VALUES if (value := getattr(self, name)) is not None}

    @property
    def is_history(self) -> bool:
        """It was old when it was imported, so the rules for a reading just taken do not apply."""
        return self.cuff_import_id is not None and self.created_at - self.taken_at > IMPORTS_ARE_NEWS_FOR

    @property
    def is_queried(self) -> bool:
        return self.queried is not None

    @property
    def doubted(self) -> dict[str, Any]:
        return self.queried or {}

    @property
    def as_typed(self) -> dict[str, Any]:
        return self.values | {name: value for name, value in self.doubted.items() if value is not None}

    @property
    def pressure(self) -> str:
        return "/".join(str(self.as_typed.get(name, "?")) for name in READING_VALUES[:2])

    @property
    def measurements(self) -> list[Message]:
        typed, said = self.as_typed, []
        if typed.keys() & READING_VALUES[:2]:
            upper, lower = self.pressure.split("/")
            said.append(Message("%(upper)s/%(lower)s mmHg", upper=upper, lower=lower))
        if "pulse_bpm" in typed:
            said.append(Message("Pulse %(value)s", value=typed["pulse_bpm"]))
        if "temperature_c" in typed:
            said.append(Message("%(degrees).1f °C", degrees=float(typed["temperature_c"])))
        if "spo2_percent" in typed:
            said.append(Message("SpO₂ %(percent)d%%", percent=typed["spo2_percent"]))
        if "breaths_per_min" in typed:
            said.append(Message("Breathing %(value)s/min", value=typed["breaths_per_min"]))
        if "urine_protein" in typed:
            result = as_message(UrineProtein(typed["urine_protein"]).label)
            said.append(Message("Urine protein: %(value)s", value=result))
        return said

    @property
    def summary(self) -> Message:
        return Message.joined(self.measurements, ", ")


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


class SymptomCheck(Observation):
    KIND = "symptoms"

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="symptom_checks")
    # Values of Symptom. Empty means that she was asked, and had none.
    symptoms = models.JSONField()

    objects = CountedManager()
    with_withdrawn = ObservationQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["patient", "sender_key"], name="symptom_check_kept_once")
        ]
        indexes = [models.Index(fields=["patient", "-taken_at"])]

    @property
    def labels(self) -> list[str]:
        return [str(Symptom(symptom).label) for symptom in self.symptoms]

    @property
    def measurements(self) -> list[Message]:
        signs = [as_message(Symptom(symptom).label) for symptom in self.symptoms]
        return signs or [Message("No warning sign")]

    @property
    def summary(self) -> Message:
        return Message.joined(self.measurements, "; ")


def as_message(label: Any) -> Message:
    with translation.override(None):  # The English labels are the keys to every translation.
        return Message(str(label))
