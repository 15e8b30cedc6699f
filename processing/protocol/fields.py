"""The field types of a payload. Integers are little-endian; only integers go on the line."""

import struct
from decimal import Decimal
from typing import Any

DECIMAL = struct.Struct("<qb")
MIN_EXPONENT = -128
LARGEST_DECIMAL = 1e100


class MalformedError(ValueError):
    """A frame arrived intact, but its payload breaks the specification."""


def pack_text(text: str) -> bytes:
    encoded = text.encode()
    return bytes([len(encoded)]) + encoded


def pack_decimal(value: float) -> bytes:
    """A float has at most 17 digits, so it comes back as it went."""
    exact = Decimal(repr(float(value))).normalize()
    exponent = max(int(exact.as_tuple().exponent), MIN_EXPONENT)
    return DECIMAL.pack(int(exact.scaleb(-exponent)), exponent)


class Fields:
    """Reads a payload from its start. Bytes that are left over belong to a later revision."""

    def __init__(self, payload: bytes) -> None:
        self._payload, self._at = payload, 0

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._payload):
            raise MalformedError("The payload is too short for its type.")
        return self._payload[start : self._at]

    def numbers(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def text(self) -> str:
        try:
            text = self.take(self.take(1)[0]).decode()
        except UnicodeDecodeError:
            raise MalformedError("A text is not UTF-8.") from None
        if any(character < " " for character in text):
            raise MalformedError("A text holds a control character.")
        return text

    def decimal(self) -> float:
        digits, exponent = self.numbers(DECIMAL)
        if abs(value := float(f"{digits}e{exponent}")) > LARGEST_DECIMAL:
            raise MalformedError("A decimal is impossibly large.")
        return value
