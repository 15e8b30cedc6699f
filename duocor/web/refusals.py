"""The answers that the front gives by itself, in the caller's language and with no database."""

from collections.abc import Callable
from contextlib import ExitStack

from csp.utils import build_policy
from django.http import HttpRequest, JsonResponse
from django.utils import translation
from django.utils.translation import gettext as _

from backend.base.api import RETRY_AFTER_S
from backend.base.outages import outage_message
from duocor.web.handover import Answer, answer_of
from duocor.web.lanes import PROBES, URGENT, Lane
from duocor.web.routes import Route
from frontend import errors

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"}


def _refusal(request: HttpRequest, status: int, code: str, words: Callable[[], str]) -> Answer:
    with translation.override(translation.get_language_from_request(request)):
        response = errors.without_database(request, status, code, words())
    response["Content-Security-Policy"] = build_policy()
    for name, value in (_HEADERS | ({"Retry-After": str(RETRY_AFTER_S)} if status == 503 else {})).items():
        response[name] = value
    return answer_of(response, ExitStack())


def _size(size_bytes: int) -> str:
    power, unit = next(one for one in ((30, "GiB"), (20, "MiB"), (10, "KiB")) if size_bytes >= 2 ** one[0])
    return f"{size_bytes / 2**power:g} {unit}"


def too_large(request: HttpRequest, route: Route) -> Answer:
    limit = {"limit": _size(max(route.files_bytes, route.body_bytes))}
    return _refusal(
        request,
        413,
        "too_large",
        lambda: (
            _("Nothing was saved: this is past the limit of %(limit)s. If it is urgent, phone the clinic.")
            % limit
        ),
    )


def malformed(request: HttpRequest) -> Answer:
    return _refusal(
        request, 400, "bad_request", lambda: _("The request is malformed, or holds too many files or fields.")
    )


def unavailable(request: HttpRequest, lane: Lane) -> Answer:
    if lane is PROBES:
        body = {"status": "failing", "failing": ["no answer"]}
        return answer_of(JsonResponse(body, status=503, headers=_HEADERS), ExitStack())

    return _refusal(request, 503, "unavailable", lambda: outage_message(of_urgent_entry=lane is URGENT))
