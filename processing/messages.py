"""Sentences for people, kept as template and values so that a portal can translate them."""

from collections.abc import Mapping, Sequence
from typing import Any


class Message(str):
    """An English sentence that remembers how it was made.

    The template must be a string literal, with ``%(name)s`` placeholders: the translation catalogue is
    extracted from calls to this class.
    """

    template: str
    values: Mapping[str, str | int | float]

    def __new__(cls, template: str, /, **values: str | int | float) -> "Message":
        message = super().__new__(cls, template % values)
        message.template = template
        message.values = values
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, str | int | float]]:
        return (self.template,), dict(self.values)

    @classmethod
    def joined(cls, parts: Sequence[str], separator: str) -> "Message":
        """Return a list as one message, whose parts are each translated by themselves."""
        values = {str(number): part for number, part in enumerate(parts)}
        return cls(separator.join(f"%({number})s" for number in values), **values)

    def to_json(self) -> dict[str, Any]:
        """Return what must be stored to translate the sentence once its reader's language is known."""
        values = {name: v.to_json() if isinstance(v, Message) else v for name, v in self.values.items()}
        return {"template": self.template, "values": values}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Message":
        values = {
            name: cls.from_json(v) if isinstance(v, dict) else v for name, v in stored["values"].items()
        }
        return cls(stored["template"], **values)


def clock(time_s: float) -> str:
    """Return a time within a recording as ``04:10``, or ``1:04:10`` from the first hour on."""
    minutes, seconds = divmod(int(time_s), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes:02}:{seconds:02}"
