"""Names that other programs can read, and names that tell nothing."""

import re
import secrets
import zlib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import fields, is_dataclass, replace
from enum import Enum
from typing import Any

from frontend.exports.contents import Export, Relabelled
from processing.formats.edf_writing import LABEL_BYTES, UNIT_BYTES
from processing.formats.text import UNITS
from processing.messages import Message
from processing.signals import Channel, Role

# The reader gives each of these its role back.
ROLE_NAMES = {
    Role.ABDOMINAL: "Abdomen",
    Role.CHEST: "Chest",
    Role.SCALP: "Scalp",
    Role.PPG: "PPG",
    Role.SCG: "SCG",
    Role.ARTERIAL: "ABP",
    Role.FHR: "FHR",
    Role.MHR: "MHR",
    Role.TOCO: "TOCO",
    Role.EHG: "EHG",
    Role.MOVEMENT: "Kicks",
    Role.IGNORE: "Other",
}
STANDARD_LEAD = re.compile(r"(ML)?I{1,3}|aV[RLF]|V[1-6]", re.IGNORECASE)
KNOWN_UNITS = {*UNITS.values(), "kPa", "g", "mg", "%"}
PORTABLE_LABEL = re.compile(rf"(?!(?i:[eb]df annotations)$)[!-~][ -~]{{0,{LABEL_BYTES - 1}}}")
PORTABLE_UNIT = re.compile(rf"[A-Za-z0-9^%/-]{{0,{UNIT_BYTES}}}")
CODE_LETTERS = "bcdfghjkmnpqrstvwxz"  # With no vowel and no digit, a code is never a name or a date.
CODE_LENGTH = 12
MAX_NAME_LENGTH = 40
# The fields of a result whose plain text is one of our own codes.
CODE_FIELDS = {"beat_class", "classes", "failed", "kind", "measure"}


def portable_name(stem: str) -> str:
    """WFDB allows little in a record's name. A checksum keeps apart names whose letters were lost."""
    name = re.sub(r"[^A-Za-z0-9-]+", "_", stem).strip("_-")[:MAX_NAME_LENGTH] or "recording"
    is_whole = stem.isascii() and len(stem) <= MAX_NAME_LENGTH
    return name if is_whole else f"{name}_{zlib.crc32(stem.encode(errors='replace')):08x}"


def with_portable_labels(export: Export) -> Export:
    """EDF and WFDB take short ASCII labels and units. Any other is replaced, and a line says what it was."""
    channels = export.source.channels
    kept = {channel.name for channel in channels if PORTABLE_LABEL.fullmatch(channel.name)}
    renamed = [
        replace(channel, unit=channel.unit if PORTABLE_UNIT.fullmatch(channel.unit) else "")
        for channel in _named_by_role(channels, kept)
    ]
    changes = [
        f"{new.name} was {old.name} [{old.unit}]."
        for old, new in zip(channels, renamed, strict=True)
        if new != old
    ]
    return replace(
        export,
        source=Relabelled(renamed, export.source, range(len(channels))),
        notes=changes,
    )


def deidentified(export: Export) -> Export:
    """Return the export under a random code. It is built anew from what is known to be safe, not filtered."""
    # A channel with no role could hold anything, such as the recorder's clock.
    indices = [
        index for index, channel in enumerate(export.source.channels) if channel.role is not Role.IGNORE
    ]
    channels = [export.source.channels[index] for index in indices]
    standard = {c.name for c in channels if c.role is Role.CHEST and STANDARD_LEAD.fullmatch(c.name)}
    renamed = [
        replace(channel, unit=channel.unit if channel.unit in KNOWN_UNITS else "")
        for channel in _named_by_role(channels, standard)
    ]
    result = replace(
        export.result, review=replace(export.result.review, marks=export.result.review.exclusions)
    )
    return Export(
        name="".join(secrets.choice(CODE_LETTERS) for _ in range(CODE_LENGTH)),
        source=Relabelled(renamed, export.source, indices),
        result=_wordless(result),
        is_deidentified=True,
        is_withdrawn=export.is_withdrawn,
    )


def _named_by_role(channels: Sequence[Channel], kept: Collection[str]) -> list[Channel]:
    counts: Counter[Role] = Counter()
    named = []
    for channel in channels:
        counts[channel.role] += 1
        name = channel.name
        if name not in kept:
            while (name := f"{ROLE_NAMES[channel.role]}_{counts[channel.role]}") in kept:
                counts[channel.role] += 1
        named.append(replace(channel, name=name))
    return named


def _wordless(value: Any, name: str = "") -> Any:
    """Keep numbers, our own codes, and those of our sentences that quote nothing from the file."""
    if name in CODE_FIELDS or isinstance(value, Enum):
        return value
    if is_dataclass(value) and not isinstance(value, type):
        return replace(
            value, **{own.name: _wordless(getattr(value, own.name), own.name) for own in fields(value)}
        )
    if isinstance(value, dict):
        return {key: _wordless(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return tuple(map(_wordless, value))
    return "" if isinstance(value, str) and not _quotes_nothing(value) else value


def _quotes_nothing(value: str | float) -> bool:
    if isinstance(value, Message):
        return all(map(_quotes_nothing, value.values.values()))
    return not isinstance(value, str)
