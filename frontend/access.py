"""Which portals a person may enter. What she sees inside is decided by the models' scopes."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase

from backend.clinics.models import MemberRole, Membership

View = Callable[..., HttpResponseBase]


def memberships_of(request: HttpRequest) -> list[Membership]:
    if "memberships" not in vars(request):
        user = getattr(request, "user", None)  # An error page may be drawn before anyone has been looked up.
        held = Membership.objects.filter(ended_at=None).select_related("clinic").order_by("created_at")
        vars(request)["memberships"] = list(held.filter(user=user)) if user and user.is_authenticated else []
    return vars(request)["memberships"]


def roles_of(request: HttpRequest) -> set[str]:
    return {membership.role for membership in memberships_of(request)}


def portal_of(role: MemberRole) -> Callable[[View], View]:
    """Guard a page that names no object. One that does answers 404 through its scope instead."""

    def guard(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if role not in roles_of(request):
                raise PermissionDenied
            return view(request, *args, **kwargs)

        return guarded

    return guard
