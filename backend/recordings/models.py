from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import models
from django.db.models.functions import Coalesce
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.base.errors import ConflictError
from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel, Withdrawable
from backend.base.recording_clock import RecordingClock
from backend.base.wording import translate
from backend.clinics.hours import after_open_time
from backend.clinics.models import Clinic
from backend.jobs.models import Job
from backend.patients.models import Patient, PatientDataQuerySet, Pregnancy
from processing.errors import NeedsInputError
from processing.formats.channel_notes import unanswered
from processing.messages import Message

# Less of the fetal trace than this stands neither for a day's monitoring nor for a retry. Our own choice.
LEAST_SHOWN_S = 300
# A recorder's clock may be left on UTC, or on its maker's time.
CLOCKS_MAY_DIFFER_BY = timedelta(hours=14)
OTHER_TIME_NOTE = Message(
    "The time in the file is far from the time given for this recording. It may be an older recording, "
    "or the recorder's clock may be wrong. Check it under Channels and files."
)
REMEMBERED_NOTE = Message(
    "The file was read with the roles, rate and units that a midwife or doctor gave for an earlier file laid out "
    "like it. If it came from another recorder, check them under Channels and files."
)

REPLACEMENT_NOTE = Message(
    "The stored result of this recording was lost, so it was analysed again. "
    "This result may differ from the one that was shown before. Marks, corrections and alerts were kept."
)


class RecordingStatus(models.TextChoices):
    RECEIVING = "receiving", _("Being received")
    NEEDS_INPUT = "needs_input", _("Needs details")
    QUEUED = "queued", _("Waiting for analysis")
    RUNNING = "running", _("Being analysed")
    DONE = "done", _("Analysed")
    FAILED = "failed", _("Analysis failed")


def question_of(error: NeedsInputError) -> dict[str, Any]:
    return {
        "message": error.message.to_json(),
        "channel_names": error.channel_names,
        "needs_rate": error.needs_rate,
    }


def is_before_pregnancy(patient: Patient, captured_at: datetime, received_at: datetime) -> bool:
    """Whether a pregnancy of hers began between the making of a recording and its arrival."""
    made_on, received_on = (at.astimezone(patient.clinic.zone).date() for at in (captured_at, received_at))
    return made_on < received_on and any(
        made_on < pregnancy.first_day <= received_on for pregnancy in patient.pregnancies.all()
    )


class RecordingQuerySet(PatientDataQuerySet):
    def counted(self) -> "RecordingQuerySet":
        """A withdrawn recording is shown to her doctors as such, and counts for nothing."""
        return self.filter(withdrawn_at=None)

    def owned_by(self, user: Any) -> "RecordingQuerySet":
        return super().owned_by(user).counted()

    def last_made_first(self) -> "RecordingQuerySet":
        """As ``Recording.taken_at`` has it, which is given as ``made_at``."""
        made = self.counted().annotate(made_at=Coalesce("captured_at", "created_at"))
        return made.order_by("-made_at", "-created_at")

    def with_status(self) -> "RecordingQuerySet":
        return self.select_related("patient__clinic", "pregnancy", "analysis__job")

    def of_the_baby(self) -> "RecordingQuerySet":
        """Her attempts that worked, failed or may yet do either.

        A recording of her own heart alone is none. One that lacks details has not been tried.
        """
        unasked = models.Q(analysis=None, is_receiving=False)
        without_rate = models.Q(question__isnull=False, question__needs_rate=True, analysis__rate_hz=None)
        attempts = self.counted().exclude(analysis__job__status="done", analysis__fetus_is_readable=None)
        return attempts.exclude(unasked | (without_rate & models.Q(analysis__job__status="failed")))

    def showing_the_baby(self) -> "RecordingQuerySet":
        seen_s = models.F("analysis__duration_s") * (1 - models.F("analysis__signal_loss"))
        readable = self.counted().filter(analysis__fetus_is_readable=True)
        return readable.alias(seen_s=seen_s).filter(seen_s__gte=LEAST_SHOWN_S)


