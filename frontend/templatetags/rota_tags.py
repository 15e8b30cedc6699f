from typing import Any

from django import template
from django.utils import timezone

from backend.accounts.models import User
from backend.clinics.models import CLINICIAN_ROLES, Clinic, MemberRole, RotaGap
from backend.identity.rota_gaps import MAILED_WITHIN
from backend.identity.teams import places_to_approve

register = template.Library()


@register.simple_tag
def rota_notices(user: User) -> dict[str, Any]:
    """The next gap in the rota of the user's clinics, and the places that await her approval."""
    now, clinics = timezone.now(), Clinic.objects.where(user, *CLINICIAN_ROLES, MemberRole.ADMIN)
    gaps = RotaGap.objects.filter(clinic__in=clinics, ends_at__gt=now, starts_at__lt=now + MAILED_WITHIN)
    gap = gaps.select_related("team").order_by("starts_at").first()
    return {"gap": gap, "is_now": gap and gap.starts_at <= now, "places": places_to_approve(user, clinics)}
