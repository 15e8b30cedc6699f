"""People talking to each other. Whatever has no ``closed_at`` or ``read_at`` is on a worklist."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel, Withdrawable
from backend.patients.models import Patient, PatientDataQuerySet
from backend.recordings.models import Recording


class Note(UuidModel, Withdrawable):
    """A message between a patient and her care team."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="notes")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    is_from_patient = models.BooleanField()
    text = models.TextField(_("message"), max_length=4000)
    created_at = models.DateTimeField(default=timezone.now)
    # Hers: when a doctor replied, or said that no reply is needed. A doctor's: when she opened it.
    read_at = models.DateTimeField(null=True)
    # Hers only.
    due_at = models.DateTimeField(null=True)
    read_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    reply = models.ForeignKey("self", models.PROTECT, null=True, related_name="answers")

    objects = PatientDataQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["due_at"], condition=models.Q(read_at=None), name="unread_notes")]

    @property
    def awaits_reply(self) -> bool:
        return self.is_from_patient and self.read_at is None

    @property
    def was_left_unanswered(self) -> bool:
        return self.is_from_patient and self.read_at is not None and self.reply_id is None


class NoteReopening(UuidModel, Unchanging):
    """A doctor takes back that her message needs no reply."""

    note = models.ForeignKey(Note, models.PROTECT, related_name="reopenings")
    dismissed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    dismissed_at = models.DateTimeField()
    reopened_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.TextField()

    objects = UnchangingQuerySet.as_manager()


class CallOutcome(models.TextChoices):
    SPOKE = "spoke", _("Spoke with her")
    NO_ANSWER = "no_answer", _("No answer")
    TOLD_TO_ATTEND = "told_to_attend", _("Told to attend")


class CallEvent(models.TextChoices):
    SUMMONED = "summoned", _("Told to come in by a signed report")
    ARRIVED = "arrived", _("The patient arrived")
    ELSEWHERE = "elsewhere", _("The patient was seen elsewhere")
    NOT_NEEDED = "not_needed", _("No longer needed")
    GIVEN_UP = "given_up", _("The patient declined, or could not be reached")
    REOPENED = "reopened", _("Opened again")


CALL_ENDINGS = (CallEvent.ARRIVED, CallEvent.ELSEWHERE, CallEvent.NOT_NEEDED, CallEvent.GIVEN_UP)


class Call(UuidModel, Withdrawable):
    """A call that was not answered stays open until the next; one that told her to attend, until it is closed."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="calls")
    caller = models.ForeignKey(User, models.PROTECT, related_name="+")
    outcome = models.CharField(_("outcome"), max_length=20, choices=CallOutcome)
    text = models.TextField(_("what was said"), max_length=2000, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    # When to try again, or by when she is expected.
    due_at = models.DateTimeField(null=True)
    closed_at = models.DateTimeField(null=True)
    closed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    # One of CALL_ENDINGS, if a doctor closed it. A wait for a retry is otherwise closed by the next call.
    closed_as = models.CharField(max_length=20, choices=CallEvent, blank=True, default="")
    next_call = models.ForeignKey("self", models.PROTECT, null=True, related_name="retries")

    objects = PatientDataQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["due_at"], condition=models.Q(closed_at=None), name="open_calls")]
        constraints = [
            models.CheckConstraint(
                condition=~models.Q(closed_at=None, due_at=None), name="open_call_has_a_deadline"
            ),
        ]


class CallChange(UuidModel, Unchanging):
    """What became of a call that was left open: who, when and why."""

    call = models.ForeignKey(Call, models.PROTECT, related_name="changes")
    kind = models.CharField(max_length=20, choices=CallEvent)
    changed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.TextField(blank=True)
    # For SUMMONED. It is no foreign key, since reports are a layer above this one.
    report_id = models.UUIDField(null=True, db_index=True)

    objects = UnchangingQuerySet.as_manager()

    class Meta:
        ordering = ["created_at"]


class ReferralUrgency(models.IntegerChoices):
    """The first three are the levels of alerts."""

    NOW = 1, _("Now: within 10 minutes")
    WITHIN_THE_HOUR = 2, _("Within the hour")
    SAME_DAY = 3, _("Same day")
    ROUTINE = 4, _("Within three working days")


class SecondOpinion(UuidModel, Withdrawable):
    """A corrected answer is a new row, which ``replaces`` the withdrawn one."""

    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replaced_by")
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="second_opinions")
    recording = models.ForeignKey(Recording, models.PROTECT, null=True, related_name="second_opinions")
    asked_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    colleague = models.ForeignKey(User, models.PROTECT, related_name="+", verbose_name=_("colleague"))
    question = models.TextField(_("question"), max_length=4000)
    answer = models.TextField(_("opinion"), max_length=4000, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    due_at = models.DateTimeField()
    # Only a midwife's referral has these. Once it has escalated, it is the work of every doctor who was told.
    urgency = models.PositiveSmallIntegerField(choices=ReferralUrgency, null=True)
    escalates_at = models.DateTimeField(null=True)
    has_escalated = models.BooleanField(default=False)
    # Until it is answered it is the colleague's work; then the asker's, until she closes it.
    answered_at = models.DateTimeField(null=True)
    closed_at = models.DateTimeField(null=True)

    objects = PatientDataQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["due_at"], condition=models.Q(closed_at=None), name="open_opinions")]

    @property
    def is_referral(self) -> bool:
        return self.urgency is not None

    @property
    def is_urgent(self) -> bool:
        return self.urgency in (ReferralUrgency.NOW, ReferralUrgency.WITHIN_THE_HOUR)
