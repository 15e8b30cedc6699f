"""Plays a simulated recording through a patient's unit, in a thread of the demo's web server."""

import logging
import secrets
import threading
from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby, takewhile
from time import monotonic
from uuid import UUID

from django.db import connection, transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.base.errors import ConflictError, RefusedError
from backend.patients.models import Patient
from devices.ingest.closing import close
from devices.ingest.dating import StartTimeParams
from devices.ingest.models import Stream
from devices.ingest.receiving import accept_batch, open_stream
from devices.registry.models import Loan, Unit
from devices.registry.models.hardware import Purpose
from devices.simulator.unit import LeadOff, SimulatedUnit
from processing.protocol.frames import Frame, encode_all
from processing.protocol.messages import End, EndReason, frame_of
from processing.protocol.opening import OPENING_KINDS
from processing.simulation.recording import simulate
from processing.simulation.scenario import Excursion, Fetus, Rhythm, Scenario, Shift

LENGTH_S = 600
BATCH_S = 2
MOST_AT_ONCE, MOST_IN_A_DAY = 3, 20
ORDINARY = Rhythm(excursions=(Excursion(70, 110, 22), Excursion(260, 305, 25), Excursion(450, 490, 20)))
FALL = Rhythm(shifts=(Shift(60, 75, 70),))
# So that there is a loose electrode to see.
LOOSE = LeadOff(lead=2, start_s=10, end_s=30)
logger = logging.getLogger(__name__)

_starting = threading.Lock()
_playing: dict[UUID, tuple[threading.Thread, threading.Event]] = {}


def unit_of(patient: Patient) -> Unit | None:
    """Return the unit that she records with."""
    hers = Unit.objects.filter(pk__in=Loan.objects.open().filter(patient=patient).values("unit"))
    return hers.exclude(model__purpose=Purpose.CUFF).first()


def start(patient: Patient, *, with_fall: bool) -> Stream:
    """Return the stream, which has its recording. One that her unit was playing ends."""
    if (unit := unit_of(patient)) is None:
        raise RefusedError(_("She holds no unit. Lend her one first."))
    with _starting:
        others = [pk for pk, (thread, _stop) in _playing.items() if thread.is_alive() and pk != unit.pk]
        today = unit.streams.filter(opened_at__gt=timezone.now() - timedelta(days=1))
        if len(others) >= MOST_AT_ONCE or today.count() >= MOST_IN_A_DAY:
            raise ConflictError(
                _("The demo plays at most %(at_once)d units at once, and each %(daily)d times a day.")
                % {"at_once": MOST_AT_ONCE, "daily": MOST_IN_A_DAY}
            )
        stop(patient)
        batches = _batches(with_fall)
        first = next(batches)
        opening = takewhile(lambda frame: frame.kind in OPENING_KINDS, first)
        stream, _is_new = open_stream(unit, encode_all(opening), StartTimeParams(age_s=BATCH_S))
        stream = accept_batch(unit, stream.pk, encode_all(first))
        stopping = threading.Event()
        thread = threading.Thread(target=_play, args=(unit, stream, batches, stopping), daemon=True)
        _playing[unit.pk] = thread, stopping
        thread.start()
    return stream


def stop(patient: Patient) -> None:
    if (unit := unit_of(patient)) and (playing := _playing.pop(unit.pk, None)):
        thread, stopping = playing
        stopping.set()
        thread.join()


def _batches(with_fall: bool) -> Iterator[list[Frame]]:
    fetus = Fetus(rhythm=FALL if with_fall else ORDINARY)
    source = simulate(Scenario(secrets.randbits(32), LENGTH_S, rate_hz=1000, fetus=fetus)).source
    sent = SimulatedUnit(source, leads_off=[LOOSE]).frames()
    for _number, group in groupby(sent, lambda item: item.at_s // BATCH_S):
        yield [item.frame for item in group]


def _ended(frames: list[Frame], duration_s: int) -> list[Frame]:
    """A unit that is stopped says so. Otherwise the patient would be told that her recording broke off."""
    if any(frame.kind == End.KIND for frame in frames):
        return frames
    last = max(frames, key=lambda frame: frame.sequence)
    end = End(duration_s * 1_000_000, EndReason.STOPPED)
    return [*frames, frame_of(end, stream=last.stream, sequence=last.sequence + 1, address=last.address)]


def _play(unit: Unit, stream: Stream, batches: Iterator[list[Frame]], stopping: threading.Event) -> None:
    began = monotonic()
    try:
        for number, frames in enumerate(batches, start=1):
            if stopping.wait(began + number * BATCH_S - monotonic()):
                accept_batch(unit, stream.pk, encode_all(_ended(frames, (number + 1) * BATCH_S)))
                break
            accept_batch(unit, stream.pk, encode_all(frames))
        with transaction.atomic():
            close(stream.lock())
    except Exception:  # The stream is then closed as any abandoned one is.
        logger.exception("The simulated unit stopped")
    finally:
        connection.close()
