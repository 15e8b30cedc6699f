"""The button with which a patient marks her baby's movements while she records."""

from uuid import UUID

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError
from backend.patients.permissions import Action, require
from backend.recordings.models import Movement, Recording
from backend.recordings.requests import lock
from devices.ingest.models import Stream
from devices.live.status import status_of
from processing.rhythm.movements import SAME_MOVEMENT_S

MISTAKE = "Pressed by mistake."


@transaction.atomic
def mark_movement(actor: User, recording: Recording) -> None:
    """A second press for the same movement changes nothing."""
    recording = lock(recording)
    require(actor, Action.MARK_MOVEMENT, recording.patient)
    stream = Stream.objects.filter(recording=recording).first()
    if not (recording.is_receiving and stream and (status := status_of(stream)).is_current):
        raise ConflictError(_("Your monitor is not recording now, so this movement was not counted."))
    at_s = stream.duration_s + (status.now - stream.heard_at).total_seconds()
    if not recording.movements.filter(withdrawn_at=None, at_s__gt=at_s - SAME_MOVEMENT_S).exists():
        log.record(actor, "movement.marked", recording.movements.create(at_s=round(at_s, 2)))


@transaction.atomic
def undo_movement(actor: User, recording: Recording, movement_id: UUID) -> None:
    recording = lock(recording)
    require(actor, Action.MARK_MOVEMENT, recording.patient)
    movement = Movement.objects.filter(recording=recording, pk=movement_id, withdrawn_at=None).first()
    if movement is None:
        return
    if not recording.is_receiving:
        raise ConflictError(
            _("The recording has ended. Tell your clinic if you marked a movement by mistake.")
        )
    movement.withdraw(actor, MISTAKE)
    log.record(actor, "movement.withdrawn", movement)
