"""Translates the sentences that ``processing`` makes."""

import re
from datetime import date
from typing import Any

from django.utils import formats
from django.utils.translation import gettext, gettext_noop

from backend.base.recording_clock import with_clock_times
from processing.messages import Message

PLACEHOLDER = re.compile(r"%%|%\((?P<name>\w+)\)[^a-zA-Z]*[a-zA-Z]")
ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
# Stored alerts still hold these, so they keep their translations.
FORMER_SENTENCES = (
    gettext_noop("The recording cannot be analysed until a doctor gives its rate or its channels' roles."),
    gettext_noop("Decelerations that a doctor counted: %(count)d."),
    gettext_noop("With the doctor's marks and corrections, the recording no longer shows this."),
    gettext_noop("With the doctor's marks and corrections: %(reason)s"),
)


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
