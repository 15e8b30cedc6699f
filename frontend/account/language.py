"""The language switch in every page's footer."""

from datetime import timedelta

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from backend.accounts.models import User
from frontend.once import repeatable

REMEMBERED_FOR = timedelta(days=365)
# In the session of someone who chose a language before signing in.
CHOSEN_KEY = "chosen_language"


def language_of_account(request: HttpRequest) -> str:
    """A choice made on the way in becomes the account's, and so holds on every device and in mail."""
    user = request.user
    if not isinstance(user, User):
        return ""
    if chosen := request.session.pop(CHOSEN_KEY, ""):
        _keep(user, chosen)
    return user.language


def _keep(user: User, language: str) -> None:
    user.language = language
    user.save(update_fields=["language"])


def remember_language(response: HttpResponse, language: str) -> None:
    """The browser keeps it too, for the pages that are seen signed out, and the copy that is kept for use offline."""
    response.set_cookie(
        settings.LANGUAGE_COOKIE_NAME,
        language,
        max_age=REMEMBERED_FOR,
        secure=settings.SESSION_COOKIE_SECURE,
        samesite="Lax",
    )


@repeatable
@login_not_required
@require_POST
def set_language(request: HttpRequest) -> HttpResponse:
    came_from = request.headers.get("Referer", "")
    is_ours = "://" in came_from and url_has_allowed_host_and_scheme(came_from, {request.get_host()})
    response = redirect(came_from if is_ours else "home")
    if (language := request.POST.get("language", "")) in dict(settings.LANGUAGES):
        remember_language(response, language)
        if isinstance(request.user, User):
            _keep(request.user, language)
        else:
            request.session[CHOSEN_KEY] = language
    return response
