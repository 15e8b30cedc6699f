"""Keeps the pages' polling from burying the audit log."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from backend.audit import log
from frontend.account.session import is_from_a_script


class RefreshMiddleware:
    """A page that a person opens is always noted, and so is every call with an API token."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.method == "GET" and "Authorization" not in request.headers and is_from_a_script(request):
            with log.refreshing():
                return self.get_response(request)
        return self.get_response(request)
