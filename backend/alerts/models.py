import uuid
from datetime import datetime

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base import active_clock
from backend.base.models import UuidModel, Versioned
from backend.base.wording import translate
from backend.care.models.observations import Reading, SymptomCheck
from backend.jobs.models import Job
from backend.patients.models import Patient, PatientDataQuerySet
from backend.recordings.models import Recording
from processing.messages import Message


class Level(models.IntegerChoices):
    """The most urgent sorts first."""

    IMMEDIATE = 1, _("Immediate")
    WITHIN_THE_HOUR = 2, _("Within the hour")
    SAME_DAY = 3, _("Same day")


class Outcome(models.TextChoices):
    ADMITTED = "admitted", _("She was admitted")
    SEEN = "seen", _("She was seen in person")
    ADVISED = "advised", _("She was advised, and stays at home")
    REVIEWED = "reviewed", _("Reviewed, and no action is needed")
    FALSE_ALARM = "false_alarm", _("A fault of signal or typing")
    MISFILED = "misfiled", _("The recording was another patient's")


class AlertQuerySet(PatientDataQuerySet):
    def open(self) -> "AlertQuerySet":
        return self.filter(closed_at=None)

    def count_items(self) -> int:
        return self.values("item_id").distinct().count()

    def calling_her_now(self) -> "AlertQuerySet":
        return self.open().filter(level=Level.IMMEDIATE)


class Alert(UuidModel, Versioned):
    """A rule's firings for one patient, until a doctor closes it. Acknowledged is not closed."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="alerts")
    rule = models.CharField(max_length=40)
    # Shared by the findings of one recording; see ``items``.
    item_id = models.UUIDField(default=uuid.uuid4, db_index=True, editable=False)
    level = models.PositiveSmallIntegerField(choices=Level)
    # None only in a clinic that has no doctor.
    owner = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    due_at = models.DateTimeField()
    # None while it is acknowledged.
    escalates_at = models.DateTimeField(null=True)
    escalations = models.PositiveIntegerField(default=0)
    closed_at = models.DateTimeField(null=True)
    outcome = models.CharField(_("outcome"), max_length=20, choices=Outcome, blank=True)

    objects = AlertQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patient", "rule"], condition=models.Q(closed_at=None), name="repeats_are_grouped"
            ),
            models.CheckConstraint(
                condition=models.Q(closed_at=None) | ~models.Q(outcome=""), name="closed_with_an_outcome"
            ),
        ]
        indexes = [
            models.Index(fields=["escalates_at"], condition=models.Q(closed_at=None), name="open_alerts")
        ]

    @property
    def is_acknowledged(self) -> bool:
        return self.escalates_at is None


class Firing(UuidModel):
    alert = models.ForeignKey(Alert, models.PROTECT, related_name="firings")
    # What it fired on, such as "recording:<id>". A rule fires once on each.
    cause = models.CharField(max_length=80, db_index=True)
    recording = models.ForeignKey(Recording, models.PROTECT, null=True, related_name="firings")
    reading = models.ForeignKey(Reading, models.PROTECT, null=True, related_name="firings")
    # For a rule on episodes: the stretch of the recording, as far as it is known. Another stretch fires again.
    start_s = models.FloatField(null=True)
    end_s = models.FloatField(null=True)
    # Which of a monitor's traces it is about. One twin's alert must not stand for the other's.
    baby = models.PositiveSmallIntegerField(default=1)
    # Of its RuleMatch, when a doctor answered it.
    severity = models.FloatField(null=True)
    reason = models.JSONField()
    # What the recording shows instead, since a doctor marked or corrected it.
    review_note = models.JSONField(null=True)
    created_at = models.DateTimeField(default=timezone.now)
    # When its recording turned out to be another patient's.
    withdrawn_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["created_at"]

    @property
    def is_of_symptoms(self) -> bool:
        return self.cause.startswith(f"{SymptomCheck._meta.model_name}:")

    @property
    def source_withdrawn_at(self) -> datetime | None:
        """When its recording or reading was withdrawn. The firing stays, since only a doctor closes an alert."""
        return getattr(self.recording or self.reading, "withdrawn_at", None)

    @property
    def why(self) -> str:
        with active_clock.override(self.recording.clock if self.recording else None):
            return " ".join(
                translate(Message.from_json(said)) for said in (self.reason, self.review_note) if said
            )


def firings_with_sources() -> models.Prefetch:
    recordings_bulk = ("recording__signals", "recording__reader_notes", "recording__source")
    return models.Prefetch(
        "firings",
        Firing.objects.select_related("recording__patient__clinic", "reading").defer(*recordings_bulk),
    )


class StepKind(models.TextChoices):
    ACKNOWLEDGED = "acknowledged", _("Acknowledged")
    HANDED_OVER = "handed_over", _("Handed over")
    OWNER_LEFT = "owner_left", _("The owner's shift ended, and nobody took over")
    ESCALATED = "escalated", _("Escalated")
    CLOSED = "closed", _("Closed")
    REOPENED = "reopened", _("Reopened")


class Step(UuidModel):
    """What was done about an alert."""

    alert = models.ForeignKey(Alert, models.PROTECT, related_name="steps")
    kind = models.CharField(max_length=20, choices=StepKind)
    actor = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    new_owner = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    text = models.TextField(max_length=2000, blank=True)
    # Of a closing, or of the closing that a reopening took back.
    outcome = models.CharField(max_length=20, choices=Outcome, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["created_at"]


class SecondLook(UuidModel):
    """A rule that waits for her to try again has this job ask it once more."""

    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    cause = models.CharField(max_length=80)
