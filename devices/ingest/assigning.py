"""Gives a stream to a patient: to whoever held the unit when it recorded, or as a doctor decides."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.clinical.withdrawing_recordings import put_back_for_new_signal
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for, require
from backend.recordings.dating import CLOCK_LEEWAY
from backend.recordings.models import Recording
from devices.ingest.closing import close
from devices.ingest.models import Doubt, HeldReading, Stream
from devices.ingest.readings import file_reading, owner_of, unfiled_readings
from devices.ingest.waiting import hold, release
from devices.registry.holders import holder_at
from devices.registry.provenance import stamp
from processing.protocol.messages import BENCH


def find_holder(stream: Stream) -> tuple[Patient | None, str]:
    """Return the stream's patient, or else the doubt."""
    if stream.opening.hello.flags & BENCH:
        return None, Doubt.BENCH
    if stream.captured_at is None:
        return None, Doubt.CLOCK
    holder = holder_at(stream.unit, stream.captured_at)
    return holder, "" if holder else Doubt.NO_HOLDER


def file_batch(stream: Stream, readings: Sequence[HeldReading], *, has_new_signal: bool) -> None:
    """File what a batch brought, and hold what has no patient. The caller saves the stream."""
    needs_recording = has_new_signal and not (stream.recording and stream.recording.is_receiving)
    owners = _lock_patients(stream, readings) if readings or needs_recording else []
    if needs_recording:
        ensure_recording(stream)
    held = []
    for reading, owner in zip(readings, owners, strict=True):
        if owner:
            file_reading(reading, owner)
        else:
            held.append(reading)
    if held or (has_new_signal and stream.signals_wait):
        hold(stream, held)


def _lock_patients(stream: Stream, readings: Sequence[HeldReading]) -> list[Patient | None]:
    """Return each reading's patient.

    All are locked before any recording or the audit chain is, and in order of id, as a move locks them.
    """
    while True:
        with transaction.atomic():
            recording, owners = stream.recording, [owner_of(reading) for reading in readings]
            patients = {p.pk: p for p in [recording.patient if recording else stream.patient, *owners] if p}
            for pk in sorted(patients):
                patients[pk].lock()
            stream.recording = Recording.objects.get(pk=recording.pk) if recording else None
            if not (recording and stream.recording) or stream.recording.patient_id == recording.patient_id:
                return owners
            transaction.set_rollback(True)  # It was moved while we waited: let these locks go.


def ensure_recording(stream: Stream) -> None:
    """Make sure that a stream with samples has a recording that is receiving. Call this with its patient's lock."""
    if stream.recording:
        if stream.recording.withdrawn_at:
            put_back_for_new_signal(stream.recording)
        if not stream.recording.is_receiving:
            # If it has been on the worklist, it stays there.
            stream.recording.is_receiving = True
            stream.recording.save(update_fields=["is_receiving"])
    elif stream.duration_s and stream.patient:
        patient = stream.patient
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


@transaction.atomic
def assign_stream(
    doctor: User, stream: Stream, patient: Patient, *, captured_at: datetime | None = None
) -> Stream:
    """Give what waits of a stream to one of the doctor's patients. ``captured_at`` is when it began, if she knows.

    A stream that has a patient keeps her and its time: only the readings that it holds are given.
    """
    stream = _lock_waiting(stream)
    if patient.clinic_id != stream.unit.clinic_id:
        raise RefusedError(_("A unit's data can be given only to one of your patients in the unit's clinic."))
    if captured_at and captured_at > timezone.now() + CLOCK_LEEWAY:
        raise RefusedError(_("The time of recording is in the future. Check the date and the time zone."))
    patient, readings = lock_for(doctor, Action.ADD_RECORDING, patient), list(stream.held_readings.all())
    is_whole = stream.patient_id is None
    if is_whole:
        stream.captured_at = captured_at or stream.captured_at
        if stream.captured_at is None and readings:
            # An old reading that passed for a new one could settle an alert.
            raise RefusedError(
                _("Give the time at which this began: blood pressures cannot be filed without it.")
            )
        stream.patient, stream.settled_by = patient, doctor
        ensure_recording(stream)
    for reading in readings:
        file_reading(reading, patient)
    release(stream)
    stream.save()
    if is_whole and not stream.is_open:
        close(stream)
    log.record(doctor, "stream.assigned", stream, doubt=stream.doubt)
    return stream


@transaction.atomic
def dismiss_stream(doctor: User, stream: Stream, *, seen_reading_count: int | None = None) -> None:
    """Say that what waits of a stream is no patient's, such as a test of the unit. Its frames are kept.

    A cuff may never finish sending, so readings alone can be dismissed by a doctor who has seen them all.
    """
    require(doctor, Action.DISMISS_STREAM, stream.unit.clinic)
    stream = _lock_waiting(stream)
    if seen_reading_count not in (None, stream.reading_count):
        raise ConflictError(_("More readings have come meanwhile. Read them, then try again."))
    if stream.is_open and (stream.signals_wait or seen_reading_count is None):
        raise ConflictError(_("The unit is still sending. Wait until it has finished."))
    stream.dismissed_at = timezone.now()
    if stream.patient_id is None:
        stream.settled_by = doctor
    release(stream)
    stream.save()
    log.record(doctor, "stream.dismissed", stream)


@transaction.atomic
def restore_stream(doctor: User, stream: Stream, reason: str) -> None:
    """What was set aside waits for a decision again."""
    require(doctor, Action.DISMISS_STREAM, stream.unit.clinic)
    stream = stream.lock()
    if stream.dismissed_at is None:
        raise ConflictError(_("This data is not set aside."))
    stream.restorations.create(doctor=doctor, reason=require_reason(reason))
    if stream.patient_id is None:
        stream.settled_by = None
    hold(stream, unfiled_readings(stream))
    stream.save()
    log.record(doctor, "stream.restored", stream)


def _lock_waiting(stream: Stream) -> Stream:
    stream = stream.lock()
    if stream.waits_since is None:
        raise ConflictError(_("This no longer waits for a decision: someone else may have made it."))
    return stream
