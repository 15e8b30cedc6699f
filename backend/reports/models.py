from typing import Any

from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel
from backend.clinics.models import MemberRole
from backend.patients.models import Patient, PatientDataQuerySet
from backend.recordings.models import Analysis, Recording


class NextStep(models.TextChoices):
    CONTINUE = "continue", _("Carry on as planned")
    REPEAT = "repeat", _("Make another recording")
    CALL = "call", _("Call the maternity unit today")
    ATTEND = "attend", _("Come to the maternity unit now")


# She must act on these, so they never wait for a second signature.
URGENT_STEPS = (NextStep.CALL, NextStep.ATTEND)
MOST_INDICATION = 500


class Grade(models.TextChoices):
    """Of a feature, or of the whole trace. The values are those of ``processing.review.features.Grade``."""

    NORMAL = "normal", pgettext_lazy("grade", "Normal")
    ATYPICAL = "atypical", pgettext_lazy("grade", "Atypical")
    ABNORMAL = "abnormal", pgettext_lazy("grade", "Abnormal")
    UNASSESSED = "unassessed", pgettext_lazy("grade", "Not assessed")


class Awaited(models.TextChoices):
    SECOND_READER = "second_reader", _("Awaits a second reader")
    COUNTERSIGNATURE = "countersignature", _("Awaits a doctor's countersignature")
    DECISION = "decision", _("The readers disagree: awaits a doctor's decision")


def _grade(name: Any) -> models.CharField:
    return models.CharField(name, max_length=10, choices=Grade, blank=True, default="")


class Structure(models.Model):
    """All is empty for a recording with no fetal trace, and in an earlier release's report."""

    indication = models.CharField(_("Indication"), max_length=MOST_INDICATION, blank=True, default="")
    baseline = _grade(_("Baseline"))
    variability = _grade(_("Variability"))
    accelerations = _grade(_("Accelerations"))
    decelerations = _grade(_("Decelerations"))
    classification = _grade(_("Class of the trace"))
    plan = models.TextField(_("Plan"), max_length=1000, blank=True, default="")
    carry_on_reason = models.TextField(_("Reason for carrying on"), max_length=1000, blank=True, default="")

    class Meta:
        abstract = True


class ReportQuerySet(PatientDataQuerySet, UnchangingQuerySet):  # type: ignore[override]
    def unretracted(self) -> "ReportQuerySet":
        return self.filter(retraction=None)

    def current(self) -> "ReportQuerySet":
        return self.unretracted().filter(amended_by=None)

    def for_patient(self, patient: Patient) -> "ReportQuerySet":
        """Return what she may read, newest first: her reports, with the versions that they replaced."""
        return self.unretracted().filter(patient=patient).order_by("-signed_at", "-number")


class Report(UuidModel, Structure, Unchanging):
    """What a doctor or a midwife signed. It never changes: an amendment is a new report."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="reports")
    # Its place among the recording's reports, retracted ones too.
    number = models.PositiveIntegerField(default=1)
    # None for a recording that was never analysed.
    analysis = models.ForeignKey(Analysis, models.PROTECT, null=True, related_name="reports")
    amends = models.OneToOneField("self", models.PROTECT, null=True, related_name="amended_by")
    signed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    signer_name = models.CharField(max_length=200)
    # Only doctors could sign before this was kept.
    signer_role = models.CharField(max_length=10, default=MemberRole.DOCTOR.value)
    signed_at = models.DateTimeField(default=timezone.now)
    next_step = models.CharField(_("what she should do"), max_length=10, choices=NextStep)
    message = models.TextField(_("in plain words, for her"), max_length=4000)
    findings = models.TextField(_("clinical findings"), max_length=8000, blank=True)

    # Set if it is preliminary: urgent advice that went out before the last signature.
    awaits = models.CharField(max_length=20, choices=Awaited, blank=True, default="")
    # The preliminary report that has told her to come already, so that this one does not call her in again.
    confirms_id = models.UUIDField(null=True)
    # Those who signed before, as Read.signature gave them.
    earlier_reads = models.JSONField(default=list)
    # Each baby's trace.criteria, as they stood.
    criteria = models.JSONField(default=list)

    # Whom it was signed for. The recording may be moved later, and her name or due date changed.
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="reports")
    patient_name = models.CharField(max_length=200)
    patient_born_on = models.DateField()
    gestation_days = models.SmallIntegerField(null=True)

    # As reviewed.for_signing and seen.revision_of gave them.
    marks = models.JSONField(default=list)
    corrections = models.JSONField(default=dict)
    relabels = models.JSONField(default=list)
    revision = models.PositiveIntegerField(default=0)
    # False for an earlier release's report, whose PDF has the automatic figures whatever was marked or corrected.
    figures_follow_review = models.BooleanField(default=True)

    pdf_key = models.CharField(max_length=200)
    pdf_sha256 = models.CharField(max_length=64)
    # The PDF's drawing, as one SVG. Empty if the recording gave no trace.
    trace_key = models.CharField(max_length=200, blank=True)
    trace_sha256 = models.CharField(max_length=64, blank=True, default="")

    objects = ReportQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["recording", "number"], name="reports_form_one_line")]

    @property
    def has_trace(self) -> bool:
        return bool(self.trace_key)

    @property
    def signer(self) -> str:
        return with_role(self.signer_name, self.signer_role)


def with_role(name: str, role: str) -> str:
    return f"{name} ({str(MemberRole(role).label).lower()})"


class Read(UuidModel, Structure):
    """A signed reading of a trace that awaits another signature. Its reader replaces it by signing again."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="reads")
    analysis = models.ForeignKey(Analysis, models.PROTECT, related_name="+")
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="+")
    reader = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    reader_name = models.CharField(max_length=200)
    reader_role = models.CharField(max_length=10)
    created_at = models.DateTimeField(default=timezone.now)
    next_step = models.CharField(max_length=10, choices=NextStep)
    message = models.TextField(max_length=4000)
    findings = models.TextField(max_length=8000, blank=True)

    awaits = models.CharField(max_length=20, choices=Awaited)
    replaced_at = models.DateTimeField(null=True)
    # The report that ended the wait.
    report = models.ForeignKey(Report, models.PROTECT, null=True, related_name="reads")

    @property
    def signer(self) -> str:
        return with_role(self.reader_name, self.reader_role)

    @property
    def signature(self) -> dict[str, str]:
        return {
            "name": self.reader_name,
            "role": self.reader_role,
            "signed_at": self.created_at.isoformat(),
            "classification": self.classification,
        }


