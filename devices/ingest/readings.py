"""A stream's cuff readings. Each has its own patient: a cuff that stays on keeps one stream across loans."""

from collections.abc import Iterable
from datetime import timedelta
from uuid import UUID, uuid5

from django.db.models import QuerySet

from backend.care.models.observations import Reading
from backend.clinical.observations import record_reading
from backend.patients.models import Patient
from backend.recordings.models import Recording
from devices.ingest.models import Doubt, HeldReading, Stream
from devices.ingest.signals import contents_at, offsets_of
from devices.registry.holders import holder_at
from processing.protocol.frames import Frame, decode_all
from processing.protocol.messages import Cuff, parse

# Wider than any living patient, as for a reading that is typed. Outside them the cuff has failed.
POSSIBLE_SYSTOLIC_MMHG, POSSIBLE_DIASTOLIC_MMHG = range(30, 371), range(15, 301)
POSSIBLE_PULSE_BPM = range(15, 321)


def readings_in(stream: Stream, cuffs: Iterable[tuple[int, Cuff]]) -> list[HeldReading]:
    """Return them unsaved. ``cuffs`` come with their frames' sequences. A failed measurement is no reading."""
    return [
        HeldReading(
            stream=stream,
            sequence=sequence,
            elapsed_ms=cuff.elapsed_ms,
            systolic_mmhg=cuff.systolic_mmhg,
            diastolic_mmhg=cuff.diastolic_mmhg,
            pulse_bpm=cuff.pulse_bpm if cuff.pulse_bpm in POSSIBLE_PULSE_BPM else None,
        )
        for sequence, cuff in cuffs
        if _is_a_reading(cuff)
    ]


def _is_a_reading(cuff: Cuff) -> bool:
    is_possible = (
        cuff.systolic_mmhg in POSSIBLE_SYSTOLIC_MMHG and cuff.diastolic_mmhg in POSSIBLE_DIASTOLIC_MMHG
    )
    return not cuff.error and is_possible and cuff.systolic_mmhg > cuff.diastolic_mmhg


def owner_of(reading: HeldReading) -> Patient | None:
    """Whoever held the unit then, unless a doctor has said that the stream is another's. None if it must wait."""
    stream, taken_at = reading.stream, reading.taken_at
    patient = stream.recording.patient if stream.recording else stream.patient
    if stream.doubt == Doubt.BENCH or stream.captured_at is None or taken_at is None:
        return patient
    holder = holder_at(stream.unit, taken_at)
    if patient is None or not (stream.settled_by_id or patient.pk != stream.patient_id):
        return holder
    # The doctor's word does not reach into a later loan, nor to whoever picks up a cuff that nobody holds.
    if holder is None:
        return patient if stream.recording else None
    return patient if holder == holder_at(stream.unit, stream.captured_at) else holder


def file_reading(reading: HeldReading, patient: Patient) -> None:
    stream = reading.stream
    # The start is unknown only for a reading that comes after a doctor's decision. It must not be lost.
    began_at = stream.captured_at or stream.opened_at - timedelta(seconds=stream.duration_s)
    record_reading(
        None,
        patient,
        sender_key=_key(stream, reading.sequence),
        taken_at=began_at + timedelta(milliseconds=reading.elapsed_ms),
        systolic_mmhg=reading.systolic_mmhg,
        diastolic_mmhg=reading.diastolic_mmhg,
        pulse_bpm=reading.pulse_bpm,
    )


def readings_with(recording: Recording, among: QuerySet[Reading]) -> list[Reading]:
    return filed_readings(Stream.objects.get(recording=recording), among) if recording.is_streamed else []


def filed_readings(stream: Stream, among: QuerySet[Reading]) -> list[Reading]:
    keys = [_key(stream, frame.sequence) for frame in _cuff_frames(stream)]
    return list(among.filter(sender_key__in=keys).order_by("taken_at"))


def unfiled_readings(stream: Stream) -> list[HeldReading]:
    """Return, unsaved, those that were never filed. One that was filed and then withdrawn stays withdrawn."""
    filed = {reading.sender_key for reading in filed_readings(stream, Reading.with_withdrawn.all())}
    frames = [frame for frame in _cuff_frames(stream) if _key(stream, frame.sequence) not in filed]
    return readings_in(stream, [(f.sequence, cuff) for f in frames if isinstance(cuff := parse(f), Cuff)])


def _cuff_frames(stream: Stream) -> list[Frame]:
    contents = contents_at(stream, offsets_of(stream, stream.batches.filter(has_readings=True)))
    return [frame for content in contents for frame in decode_all(content) if frame.kind == Cuff.KIND]


def _key(stream: Stream, sequence: int) -> UUID:
    return uuid5(stream.pk, str(sequence))
