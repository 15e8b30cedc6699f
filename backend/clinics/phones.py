import re

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

# From a short emergency number to the longest that ITU-T E.164 allows.
FEWEST_DIGITS, MOST_DIGITS = 3, 15


def validate_phone(phone: str) -> None:
    """A call button dials all its digits, so an extension or a second number would dial a wrong one."""
    digits = sum(map(str.isdigit, phone))
    if not re.fullmatch(r"\+?[0-9() .-]+", phone) or not FEWEST_DIGITS <= digits <= MOST_DIGITS:
        raise ValidationError(_("Give one phone number, in digits, such as +380 44 123 45 67."))