class Retraction(UuidModel, Unchanging):
    """The report's recording was another patient's, or was withdrawn. The report is kept, and shown to nobody."""

    report = models.OneToOneField(Report, models.PROTECT, related_name="retraction")
    retracted_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    retracted_at = models.DateTimeField(default=timezone.now)
    is_misfiled = models.BooleanField(default=True)

    objects = UnchangingQuerySet.as_manager()


class Draft(UuidModel, Structure):
    """One reviewer's unsigned words on a recording, and when she last had it open.

    Of the structure it holds only what she changed, so that the rest follows the analysis.
    """

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="drafts")
    doctor = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    open_at = models.DateTimeField(default=timezone.now)
    # None until she types.
    saved_at = models.DateTimeField(null=True)
    next_step = models.CharField(max_length=10, choices=NextStep, blank=True)
    message = models.TextField(blank=True)
    findings = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["recording", "doctor"], name="one_draft_each")]


class Annotation(UuidModel):
    """What a doctor adds beside an analysis. It is removed by a stamp, never edited or deleted."""

    analysis = models.ForeignKey(Analysis, models.PROTECT, related_name="+")
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    text = models.CharField(max_length=300, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    removed_at = models.DateTimeField(null=True)
    # None where a move removed it, or a release that did not keep this.
    removed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    removed_reason = models.CharField(max_length=300, blank=True, default="")
    is_replaced = models.BooleanField(default=False)

    class Meta:
        abstract = True


class MarkKind(models.TextChoices):
    NOTE = "note", _("Note")
    MATERNAL = "maternal", _("The mother's rate, not the baby's")
    NOISE = "noise", _("Noise, not the baby's rate")


class Mark(Annotation):
    recording = models.ForeignKey(Recording, models.PROTECT, related_name="marks")
    kind = models.CharField(max_length=10, choices=MarkKind)
    start_s = models.FloatField()
    end_s = models.FloatField()

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(start_s__gte=0, end_s__gt=models.F("start_s")), name="mark_has_a_length"
            )
        ]


class BeatClass(models.TextChoices):
    """The AAMI classes, and one that only a doctor gives."""

    NON_ECTOPIC = "N", _("Non-ectopic beats")
    SUPRAVENTRICULAR = "S", _("Supraventricular beats")
    VENTRICULAR = "V", _("Ventricular beats")
    FUSION = "F", _("Fusion beats")
    UNCLASSIFIED = "Q", _("Paced or unclassified beats")
    ARTEFACT = "X", _("Artefacts, not beats")


class Correction(Annotation):
    """A doctor's value for a measure, or her class for a group of the mother's beats in ``analysis``."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="corrections")
    # A code of ``processing.review.measures``.
    measure = models.CharField(max_length=30, blank=True)
    value = models.FloatField(null=True)
    # Its place in the result's maternal.groups.shapes.
    group = models.PositiveSmallIntegerField(null=True)
    beat_class = models.CharField(max_length=1, choices=BeatClass, blank=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(group__isnull=True, value__isnull=False, beat_class="")
                | models.Q(group__isnull=False, value__isnull=True, measure=""),
                name="corrects_a_measure_or_a_group",
            )
        ]
