"""Opens a recording for a doctor's page."""

from uuid import UUID

from django.http import HttpRequest
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.recordings.models import Recording


def open_recording(request: HttpRequest, pk: UUID, tab: str) -> Recording:
    user = user_of(request)
    treated = Recording.objects.treated_by(user).with_status().select_related("patient__clinic")
    recording = log.read(user, treated, pk, "recording.read", tab=tab)
    timezone.activate(recording.patient.clinic.zone)
    return recording
