"""The top bar, and where ``/`` leads."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backend.clinics.models import CLINICIAN_ROLES, MemberRole
from frontend.access import memberships_of, roles_of
from frontend.account.session import is_staff, typed_text_key

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise


@dataclass(frozen=True)
class Link:
    roles: tuple[MemberRole, ...]
    route: str
    label: "StrOrPromise"


# A person's first link is her home.
LINKS = (
    Link(CLINICIAN_ROLES, "worklist", _("Worklist")),
    Link(CLINICIAN_ROLES, "board", _("Board")),
    Link(CLINICIAN_ROLES, "patients", _("Patients")),
    Link(CLINICIAN_ROLES, "visits", _("Visits")),
    Link(CLINICIAN_ROLES, "monthly-report", _("Monthly report")),
    Link(CLINICIAN_ROLES, "rota", _("Rota")),
    Link(CLINICIAN_ROLES, "alert-rules", _("Alert rules")),
    Link((MemberRole.PATIENT,), "my-home", _("Today")),
    Link((MemberRole.PATIENT,), "my-recordings", _("Recordings")),
    Link((MemberRole.PATIENT,), "my-readings", _("Readings")),
    Link((MemberRole.PATIENT,), "my-messages", _("Messages")),
    Link((MemberRole.PATIENT,), "my-care", _("My care")),
    Link((MemberRole.ADMIN,), "staff", _("Staff")),
    Link((MemberRole.ADMIN,), "rota", _("Rota")),
    Link((MemberRole.ADMIN,), "clinic-settings", _("Clinic")),
    Link((MemberRole.ADMIN,), "alert-rules", _("Alert rules")),
    Link((MemberRole.ADMIN,), "monthly-report", _("Monthly report")),
    Link((MemberRole.ADMIN,), "audit-log", _("Audit log")),
    Link((MemberRole.ADMIN,), "emergency-reviews", _("Emergency access")),
    Link((MemberRole.ENGINEER,), "engineering", _("Fleet")),
    Link((MemberRole.ENGINEER,), "releases", _("Firmware")),
    Link((MemberRole.ENGINEER,), "recalls", _("Recalls")),
    Link((MemberRole.ENGINEER,), "hardware", _("Hardware")),
)


def links_for(request: HttpRequest) -> list[Link]:
    return list({link.route: link for link in LINKS if roles_of(request).intersection(link.roles)}.values())


def context(request: HttpRequest) -> dict[str, Any]:
    memberships = memberships_of(request)
    return {
        "nav_links": links_for(request),
        "is_demo": settings.IS_DEMO,
        "my_clinic": memberships[0].clinic if memberships else None,
        "my_roles": roles_of(request),
        "is_clinician": not roles_of(request).isdisjoint(CLINICIAN_ROLES),
        "idle_limit_s": settings.STAFF_IDLE_S if is_staff(request) else None,
        "typed_text_key": lambda: typed_text_key(request),
    }


def home(request: HttpRequest) -> HttpResponse:
    links = links_for(request)
    # A clinician who is an administrator too has the banner, and her worklist comes first.
    for held in memberships_of(request) if roles_of(request).isdisjoint(CLINICIAN_ROLES) else ():
        if held.role == MemberRole.ADMIN and vars(held)["is_restore_unchecked"]:
            return redirect(reverse("restore-check", query={"clinic": str(held.clinic_id)}))
    return redirect(links[0].route if links else "account")
