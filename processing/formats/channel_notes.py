"""Doubts about channels that a person can settle, by giving a role or a unit."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from processing.formats import labels
from processing.formats.contents import Track
from processing.messages import Message
from processing.signals import Channel

GLANCE_S = 10.0
# From a tenth of a fetal beat on the abdomen, to ten times the mother's largest.
ECG_SPAN_V = (1e-6, 0.05)
VOLTS = {"nV": 1e-9, "uV": 1e-6, "mV": 1e-3, "V": 1.0}


def no_role(names: str) -> Message:
    return Message("These channels have no known role and were left out: %(names)s.", names=names)


def unplaced(names: str) -> Message:
    return Message(
        "These leads were taken as the mother's own ECG, and no fetal heart was looked for in them: "
        "%(names)s. If they were on the abdomen, give them the role abdominal.",
        names=names,
    )


def _no_unit(names: str) -> Message:
    return Message(
        "These leads have no known unit, so their sizes are the file's own numbers: %(names)s.", names=names
    )


def _odd_size(names: str) -> Message:
    return Message(
        "These leads are far too large or too small for an ECG in their unit, so the unit may be wrong: "
        "%(names)s. Times and rates do not depend on it.",
        names=names,
    )


def unit_notes(chosen: Sequence[tuple[Channel, Track]]) -> Iterator[Message]:
    leads = [(channel, track) for channel, track in chosen if channel.role in labels.ECG_ROLES]
    if bare := [channel.name for channel, _ in leads if channel.unit not in VOLTS]:
        yield _no_unit(", ".join(bare))
    if odd := [channel.name for channel, track in leads if channel.unit in VOLTS and _is_odd_size(track)]:
        yield _odd_size(", ".join(odd))


def _is_odd_size(track: Track) -> bool:
    samples = track.read(range(round(GLANCE_S * track.rate_hz)))
    seconds = np.array_split(samples, int(GLANCE_S))
    # Second by second, so that neither drift nor an electrode's settling counts.
    spans = [span for own in seconds if len(own) and (span := float(np.ptp(own))) > 0]
    return bool(spans) and not ECG_SPAN_V[0] <= np.median(spans) * VOLTS[track.unit] <= ECG_SPAN_V[1]


def unanswered(notes: Sequence[Message], roles: Collection[str], units: Collection[str]) -> list[Message]:
    """Return the notes without what has since been settled. ``roles`` and ``units`` hold channel names."""
    settling = ((no_role, roles), (unplaced, roles), (_no_unit, units), (_odd_size, units))
    by_template = {make("").template: (make, settled) for make, settled in settling}
    kept = []
    for note in notes:
        if note.template not in by_template:
            kept.append(note)
            continue
        make, settled = by_template[note.template]
        names = f", {note.values['names']}, "
        for name in settled:
            names = names.replace(f", {name}, ", ", ")
        if open_names := names.removeprefix(", ").removesuffix(", "):
            kept.append(make(open_names))
    return kept
