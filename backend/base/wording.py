"""Translates the sentences that ``processing`` makes."""

from django.utils.translation import gettext

from processing.messages import Message


def translate(text: str) -> str:
    """Return a Message in the active language, and any other text as it is."""
    if not isinstance(text, Message):
        return text
    values = {
        name: translate(value) if isinstance(value, str) else value for name, value in text.values.items()
    }
    return gettext(text.template) % values
