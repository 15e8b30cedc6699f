"""What a member of staff's session must meet on every request: a second factor, and someone at the screen."""

import time
from base64 import b64encode

from django.conf import settings
from django.contrib import auth, messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _
from django.views.decorators.http import require_http_methods, require_safe

from backend.accounts import second_factor
from backend.accounts.models import User
from backend.audit import log
from backend.clinics.models import CLINICIAN_ROLES, STAFF_ROLES
from frontend.access import roles_of

ACTIVE_AT_KEY = "active_at"
# Noting every click would write the session on every request.
NOTE_EVERY_S = 10


def is_staff(request: HttpRequest) -> bool:
    return not roles_of(request).isdisjoint(STAFF_ROLES)


def is_from_a_script(request: HttpRequest) -> bool:
    headers = request.headers
    if "HX-Request" in headers:
        return True
    if "Sec-Fetch-Dest" in headers:
        return headers["Sec-Fetch-Dest"] != "document"
    # Browsers send that header over HTTPS and to this machine only.
    return "Referer" in headers and "text/html" not in headers.get("Accept", "text/html")


def enrolling(request: HttpRequest) -> User | None:
    """Return who has given her password, but counts as signed out until she sets up a second factor."""
    return vars(request).get("enrolling")


def guard(request: HttpRequest) -> None:
    user = request.user
    if not isinstance(user, User) or not is_staff(request):
        return
    if _left_s(request) <= 0:
        text = _("You were signed out because the page was left idle.")
        if roles_of(request).intersection(CLINICIAN_ROLES):
            text += " " + _("New alerts do not show here until you sign in again.")
        auth.logout(request)
        messages.error(request, text)
        log.record(user, "user.signed_out_idle", user)
    else:
        if ACTIVE_AT_KEY not in request.session or not is_from_a_script(request):
            _note_activity(request)
        if request.session.get(second_factor.PASSED_KEY) or not settings.STAFF_NEED_SECOND_FACTOR:
            return
        if second_factor.is_set_up(user):
            auth.logout(request)
        else:
            vars(request)["enrolling"], request.user = user, AnonymousUser()
    del vars(request)["memberships"]


def _idle_s(request: HttpRequest) -> float:
    now = time.time()
    return now - request.session.get(ACTIVE_AT_KEY, now)


def _left_s(request: HttpRequest) -> float:
    return settings.STAFF_IDLE_S - _idle_s(request)


def _note_activity(request: HttpRequest) -> None:
    if ACTIVE_AT_KEY not in request.session or _idle_s(request) >= NOTE_EVERY_S:
        request.session[ACTIVE_AT_KEY] = time.time()


@require_http_methods(["GET", "POST"])
def activity(request: HttpRequest) -> JsonResponse:
    """js/idle.js asks how long is left, and posts when she types or moves the pointer."""
    if request.method == "POST":
        _note_activity(request)
    return JsonResponse({"user": request.user.pk, "left_s": _left_s(request)})


def typed_text_key(request: HttpRequest) -> str:
    """js/typed_text.js seals with this what she has typed, so that only she can have it back."""
    key = salted_hmac("duocor.typed_text", str(request.user.pk), algorithm="sha256")
    return b64encode(key.digest()).decode()


@login_not_required
@require_safe
def signed_out(request: HttpRequest) -> HttpResponse:
    """js/idle.js replaces a page with this one. The sign-in page checks where ``next`` leads."""
    shown = {
        "onward": request.GET.get("next"),
        "has_typed": "typed" in request.GET,
        "had_alerts": "alerts" in request.GET,
    }
    return render(request, "security/signed_out.html", shown)
