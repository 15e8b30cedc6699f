"""Errors that no view answered: a page for people, and the API's error shape under /api/."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils.translation import gettext as _

from backend.base.api import error_body
from backend.base.errors import RefusedError
from backend.fhir.codes import BASE_PATH
from backend.fhir.outcomes import MEDIA_TYPE, error_outcome


def _answer(request: HttpRequest, status: int, code: str, message: str) -> HttpResponse:
    if status == 500 or request.path.startswith("/api/"):
        return without_database(request, status, code, message)
    return render(request, "error.html", {"message": message}, status=status)


def without_database(request: HttpRequest, status: int, code: str, message: str) -> HttpResponse:
    if request.path.startswith(BASE_PATH):
        return JsonResponse(error_outcome(status, code, message), status=status, content_type=MEDIA_TYPE)
    if request.path.startswith("/api/"):
        return JsonResponse(error_body(code, message), status=status)
    # Without the request, since the top bar needs the database, which may be what failed.
    return HttpResponse(render_to_string("error.html", {"message": message}), status=status)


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
    return _answer(request, error.http_status, error.code, str(error))


def still_busy(request: HttpRequest) -> HttpResponse:
    text = _("This form is still being handled. Reload this page in a moment to see the result.")
    return _answer(request, 503, "unavailable", text)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _answer(request, 404, "not_found", _("There is no such thing, or it is not yours to see."))


def server_error(request: HttpRequest) -> HttpResponse:
    return _answer(
        request, 500, "server_error", _("The server met an error. If this is urgent, phone the clinic.")
    )
