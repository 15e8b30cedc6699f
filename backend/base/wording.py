"""Translates the sentences that ``processing`` makes."""

import re
from datetime import date
from typing import Any

from django.utils import formats
from django.utils.translation import gettext

from backend.base.recording_clock import with_clock_times
from processing.messages import Message

PLACEHOLDER = re.compile(r"%%|%\((?P<name>\w+)\)[^a-zA-Z]*[a-zA-Z]")
ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def translate(text: str) -> str:
    """Return a Message in the active language, and any other text as it is.

    Numbers get that language's decimal sign, and an ISO date named ``day`` is written as the pages write one.
    Moments of a recording are written by its clock, if that is active.
    """
    if not isinstance(text, Message):
        return text
    values = with_clock_times(text)

    def filled(placeholder: re.Match[str]) -> str:
        if (name := placeholder["name"]) is None:
            return "%"
        value = values[name]
        written = placeholder[0] % {name: _local(name, value)}
        return (
            written.replace(".", formats.get_format("DECIMAL_SEPARATOR"))
            if isinstance(value, float)
            else written
        )

    return PLACEHOLDER.sub(filled, gettext(text.template))


def _local(name: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if name == "day" and ISO_DAY.fullmatch(value):
        return formats.date_format(date.fromisoformat(value), "j M Y")
    return translate(value)
