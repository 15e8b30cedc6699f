from django import template

from backend.accounts.models import User
from backend.patients.permissions import Action, Subject, allowed_actions

register = template.Library()


@register.simple_tag
def permissions(user: User, subject: Subject) -> dict[str, bool]:
    """``{% permissions user patient as may %}``, then ``{% if may.prescribe %}``. One query: keep it out of loops."""
    allowed = allowed_actions(user, subject)
    return {action.name.lower(): action in allowed for action in Action}
