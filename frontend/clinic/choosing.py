"""Which clinic a page is about, for someone who has the same role in several."""

from django.http import Http404, HttpRequest
from django.utils import timezone

from backend.clinics.models import Clinic, MemberRole
from frontend.access import memberships_of


def clinics_of(request: HttpRequest, *roles: MemberRole) -> list[Clinic]:
    return list(dict.fromkeys(held.clinic for held in memberships_of(request) if held.role in roles))


def chosen_clinic(request: HttpRequest, *roles: MemberRole) -> Clinic:
    """Return the one that ``?clinic=`` names, or else the first. The page's times are then in its zone."""
    for clinic in clinics_of(request, *roles):
        if request.GET.get("clinic", str(clinic.pk)) == str(clinic.pk):
            timezone.activate(clinic.zone)
            return clinic
    raise Http404
