from django.db import models

from backend.base.models import UuidModel
from backend.patients.models import Patient, PatientDataQuerySet
from backend.recordings.models import Analysis


class PulseAnalysisQuerySet(PatientDataQuerySet):
    def current(self) -> "PulseAnalysisQuerySet":
        """An analysis that has been replaced may have had the wrong roles, or been made for another woman."""
        return self.filter(
            analysis__recording__analysis=models.F("analysis"), analysis__recording__withdrawn_at=None
        )


class PulseAnalysis(UuidModel):
    """What an analysis of a pulse wave was calibrated with, and what it estimated. No alert rule reads this."""

    analysis = models.OneToOneField(Analysis, models.PROTECT, related_name="pulse")
    # Whose readings calibrated it. The recording may since have been moved to another woman.
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="pulse_analyses")
    # The option that the pipeline was given; see ``Calibration``.
    calibration = models.JSONField()
    # The unit and channels. Timing can be compared only between recordings that agree in these.
    sensors = models.JSONField()
    # The result's ``pulse_trend``, from which later recordings are calibrated.
    trend = models.JSONField(null=True)

    # The medians of the estimates and of their margins.
    systolic_mmhg = models.FloatField(null=True)
    diastolic_mmhg = models.FloatField(null=True)
    systolic_margin_mmhg = models.FloatField(null=True)
    diastolic_margin_mmhg = models.FloatField(null=True)
    # When the estimate was last high, and when that made us ask her for a cuff reading.
    high_at = models.DateTimeField(null=True)
    asked_at = models.DateTimeField(null=True)

    objects = PulseAnalysisQuerySet.as_manager()
