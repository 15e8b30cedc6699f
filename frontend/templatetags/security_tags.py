from django import template

from backend.accounts import second_factor
from backend.accounts.models import User
from backend.identity.approving import approvable_by
from backend.patients.models import EmergencyAccess, Patient

register = template.Library()
register.filter("has_second_factor", second_factor.is_set_up)


@register.simple_tag
def accesses_to_review(user: User) -> int:
    return EmergencyAccess.objects.reviewable_by(user).filter(verdict="").count()


@register.simple_tag
def doctors_to_approve(user: User) -> int:
    return approvable_by(user).count()


@register.simple_tag
def running_access(user: User, patient: Patient) -> EmergencyAccess | None:
    return EmergencyAccess.objects.running().filter(doctor=user, patient=patient).first()
