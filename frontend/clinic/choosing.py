"""Which clinic a page is about, for someone who has the same role in several."""

from django.http import Http404, HttpRequest
from django.utils import timezone

from backend.clinics.models import Clinic, MemberRole
from frontend.access import memberships_of


def clinics_of(request: HttpRequest, role: MemberRole) -> list[Clinic]:
    return [membership.clinic for membership in memberships_of(request) if membership.role == role]


def chosen_clinic(request: HttpRequest, role: MemberRole) -> Clinic:
    """Return the one that ``?clinic=`` names, or else the first. The page's times are then in its zone."""
    for clinic in clinics_of(request, role):
        if request.GET.get("clinic", str(clinic.pk)) == str(clinic.pk):
            timezone.activate(clinic.zone)
            return clinic
    raise Http404
