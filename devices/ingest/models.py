from datetime import datetime, timedelta
from functools import cached_property, lru_cache

from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base import rows
from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel
from backend.clinics.models import CLINICIAN_ROLES, Clinic
from backend.patients.models import Patient
from backend.recordings.models import Recording
from devices.registry.models import Unit
from processing.protocol.frames import Frame, decode_all
from processing.protocol.opening import Opening, read_opening


class Doubt(models.TextChoices):
    """Why a stream waits for a person to say whose it is."""

    NO_HOLDER = "no_holder", _("Nobody held the unit when it recorded")
    CLOCK = "clock", _("It is not certain when this was recorded")
    BENCH = "bench", _("It came from a test bench")


class StreamQuerySet(models.QuerySet["Stream"]):
    def open(self) -> "StreamQuerySet":
        return self.filter(closes_at__isnull=False)

    def in_clinics_of(self, doctor: User) -> "StreamQuerySet":
        return self.filter(unit__clinic__in=Clinic.objects.where(doctor, *CLINICIAN_ROLES))

    def waiting_for(self, doctor: User) -> "StreamQuerySet":
        """Those that hold data with no patient. Any doctor of the unit's clinic may settle them."""
        return self.in_clinics_of(doctor).filter(waits_since__isnull=False)

    def most_pressing_first(self) -> "StreamQuerySet":
        """The newest before the older, which have been told of many times; a bench's come last."""
        return self.alias(is_bench=models.Q(doubt=Doubt.BENCH)).order_by(
            "-has_severe_reading", "is_bench", "-waits_since"
        )


class Stream(UuidModel):
    """All that a unit sent under one stream number. Its totals are kept up, so that no batch reads the others."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="streams")
    number = models.CharField(max_length=16)  # In hexadecimal: it does not fit a signed column.
    opening_bytes = models.BinaryField()
    opened_at = models.DateTimeField(default=timezone.now)
    heard_at = models.DateTimeField(default=timezone.now)
    # When it is closed unless more comes. None once it is closed; late samples open it again.
    closes_at = models.DateTimeField(null=True)

    captured_at = models.DateTimeField(null=True)
    doubt = models.CharField(max_length=10, choices=Doubt, blank=True)
    # To whom it was first given. Its recording can be moved, so ask that for the signals' patient.
    patient = models.ForeignKey(Patient, models.PROTECT, null=True, related_name="+")
    settled_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    dismissed_at = models.DateTimeField(null=True)
    # Set while its signals, or some of its readings, have no patient; see ``waiting``.
    waits_since = models.DateTimeField(null=True)
    reminds_at = models.DateTimeField(null=True)
    has_severe_reading = models.BooleanField(default=False)
    # None until it has both a patient and a sample.
    recording = models.OneToOneField(Recording, models.PROTECT, null=True, related_name="stream")

    size_bytes = models.BigIntegerField()
    frame_count = models.BigIntegerField()
    last_sequence = models.BigIntegerField()
    end_sequence = models.BigIntegerField(null=True)
    duration_s = models.FloatField(default=0)
    # Seconds of samples that came from an electrode in contact, as a mean over the leads.
    usable_s = models.FloatField(default=0)
    longest_batch_s = models.FloatField(default=0)
    reading_count = models.PositiveIntegerField(default=0)
    # For each lead, its newest frame's end in seconds and its state there, or None.
    lead_states = models.JSONField(default=list)
    # When the unit's movement button was pressed.
    movements_s = models.JSONField(default=list)

    # The first so many bytes are in the recording's signals, and in this original file.
    converted_bytes = models.BigIntegerField(default=0)
    original_key = models.CharField(max_length=200, blank=True)

    objects = StreamQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["unit", "number"], name="stream_kept_once")]
        indexes = [
            models.Index(
                fields=["closes_at"], condition=models.Q(closes_at__isnull=False), name="open_streams"
            ),
            models.Index(
                fields=["waits_since"], condition=models.Q(waits_since__isnull=False), name="waiting_streams"
            ),
            models.Index(
                fields=["reminds_at"], condition=models.Q(reminds_at__isnull=False), name="streams_to_remind"
            ),
        ]

    @cached_property
    def opening_frames(self) -> list[Frame]:
        return _opened(bytes(self.opening_bytes))[0]

    @cached_property
    def opening(self) -> Opening:
        return _opened(bytes(self.opening_bytes))[1]

    @property
    def clinic_id(self) -> object:
        return self.unit.clinic_id

    @property
    def is_open(self) -> bool:
        return self.closes_at is not None

    @property
    def signals_wait(self) -> bool:
        return self.duration_s > 0 and self.patient_id is None

    @property
    def missing_frames(self) -> int:
        return self.last_sequence + 1 - self.frame_count

    def lock(self) -> "Stream":
        """Return the stream as it is now. Take this before a patient's lock, never after."""
        return rows.by_id(Stream, self.pk, lock=True)


@lru_cache(maxsize=1024)
def _opened(opening_bytes: bytes) -> tuple[list[Frame], Opening]:
    frames = decode_all(opening_bytes)
    opening = read_opening(frames)
    assert opening is not None  # It was checked before it was stored.
    return frames, opening


class Restoration(UuidModel, Unchanging):
    """A doctor brought back what had been set aside of a stream."""

    stream = models.ForeignKey(Stream, models.PROTECT, related_name="restorations")
    doctor = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    reason = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingQuerySet.as_manager()


class HeldReading(models.Model):
    """A cuff's reading that has no patient yet. The row goes once it is settled; its frame stays."""

    stream = models.ForeignKey(Stream, models.PROTECT, related_name="held_readings")
    sequence = models.BigIntegerField()
    elapsed_ms = models.BigIntegerField()
    systolic_mmhg = models.PositiveSmallIntegerField()
    diastolic_mmhg = models.PositiveSmallIntegerField()
    pulse_bpm = models.PositiveSmallIntegerField(null=True)

    class Meta:
        ordering = ["sequence"]

    @property
    def taken_at(self) -> datetime | None:
        began_at = self.stream.captured_at
        return began_at + timedelta(milliseconds=self.elapsed_ms) if began_at else None


class Batch(models.Model):
    """The frames that were new in one call. They are in the database, so one commit makes all of it durable."""

    stream = models.ForeignKey(Stream, models.PROTECT, related_name="batches", db_index=False)
    # Its place in the stream's original file: the opening, and then each batch as it came.
    offset = models.BigIntegerField()
    size_bytes = models.PositiveIntegerField()
    first_sequence = models.BigIntegerField()
    last_sequence = models.BigIntegerField()
    # What its samples span, if it has any.
    start_s = models.FloatField(null=True)
    end_s = models.FloatField(null=True)
    has_readings = models.BooleanField(default=False)
    # Each frame's sequence and checksum, by which a repeat is told from other content.
    checksums = models.BinaryField()
    # None once the original file holds it.
    content = models.BinaryField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["stream", "offset"], name="batch_has_its_own_place")]
        indexes = [
            models.Index(fields=["stream", "last_sequence", "first_sequence"]),
            models.Index(fields=["stream", "end_s"]),
        ]
