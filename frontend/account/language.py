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


def remember_language(response: HttpResponse, language: str) -> None:
    """The browser keeps it too, for the pages that she sees while signed out."""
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
        if request.user.is_authenticated:
            User.objects.filter(pk=request.user.pk).update(language=language)
    return response
