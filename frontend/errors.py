"""Errors that no view answered: a page for people, and the API's error shape under /api/."""

import sys
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils.cache import add_never_cache_headers
from django.utils.translation import gettext as _

from backend.base.api import RETRY_AFTER_S, error_body
from backend.base.errors import DamagedFileError, RefusedError
from backend.base.outages import is_outage, is_urgent_entry, outage_message
from backend.fhir.codes import BASE_PATH
from backend.fhir.outcomes import MEDIA_TYPE, error_outcome


def _answer(request: HttpRequest, status: int, code: str, message: str) -> HttpResponse:
    if status == 500 or request.path.startswith("/api/"):
        return without_database(request, status, code, message)
    return render(request, "error.html", {"message": message}, status=status)


def without_database(
    request: HttpRequest, status: int, code: str, message: str, **context: Any
) -> HttpResponse:
    if request.path.startswith(BASE_PATH):
        return JsonResponse(error_outcome(status, code, message), status=status, content_type=MEDIA_TYPE)
    if request.path.startswith("/api/"):
        return JsonResponse(error_body(code, message), status=status)
    context["can_be_sent_again"] = status == 503 and request.method == "POST"
    # Without the request, since the top bar needs the database, which may be what failed.
    return HttpResponse(render_to_string("error.html", {"message": message, **context}), status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _answer(
        request, 400, "bad_request", _("The request is malformed, or holds too many files or fields.")
    )


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _answer(request, 403, "permission_denied", _("This page is for another role."))


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    return _answer(
        request, 403, "stale_form", _("Nothing was saved: the form is out of date. Reload its page.")
    )


def refused(request: HttpRequest, error: RefusedError) -> HttpResponse:
    if not isinstance(error, DamagedFileError):
        return _answer(request, error.http_status, error.code, str(error))
    if request.headers.get("Accept") == "application/json" and not request.path.startswith(BASE_PATH):
        response: HttpResponse = JsonResponse(error_body(error.code, str(error)), status=error.http_status)
    else:
        response = _answer(request, error.http_status, error.code, str(error))
    if not error.is_lost:
        response["Retry-After"] = RETRY_AFTER_S
        if request.method == "GET":
            response["Refresh"] = RETRY_AFTER_S
    return response


def still_busy(request: HttpRequest) -> HttpResponse:
    text = _("This form is still being handled. Reload this page in a moment to see the result.")
    return _answer(request, 503, "unavailable", text)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _answer(request, 404, "not_found", _("There is no such thing, or it is not yours to see."))


def _outage(request: HttpRequest) -> HttpResponse:
    is_entry = is_urgent_entry(request.method)
    # Her outbox keeps an entry. In a browser that runs no script, this page has to.
    is_form = is_entry and not request.path.startswith("/api/")
    unsent = list(request.POST.lists()) if is_form else []
    message = outage_message(of_urgent_entry=is_entry)
    response = without_database(request, 503, "unavailable", message, unsent=unsent)
    response["Retry-After"] = str(RETRY_AFTER_S)
    add_never_cache_headers(response)
    return response


def server_error(request: HttpRequest) -> HttpResponse:
    if is_outage(sys.exception()):
        return _outage(request)
    return _answer(
        request, 500, "server_error", _("The server met an error. If this is urgent, phone the clinic.")
    )
