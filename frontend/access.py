"""Which portals a person may enter. What she sees inside is decided by the models' scopes."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import Exists, OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponseBase

from backend.clinics.models import MemberRole, Membership
from backend.identity.models import RestoreCheck

View = Callable[..., HttpResponseBase]


def memberships_of(request: HttpRequest) -> list[Membership]:
    if "memberships" not in vars(request):
        user = getattr(request, "user", None)  # An error page may be drawn before anyone has been looked up.
        vars(request)["memberships"] = []
        if user and user.is_authenticated:
            held = Membership.objects.filter(user=user, ended_at=None).select_related("clinic")
            vars(request)["memberships"] = list(_with_last_restore(held).order_by("created_at"))
    return vars(request)["memberships"]


def _with_last_restore(held: QuerySet[Membership]) -> QuerySet[Membership]:
    """Every page asks, so it comes in the same query."""
    checks = RestoreCheck.objects.filter(clinic=OuterRef("clinic")).order_by("-created_at")
    return held.annotate(
        restored_at=Subquery(checks.values("created_at")[:1]),
        backup_taken_at=Subquery(checks.values("backup_taken_at")[:1]),
        is_restore_unchecked=Exists(checks.filter(checked_at=None)),
    )


def roles_of(request: HttpRequest) -> set[str]:
    return {membership.role for membership in memberships_of(request)}


def portal_of(*roles: MemberRole) -> Callable[[View], View]:
    """Guard a page that names no object. One that does answers 404 through its scope instead."""

    def guard(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if roles_of(request).isdisjoint(roles):
                raise PermissionDenied
            return view(request, *args, **kwargs)

        return guarded

    return guard
