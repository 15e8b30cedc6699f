from typing import Generic, TypeVar

Value = TypeVar("Value")


class Hook(Generic[Value]):
    """What a lower layer needs from a higher one. ``duocor.wiring`` sets it when Django starts."""

    value: Value
