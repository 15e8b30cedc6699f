"""Opens a recording and its result for a doctor's page."""

from functools import lru_cache
from typing import Any
from uuid import UUID

from django.http import HttpRequest

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.recordings.models import Analysis, Recording
from backend.reports.measures import has_verdict, without_verdict
from processing.messages import with_messages

Result = dict[str, Any]


def open_recording(request: HttpRequest, pk: UUID, tab: str) -> Recording:
    user = user_of(request)
    return log.read(user, Recording.objects.treated_by(user).with_status(), pk, "recording.read", tab=tab)


def result_of(analysis: Analysis | None) -> Result | None:
    """Return the result as it may be shown, with its sentences as Messages. Requests share it: do not change it."""
    if not (analysis and analysis.result_key):
        return None
    result = _load(analysis)
    return result if has_verdict(analysis, result) else without_verdict(result)


@lru_cache(maxsize=4)  # Each zoom needs it again, and it never changes.
def _load(analysis: Analysis) -> Result:
    return with_messages(analysis.load_result())
