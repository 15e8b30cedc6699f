"""Opens a recording and its result for a doctor's page."""

from functools import lru_cache
from typing import Any
from uuid import UUID

from django.http import HttpRequest

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.recordings.models import Analysis, Recording
from backend.reports.measures import is_multiple, without_verdict
from processing.messages import Message

Result = dict[str, Any]


def open_recording(request: HttpRequest, pk: UUID, tab: str) -> Recording:
    user = user_of(request)
    return log.read(user, Recording.objects.treated_by(user).with_status(), pk, "recording.read", tab=tab)


def result_of(analysis: Analysis | None) -> Result | None:
    """Return the result as it may be shown, with its sentences as Messages. Requests share it: do not change it."""
    if not (analysis and analysis.result_key):
        return None
    if is_multiple(analysis):
        return without_verdict(_load(analysis))
    return _load(analysis)


@lru_cache(maxsize=4)  # Each zoom needs it again, and it never changes.
def _load(analysis: Analysis) -> Result:
    result = analysis.load_result()
    sentences = {text: Message.from_json(stored) for text, stored in result.pop("wording").items()}

    def restore(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: restore(item) for key, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], str | dict):
            return [restore(item) for item in value]
        return sentences.get(value, value) if isinstance(value, str) else value

    return restore(result)
