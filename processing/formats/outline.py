"""What the start of a file shows: how it is laid out, what must be asked, and a glimpse of each channel."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from processing.errors import NeedsInputError
from processing.formats import labels
from processing.formats.contents import Track
from processing.formats.reading import opening_of
from processing.signals import Floats, Role

GLIMPSE_S = 5
FEWEST_GLIMPSED, MOST_GLIMPSED = 2500, 10_000  # samples; the fewest are ten minutes of a monitor's trace
NUMBERED_ONLY = re.compile(
    r"(ch|chan|channel|col|column|sig|signal|lead|value|var|adc|канал|[^\W\d])?[\W\d_]*"
)


@dataclass(frozen=True, eq=False)
class Preview:
    name: str
    role: Role | None
    unit: str
    rate_hz: float | None
    first_sample: int
    samples: Floats


@dataclass(frozen=True)
class Outline:
    layout: str
    """A digest that files share if their format, channels, units and stated rates are the same."""
    is_distinctive: bool
    """It states its rate and names its channels, so another recorder's file is unlikely to look the same."""
    question: NeedsInputError | None
    glimpses: Sequence[Preview]
    """Only where there is a question."""
    started_at: datetime | None


def outline_of(paths: Sequence[Path]) -> Outline:
    """Raises ``InputError`` for a file that no answer could make readable."""
    with opening_of(paths) as (contents, question):
        tracks, has_rate = contents.tracks, contents.rate_question is None
        shape = [(*(t.plain_title or (t.label, t.unit)), f"{t.rate_hz:.3g}") for t in tracks]
        names = labels.unique_names([track.label for track in tracks])
        return Outline(
            layout=hashlib.sha256(repr((contents.style, has_rate, shape)).encode()).hexdigest(),
            is_distinctive=has_rate and not any(NUMBERED_ONLY.fullmatch(own[0].lower()) for own in shape),
            question=question,
            glimpses=[
                _preview(*each, names, has_rate) for each in zip(names, tracks, strict=True) if question
            ],
            started_at=contents.started_at,
        )


def glimpsed(rate_hz: float, held: int) -> range:
    """Return which of a channel's samples to show: a little way in, where the electrodes have settled."""
    count = min(max(round(GLIMPSE_S * rate_hz), FEWEST_GLIMPSED), MOST_GLIMPSED, held)
    first = min(2, (held - count) // max(2 * count, 1)) * count
    return range(first, first + count)


def _preview(name: str, track: Track, names: Sequence[str], has_rate: bool) -> Preview:
    shown = glimpsed(track.rate_hz, max((run.first + run.length for run in track.runs), default=0))
    guessed = track.role or labels.guess_role(track.label)
    if not has_rate and {Role.TOCO, Role.FHR} & set(map(labels.guess_role, names)):
        guessed = labels.monitor_roles(names).get(name, guessed)  # Only offered: a person confirms it.
    role = Role.IGNORE if labels.original_of(name, names) else guessed
    return Preview(
        name, role, track.unit, track.rate_hz if has_rate else None, shown.start, track.read(shown)
    )
