"""Opens a recording for a doctor's page."""

from uuid import UUID

from django.http import HttpRequest

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.recordings.models import Recording


def open_recording(request: HttpRequest, pk: UUID, tab: str) -> Recording:
    user = user_of(request)
    return log.read(user, Recording.objects.treated_by(user).with_status(), pk, "recording.read", tab=tab)
