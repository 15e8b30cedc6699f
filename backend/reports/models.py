from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.base.models import Unchanging, UuidModel
from backend.patients.models import Patient
from backend.recordings.models import Analysis, Recording, UnchangingPartQuerySet


class NextStep(models.TextChoices):
    CONTINUE = "continue", _("Carry on as planned")
    REPEAT = "repeat", _("Make another recording")
    CALL = "call", _("Call the maternity unit today")
    ATTEND = "attend", _("Come to the maternity unit now")


class ReportQuerySet(UnchangingPartQuerySet):  # type: ignore[override]
    def current(self) -> "ReportQuerySet":
        return self.filter(amended_by=None)


class Report(UuidModel, Unchanging):
    """What a doctor signed. It never changes: an amendment is a new report."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="reports")
    # None for a recording that was never analysed.
    analysis = models.ForeignKey(Analysis, models.PROTECT, null=True, related_name="reports")
    amends = models.OneToOneField("self", models.PROTECT, null=True, related_name="amended_by")
    signed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    signer_name = models.CharField(max_length=200)
    signed_at = models.DateTimeField(default=timezone.now)
    next_step = models.CharField(_("what she should do"), max_length=10, choices=NextStep)
    message = models.TextField(_("in plain words, for her"), max_length=4000)
    findings = models.TextField(_("clinical findings"), max_length=8000, blank=True)

    objects = ReportQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["recording"], condition=models.Q(amends=None), name="one_first_report"
            ),
        ]

    @property
    def patient(self) -> Patient:
        return self.recording.patient
