"""Results as the plain JSON that is stored, and back as their classes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any, TypeVar

import cattrs
import numpy as np
from numpy.typing import NDArray

from processing.messages import Message

Loaded = TypeVar("Loaded")


def plain(value: Any, wording: dict[str, Any]) -> Any:
    """NaN becomes None. ``wording`` gains the template and values of each sentence, for translation."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
        return value.tolist()
    if isinstance(value, np.generic):
        return plain(value.item(), wording)
    if isinstance(value, Message):
        wording[str(value)] = plain(value.to_json(), wording)
        return str(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name), wording) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item, wording) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, wording) for item in value]
    return value


def loaded(
    stored: Mapping[str, Any], cls: type[Loaded], say: Callable[[Message], str] | None = None
) -> Loaded:
    """A key that an earlier release did not store gets its field's default. ``say`` translates each sentence."""
    sentences: dict[str, str] = {}
    for text, parts in stored["wording"].items():
        sentences[text] = say(Message.from_json(parts)) if say else Message.from_json(parts)

    def worded(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: worded(item) for key, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], str | dict):
            return [worded(item) for item in value]
        return sentences.get(value, value) if isinstance(value, str) else value

    return _CONVERTER.structure(worded(stored), cls)


def _converter() -> cattrs.Converter:
    converter = cattrs.Converter(detailed_validation=False)
    # Calling the type, as cattrs would, turns a Message into bare text.
    converter.register_structure_hook(str, lambda value, cls: cls(value) if issubclass(cls, Enum) else value)
    converter.register_structure_hook(float, lambda value, _: math.nan if value is None else value)
    arrays: dict[Any, type] = {
        NDArray[np.float64]: np.float64,
        NDArray[np.float32]: np.float32,
        NDArray[np.int64]: np.int64,
        NDArray[np.bool_]: np.bool_,
    }
    converter.register_structure_hook_func(
        arrays.__contains__, lambda value, cls: np.array(value, arrays[cls])
    )
    return converter


_CONVERTER = _converter()
