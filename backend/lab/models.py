import json
from typing import Any

from django.conf import settings
from django.db import models
from django.utils import timezone

from backend.base.models import UuidModel
from backend.jobs.models import Job
from backend.patients.models import Patient, PatientDataQuerySet
from backend.recordings.models import Analysis
from backend.recordings.results import read_json


class LostOutcomeError(Exception):
    """Its file is missing or damaged."""


class LabRunQuerySet(PatientDataQuerySet):
    patient_path = "analysis__recording__patient"


class LabRun(UuidModel):
    """One method tried on a stretch. Nothing clinical reads it: no result, report, worklist or alert."""

    # It gives the channels their roles, and the beats to compare with.
    analysis = models.ForeignKey(Analysis, models.PROTECT, related_name="+")
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    requested_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    method = models.CharField(max_length=40)
    start_s = models.FloatField()
    end_s = models.FloatField()
    # Places among the recording's channels.
    channels = models.JSONField()
    version = models.CharField(max_length=40)
    result_key = models.CharField(max_length=200, blank=True)
    result_sha256 = models.CharField(max_length=64, blank=True, default="")

    objects = LabRunQuerySet.as_manager()

    @property
    def patient(self) -> Patient:
        return self.analysis.patient

    @property
    def lead_names(self) -> list[str]:
        channels = self.analysis.recording.signals["channels"]
        return [channels[index]["name"] for index in self.channels if index < len(channels)]

    @property
    def folder(self) -> str:
        return f"{self.analysis.recording.folder}/lab/{self.pk}"

    def load_outcome(self) -> dict[str, Any]:
        if (text := read_json(self.result_key, self.result_sha256)) is None:
            raise LostOutcomeError
        return json.loads(text)
