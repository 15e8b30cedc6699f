"""The mother's beats. Field names are the result's keys."""

from dataclasses import dataclass

from processing.signals import Floats, Stretch


@dataclass(frozen=True, eq=False)
class MaternalBeats:
    beats_s: Floats
    median_bpm: float | None
    loss: tuple[Stretch, ...]
    """Where her beats could not be read. No interval spans it."""
    classes: tuple[str, ...] | None = None
    intervals_ms: dict[str, float | None] | None = None