class Recording(UuidModel, Withdrawable):
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="recordings")
    pregnancy = models.ForeignKey(Pregnancy, models.PROTECT, null=True, related_name="recordings")
    uploaded_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    captured_at = models.DateTimeField(null=True)
    # A time that came with the same files later, and was not taken. A doctor who gives the time settles it.
    other_captured_at = models.DateTimeField(null=True)
    # Of its files' contents, whatever their names and order.
    sha256 = models.CharField(max_length=64)
    # It was moved to a patient who had the same files already.
    is_duplicate = models.BooleanField(default=False)
    # It came from a unit as frames, not as files; and more of them are expected.
    is_streamed = models.BooleanField(default=False)
    is_receiving = models.BooleanField(default=False)
    # What the file does not say and a person must; see question_of.
    question = models.JSONField(null=True)
    # Files that are laid out alike share this digest; see RememberedLayout.
    layout = models.CharField(max_length=64, blank=True, default="")
    # When the file says that it began: ISO 8601 by the recorder's own clock, in no zone. It is only offered.
    recorder_clock = models.CharField(max_length=32, blank=True, default="")
    # A manifest of signal_store and the reader's notes, once a worker has converted the files.
    signals = models.JSONField(null=True)
    reader_notes = models.JSONField(default=list)
    # When the file or the unit says that the baby moved. What she marks on her phone is a Movement.
    recorded_movements_s = models.JSONField(default=list)
    # The unit, firmware, profile and calibration that made it, as they stood then; see ``source``.
    source = models.JSONField(null=True)
    # The newest; none while the question is open.
    analysis = models.ForeignKey("Analysis", models.PROTECT, null=True, related_name="+")

    # True until a report is signed on the newest analysis. A column, so that the worklist skips all history.
    awaits_review = models.BooleanField(default=True)
    review_due_at = models.DateTimeField(default=timezone.now)

    objects = RecordingQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patient", "sha256"],
                condition=models.Q(is_duplicate=False),
                name="same_files_kept_once",
            ),
            models.CheckConstraint(
                condition=models.Q(withdrawn_at=None) | models.Q(awaits_review=False, is_receiving=False),
                name="withdrawn_recording_waits_for_nothing",
            ),
        ]
        indexes = [
            models.Index(fields=["patient", "-created_at"]),
            models.Index(fields=["patient", "-captured_at"]),
            models.Index(
                fields=["patient", "review_due_at"],
                condition=models.Q(awaits_review=True),
                name="awaiting_review",
            ),
        ]

    @property
    def folder(self) -> str:
        return f"recordings/{self.pk}"

    @property
    def status(self) -> RecordingStatus:
        if self.is_receiving:
            return RecordingStatus.RECEIVING
        return RecordingStatus(self.analysis.job.status) if self.analysis else RecordingStatus.NEEDS_INPUT

    @property
    def is_being_analysed(self) -> bool:
        """Whether a result is on its way, so that nobody should sign, nor ask for another."""
        return self.is_receiving or self.status in (RecordingStatus.QUEUED, RecordingStatus.RUNNING)

    @property
    def could_not_be_read(self) -> bool:
        if self.status in (RecordingStatus.FAILED, RecordingStatus.NEEDS_INPUT):
            return True
        return self.analysis is not None and self.analysis.fetus_is_readable is False

    @property
    def lacks_details(self) -> bool:
        """A doctor must say what the file does not. Recording again would not help."""
        if self.status == RecordingStatus.FAILED and self.analysis:
            return self.needs_rate and not self.analysis.rate_hz
        return self.status == RecordingStatus.NEEDS_INPUT

    @property
    def is_dated_before_pregnancy(self) -> bool:
        return bool(self.captured_at and is_before_pregnancy(self.patient, self.captured_at, self.created_at))

    @property
    def is_time_in_doubt(self) -> bool:
        return self.other_captured_at is not None or self.is_dated_before_pregnancy

    def count_again(self) -> None:
        """Its withdrawal stays on record as a RecordingChange."""
        self.withdrawn_at, self.withdrawn_by, self.withdrawn_reason = None, None, ""
        self.save(update_fields=["withdrawn_at", "withdrawn_by", "withdrawn_reason"])

    def require_counted(self) -> None:
        if self.withdrawn_at:
            raise ConflictError(_("This recording has been withdrawn. Put it back first."))

    @property
    def reason(self) -> str | None:
        """Why it failed, or what it needs."""
        if self.analysis:
            return self.analysis.job.failure_reason
        return translate(Message.from_json(self.question["message"])) if self.question else None

    @property
    def needs_rate(self) -> bool:
        return bool(self.question and self.question["needs_rate"])

    @property
    def taken_at(self) -> datetime:
        """When it was made, or failing that, when it arrived."""
        return self.captured_at or self.created_at

    @property
    def clock(self) -> RecordingClock:
        return RecordingClock(self.captured_at, self.patient.clinic.zone)

    @property
    def change_of_clocks(self) -> str:
        return self.clock.change_within(self.analysis.duration_s if self.analysis else None)

    @property
    def recorder_started_at(self) -> datetime | None:
        return datetime.fromisoformat(self.recorder_clock) if self.recorder_clock else None

    @property
    def clock_disagrees(self) -> bool:
        """Whether the file's own time is too far from the given one. She may have given when it ended."""
        if not (self.captured_at and self.recorder_started_at and self.signals):
            return False
        length = timedelta(seconds=max(c["samples"] / c["rate_hz"] for c in self.signals["channels"]))
        given = self.captured_at.astimezone(self.patient.clinic.zone).replace(tzinfo=None)
        return not -CLOCKS_MAY_DIFFER_BY <= given - self.recorder_started_at <= length + CLOCKS_MAY_DIFFER_BY

    def set_review_deadline(self) -> None:
        clinic = self.patient.clinic
        self.review_due_at = after_open_time(clinic, timezone.now(), timedelta(hours=clinic.review_within_h))

    @property
    def gestation_days(self) -> int | None:
        day = self.taken_at.astimezone(self.patient.clinic.zone).date()
        return self.pregnancy.gestation_days_on(day) if self.pregnancy else None


