"""How long a field's text may be as it was sent. Forms and serializers check this before anything parses it."""

from collections.abc import Mapping
from typing import Any

from django.utils.translation import gettext as _

# For a field that states no max_length of its own.
LONGEST_TEXT = 1000
LONGEST_VALUE = 200
"""A number, a date, an id or a choice."""
MOST_ITEMS = 1000


def longest_sent(max_length: int) -> int:
    """A line break arrives as two characters. Within this, the field's own check is quick, and exact."""
    return 2 * max_length + LONGEST_VALUE


def is_longer(value: Any, longest: int) -> bool:
    if isinstance(value, Mapping):
        value = [*value, *value.values()]
    if isinstance(value, list | tuple):
        return any(isinstance(item, str) and is_longer(item, longest) for item in value)
    return isinstance(value, str) and len(value.strip()) > longest


def too_long(limit: int) -> str:
    return _("This is too long. It may have %(limit)d characters.") % {"limit": limit}
