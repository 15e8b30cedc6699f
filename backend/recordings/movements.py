"""All the movements that are known of a recording, however they came."""

from uuid import UUID

from backend.base import rows
from backend.recordings.models import Movement, Recording


def pressed_s(recording_id: UUID) -> list[float]:
    """Return when she pressed the button on her page, less what she took back. Live updates ask this too."""
    clauses = "recording_id = %(recording_id)s AND withdrawn_at IS NULL"
    return [at_s for (at_s,) in rows.select_values(Movement, ("at_s",), clauses, recording_id=recording_id)]


def movements_of(recording: Recording) -> list[float]:
    return [*recording.recorded_movements_s, *pressed_s(recording.pk)]
