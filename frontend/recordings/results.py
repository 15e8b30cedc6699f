"""Opens a recording for a doctor's page."""

from uuid import UUID

from django.http import Http404, HttpRequest
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base import active_clock
from backend.base.errors import DamagedFileError
from backend.recordings.models import Analysis, Recording
from backend.reports.reviewed import result_of
from processing.review.reviewed import Reviewed


def open_recording(request: HttpRequest, pk: UUID, tab: str) -> Recording:
    user = user_of(request)
    treated = Recording.objects.treated_by(user).with_status().select_related("patient__clinic")
    recording = log.read(user, treated, pk, "recording.read", tab=tab)
    timezone.activate(recording.patient.clinic.zone)
    active_clock.activate(recording.clock)
    return recording


def open_for_research(request: HttpRequest, pk: UUID, tab: str) -> Recording:
    recording = open_recording(request, pk, tab)
    if not recording.patient.clinic.has_research_tools:
        raise Http404
    return recording


def result_or_damage(analysis: Analysis | None) -> tuple[Reviewed | None, DamagedFileError | None]:
    """For a page that must open even without the result, since it also holds alerts or the way to a new one."""
    try:
        return result_of(analysis), None
    except DamagedFileError as error:
        return None, error
