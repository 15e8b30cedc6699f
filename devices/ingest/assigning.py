"""Gives a stream to a patient: to whoever held the unit when it recorded, or as a doctor decides."""

import hashlib
from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import uuid5

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.recordings.uploads import CLOCK_LEEWAY
from backend.workflow.observations import record_reading
from devices.ingest.closing import close
from devices.ingest.contents import payloads_of
from devices.ingest.models import Doubt, Stream
from devices.ingest.signals import contents_at, offsets_of
from devices.protocol.frames import decode_all
from devices.protocol.messages import BENCH, Cuff
from devices.registry.loans import holder_at
from devices.registry.provenance import stamp

# Wider than any living patient, as for a reading that is typed. Outside them the cuff has failed.
POSSIBLE_SYSTOLIC_MMHG, POSSIBLE_DIASTOLIC_MMHG = range(30, 371), range(15, 301)
POSSIBLE_PULSE_BPM = range(15, 321)


def find_holder(stream: Stream) -> tuple[Patient | None, str]:
    """Return the stream's patient, or else the doubt."""
    if stream.opening.hello.flags & BENCH:
        return None, Doubt.BENCH
    if stream.captured_at is None:
        return None, Doubt.CLOCK
    holder = holder_at(stream.unit, stream.captured_at)
    return holder, "" if holder else Doubt.NO_HOLDER


def give_signals(stream: Stream) -> None:
    """Make sure that a stream with samples has a recording that is receiving. The caller saves the stream."""
    if stream.recording:
        if not stream.recording.is_receiving:
            # If it has been on the worklist, it stays there.
            stream.recording.is_receiving = True
            stream.recording.save(update_fields=["is_receiving"])
    elif stream.duration_s and stream.patient:
        patient = stream.patient.lock()
        recording = stream.recording = Recording(
            patient=patient,
            captured_at=stream.captured_at,
            sha256=hashlib.sha256(stream.pk.bytes).hexdigest(),  # Its content is not known yet.
            is_streamed=True,
            is_receiving=True,
            awaits_review=False,
        )
        recording.pregnancy = patient.pregnancy_on(recording.taken_at.astimezone(patient.clinic.zone).date())
        recording.save(force_insert=True)
        stamp(
            recording,
            stream.unit,
            captured_at=stream.captured_at,
            profile=stream.opening,
            reported_firmware=stream.opening.firmware,
        )
        log.record(None, "recording.begun", recording, stream=stream.pk)


def record_cuff_readings(stream: Stream, cuffs: Sequence[tuple[int, Cuff]]) -> None:
    """``cuffs`` come with their frames' sequences. A failed measurement is no reading."""
    assert stream.patient
    # The start is unknown only for a reading that comes after a doctor's decision. It must not be lost.
    began_at = stream.captured_at or stream.opened_at - timedelta(seconds=stream.duration_s)
    for sequence, cuff in cuffs:
        if _is_a_reading(cuff):
            taken_at = began_at + timedelta(milliseconds=cuff.elapsed_ms)
            # A cuff that is never switched off may keep one stream from one loan into the next.
            holder = None if stream.settled_by_id else holder_at(stream.unit, taken_at)
            record_reading(
                None,
                holder or stream.patient,
                sender_key=uuid5(stream.pk, str(sequence)),
                taken_at=taken_at,
                systolic_mmhg=cuff.systolic_mmhg,
                diastolic_mmhg=cuff.diastolic_mmhg,
                pulse_bpm=cuff.pulse_bpm if cuff.pulse_bpm in POSSIBLE_PULSE_BPM else None,
            )


def _is_a_reading(cuff: Cuff) -> bool:
    is_possible = (
        cuff.systolic_mmhg in POSSIBLE_SYSTOLIC_MMHG and cuff.diastolic_mmhg in POSSIBLE_DIASTOLIC_MMHG
    )
    return not cuff.error and is_possible and cuff.systolic_mmhg > cuff.diastolic_mmhg


@transaction.atomic
def assign_stream(
    doctor: User, stream: Stream, patient: Patient, *, captured_at: datetime | None = None
) -> Stream:
    """Give a waiting stream to one of the doctor's patients. ``captured_at`` is when it began, if she knows."""
    stream = _lock_waiting(doctor, stream)
    if not Patient.objects.treated_by(doctor).filter(clinic=stream.unit.clinic).contains(patient):
        raise RefusedError(_("A unit's data can be given only to one of your patients in the unit's clinic."))
    if captured_at and captured_at > timezone.now() + CLOCK_LEEWAY:
        raise RefusedError(_("The time of recording is in the future. Check the date and the time zone."))
    stream.captured_at = captured_at or stream.captured_at
    if stream.captured_at is None and (stream.reading_count):
        # An old reading that passed for a new one could settle an alert.
        raise RefusedError(
            _("Give the time at which this began: blood pressures cannot be filed without it.")
        )
    stream.patient, stream.settled_by = patient, doctor
    give_signals(stream)
    stream.save()
    for content in contents_at(stream, offsets_of(stream, stream.batches.filter(has_readings=True))):
        heard = payloads_of(decode_all(content), stream.opening.leads)
        record_cuff_readings(
            stream, [(frame.sequence, cuff) for frame, cuff in heard if isinstance(cuff, Cuff)]
        )
    if not stream.is_open:
        close(stream)
    log.record(doctor, "stream.assigned", stream, doubt=stream.doubt)
    return stream


@transaction.atomic
def dismiss_stream(doctor: User, stream: Stream) -> None:
    """Say that a waiting stream is no patient's, such as a test of the unit. Its frames are kept."""
    stream = _lock_waiting(doctor, stream)
    if stream.is_open:
        raise ConflictError(_("The unit is still sending. Wait until it has finished."))
    stream.dismissed_at, stream.settled_by = timezone.now(), doctor
    stream.save(update_fields=["dismissed_at", "settled_by"])
    log.record(doctor, "stream.dismissed", stream)


def _lock_waiting(doctor: User, stream: Stream) -> Stream:
    stream = stream.lock()
    if not Stream.objects.waiting_for(doctor).contains(stream):
        raise ConflictError(_("This no longer waits for a decision: someone else may have made it."))
    return stream