class RecordingChangeKind(models.TextChoices):
    WITHDRAWN = "withdrawn", _("Recording withdrawn")
    PUT_BACK = "put_back", _("Recording put back")
    SENT_AGAIN = "sent_again", _("A withdrawn recording was sent again")
    MOVED_OUT = "moved_out", _("Recording moved to another patient")
    MOVED_IN = "moved_in", _("Recording moved here from another patient")
    DATED = "dated", _("Time of a recording changed")
    OTHER_TIME = "other_time", _("A recording was sent again with another time")


class RecordingChange(UuidModel, Unchanging):
    """Who changed where a recording is filed, whether it counts, or its time. It stays in this patient's record."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="changes")
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="recording_changes")
    kind = models.CharField(max_length=10, choices=RecordingChangeKind)
    # None where a unit's data did it.
    changed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.TextField(blank=True)
    # The recording's own, before the change.
    taken_at = models.DateTimeField()
    # The time that was given for it, if one was.
    given_at = models.DateTimeField(null=True)

    objects = UnchangingQuerySet.as_manager()

    @classmethod
    def note(cls, recording: Recording, kind: RecordingChangeKind, actor: Any, **fields: Any) -> None:
        recording.changes.create(
            patient=recording.patient, kind=kind, changed_by=actor, taken_at=recording.taken_at, **fields
        )


class RememberedLayout(UuidModel):
    """A doctor's answer for files that are laid out alike. ``layouts`` says when it is used unasked."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="+")
    layout = models.CharField(max_length=64)
    roles = models.JSONField()
    rate_hz = models.FloatField(null=True)
    units = models.JSONField()
    given_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    given_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["clinic", "layout"], name="one_answer_for_a_layout")]


class RecordingPartQuerySet(PatientDataQuerySet):
    patient_path = "recording__patient"


class UnchangingPartQuerySet(RecordingPartQuerySet, UnchangingQuerySet):  # type: ignore[override]
    pass


class OriginalFile(UuidModel, Unchanging):
    """The bytes as they came. The name may be a patient's, so it stays out of storage keys and logs."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="files")
    name = models.CharField(max_length=255)
    key = models.CharField(max_length=200)
    size_bytes = models.BigIntegerField()
    sha256 = models.CharField(max_length=64)

    objects = UnchangingPartQuerySet.as_manager()

    @property
    def patient(self) -> Patient:
        return self.recording.patient


class Movement(UuidModel, Withdrawable):
    """The patient felt her baby move while she recorded, and pressed the button on her page."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="movements")
    at_s = models.FloatField()
    created_at = models.DateTimeField(default=timezone.now)

    objects = RecordingPartQuerySet.as_manager()

    @property
    def patient(self) -> Patient:
        return self.recording.patient


