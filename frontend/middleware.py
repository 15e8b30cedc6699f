from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.utils import timezone, translation
from django.utils.cache import add_never_cache_headers

from backend.base import active_clock
from backend.base.errors import RefusedError
from frontend import errors
from frontend.access import memberships_of
from frontend.account import session
from frontend.account.language import language_of_account, remember_language


class SignInRequiredMiddleware(LoginRequiredMiddleware):
    """Every page needs a signed-in user unless it says otherwise."""

    def handle_no_permission(self, request: HttpRequest, view_func: Any) -> Any:
        if session.is_from_a_script(request):
            # A script would follow a redirect, and take the sign-in page for its answer.
            return HttpResponse(status=401, headers={"HX-Refresh": "true"})
        if session.enrolling(request):
            return redirect_to_login(request.get_full_path(), "second-factor")
        return super().handle_no_permission(request, view_func)


class PortalMiddleware:
    """Guards staff's sessions, sets the clinic's zone and the user's language, and keeps pages out of caches."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if language := language_of_account(request):
            translation.activate(language)
        session.guard(request)
        memberships = memberships_of(request)
        zone = memberships[0].clinic.zone if memberships else None
        with timezone.override(zone), active_clock.override(None):
            response = self.get_response(request)
        cookie = settings.LANGUAGE_COOKIE_NAME
        if language and request.COOKIES.get(cookie) != language and cookie not in response.cookies:
            remember_language(response, language)
        if not response.has_header("Cache-Control"):
            add_never_cache_headers(response)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        """A refusal outside a form, as of a download, still says why."""
        return errors.refused(request, error) if isinstance(error, RefusedError) else None
