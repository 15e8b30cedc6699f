"""What a loan that is entered late, corrected or withdrawn means for the data that its unit has sent."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import Q

from backend.accounts.models import User
from backend.audit import log
from backend.care.models.observations import Reading
from backend.patients.models import Patient
from backend.recordings.models import Recording
from devices.ingest.assigning import ensure_recording
from devices.ingest.closing import close
from devices.ingest.models import Doubt, Stream
from devices.ingest.readings import file_reading, filed_readings, owner_of
from devices.ingest.waiting import release_some
from devices.registry.holders import holder_at
from devices.registry.models import Loan, Unit


def lock_unfiled(unit: Unit) -> list[Stream]:
    """Return the streams that a loan could settle. As with any stream, lock them before the unit and its patient.

    A bench's data, and data whose time is not known, stay for a doctor to decide.
    """
    streams = unit.streams.filter(
        Q(waits_since__isnull=False) | Q(recording=None, closes_at__isnull=False, dismissed_at=None),
        captured_at__isnull=False,
    )
    return list(streams.exclude(doubt=Doubt.BENCH).select_for_update().order_by("captured_at", "pk"))


def pick_up(doctor: User, streams: Sequence[Stream], patient: Patient) -> None:
    """File what is the locked patient's by the loans as they now are, just as if it had only now arrived."""
    for stream in streams:
        assert stream.captured_at is not None
        is_free = stream.recording_id is None and stream.settled_by_id is None
        is_whole = (
            is_free and stream.patient != patient and holder_at(stream.unit, stream.captured_at) == patient
        )
        if is_whole:
            stream.patient = patient
            ensure_recording(stream)
        readings = [reading for reading in stream.held_readings.all() if owner_of(reading) == patient]
        for reading in readings:
            file_reading(reading, patient)
        if is_whole or readings:
            release_some(stream, readings)
            stream.save()
            if is_whole and not stream.is_open:
                close(stream)
            log.record(doctor, "stream.assigned", stream, doubt=Doubt.NO_HOLDER)


def let_go(streams: Sequence[Stream], patient: Patient) -> None:
    """A stream that has sent no signal yet must not begin a recording under a loan that is gone."""
    for stream in streams:
        is_by_loan = (
            stream.patient == patient and stream.recording_id is None and stream.settled_by_id is None
        )
        if is_by_loan and stream.captured_at and holder_at(stream.unit, stream.captured_at) != patient:
            stream.patient, stream.doubt = None, Doubt.NO_HOLDER
            stream.save(update_fields=["patient", "doubt"])


@dataclass(frozen=True)
class Misfiled:
    """What is still in a patient's record because of a loan that no longer covers it."""

    recordings: list[Recording]
    readings: list[Reading]


def misfiled_under(loan: Loan) -> Misfiled:
    """``loan`` is withdrawn. What a doctor has assigned, moved or withdrawn is settled."""
    patient, unit = loan.patient, loan.unit
    until = loan.ends_at or loan.withdrawn_at
    streams = unit.streams.filter(settled_by=None, heard_at__gte=loan.starts_at, captured_at__lt=until)
    made = Recording.objects.counted().filter(
        patient=patient, stream__in=streams, stream__patient=patient, captured_at__gte=loan.starts_at
    )
    taken = Reading.objects.filter(patient=patient, taken_at__gte=loan.starts_at, taken_at__lt=until)
    found = [each for stream in streams.filter(reading_count__gt=0) for each in filed_readings(stream, taken)]
    return Misfiled(
        [each for each in made.order_by("captured_at") if holder_at(unit, each.taken_at) != patient],
        [each for each in found if holder_at(unit, each.taken_at) != patient],
    )


def misfiled_with(patient: Patient) -> Misfiled:
    found = [misfiled_under(loan) for loan in patient.loans.exclude(withdrawn_at=None).order_by("starts_at")]
    return Misfiled(
        list(dict.fromkeys(recording for each in found for recording in each.recordings)),
        list(dict.fromkeys(reading for each in found for reading in each.readings)),
    )