class SourceFlag(UuidModel, Unchanging):
    """A reason to doubt the unit that made a recording. One can be added at any time, and none is removed."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="source_flags")
    # Such as "weak_profile:0", or "recall:<id>". A recording is flagged once for each.
    cause = models.CharField(max_length=80, db_index=True)
    reason = models.JSONField()
    # The signed report that it sent back for review, if any.
    reopened_report_id = models.UUIDField(null=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingPartQuerySet.as_manager()

    class Meta:
        ordering = ["created_at"]
        constraints = [
            models.UniqueConstraint(fields=["recording", "cause"], name="flagged_once_for_a_cause")
        ]

    @property
    def why(self) -> str:
        return translate(Message.from_json(self.reason))


class Analysis(UuidModel):
    """One run of the pipeline. Its result is written once; running it again makes a new row."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="analyses")
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    roles = models.JSONField(default=dict)
    rate_hz = models.FloatField(null=True)
    units = models.JSONField(default=dict)
    # Nobody gave those three for this recording: they are a RememberedLayout's.
    is_remembered = models.BooleanField(default=False)
    gestation_days = models.SmallIntegerField(null=True)
    is_multiple_pregnancy = models.BooleanField(default=False)
    version = models.CharField(max_length=40, blank=True)

    result_key = models.CharField(max_length=200, blank=True)
    # Of its JSON. An earlier release's result gets one when it is first checked.
    result_sha256 = models.CharField(max_length=64, blank=True, default="")
    extracted_signals = models.JSONField(null=True)
    # Nobody asked for it: the result of the analysis before it was lost.
    replaces_lost_result = models.BooleanField(default=False)

    # Copied from the result as reviewed, for lists and trends; see ``reports.summaries``.
    is_summary_stale = models.BooleanField(default=False)
    duration_s = models.FloatField(null=True)
    is_partial = models.BooleanField(default=False)
    # None where the channels could not show a fetus.
    fetus_is_readable = models.BooleanField(null=True)
    fetal_median_bpm = models.FloatField(null=True)
    baseline_bpm = models.FloatField(null=True)
    signal_loss = models.FloatField(null=True)
    stv_ms = models.FloatField(null=True)
    stv_minutes = models.PositiveIntegerField(default=0)
    maternal_median_bpm = models.FloatField(null=True)
    # A CriteriaOutcome; of twins, the worse. Empty where they were not judged.
    criteria_outcome = models.CharField(max_length=16, blank=True, default="")

    objects = RecordingPartQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["id"], condition=models.Q(is_summary_stale=True), name="stale_summaries")
        ]

    @property
    def patient(self) -> Patient:
        return self.recording.patient

    @property
    def reading_notes(self) -> list[Message]:
        """The reader's notes that still hold with this analysis's roles and units."""
        notes = [Message.from_json(note) for note in self.recording.reader_notes]
        doubts = [REMEMBERED_NOTE] * self.is_remembered + [OTHER_TIME_NOTE] * self.recording.clock_disagrees
        doubts += [REPLACEMENT_NOTE] * self.replaces_lost_result
        return doubts + unanswered(notes, self.roles, self.units)


class LostKind(models.TextChoices):
    ORIGINAL = "original"
    PDF = "pdf"
    SIGNED_RESULT = "signed_result"
    RESULT = "result"
    # Of a signed report. It is drawn anew from the result for each reader.
    DRAWING = "drawing"
    # It could be made again from the original, were that whole and readable.
    DERIVED = "derived"


EVIDENCE = (LostKind.ORIGINAL, LostKind.PDF, LostKind.SIGNED_RESULT)


class LostFile(models.Model):
    """A stored file that is missing or damaged, and that Duocor cannot make again. The row goes once it is back."""

    key = models.CharField(max_length=200, primary_key=True)
    recording = models.ForeignKey(Recording, models.PROTECT, related_name="lost_files")
    kind = models.CharField(max_length=20, choices=LostKind)
    found_at = models.DateTimeField(default=timezone.now)
    # Making it again was tried, from sound signals, and gave something else.
    is_final = models.BooleanField(default=False)
    # The operator has said that no backup holds it. It sounds no alarm any more, but its pages still tell of it.
    is_accepted = models.BooleanField(default=False)


class StoreCheck(models.Model):
    """When a recording's files are next checked and mended."""

    recording = models.OneToOneField(Recording, models.PROTECT, primary_key=True, related_name="store_check")
    # None for as soon as possible.
    due_at = models.DateTimeField(null=True, db_index=True)
    # The newest that was queued for it.
    job = models.OneToOneField(Job, models.SET_NULL, null=True, related_name="+")
