"""Takes frames in. When one of these returns, they are committed; the same frames again change nothing."""

import logging
import math
import zlib
from collections.abc import Callable, Sequence
from datetime import timedelta
from uuid import UUID

import numpy as np
from django.db import IntegrityError, transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.base import rows
from backend.base.errors import ConflictError, RefusedError
from backend.base.hooks import Hook
from devices.ingest import contents
from devices.ingest.assigning import file_batch, find_holder
from devices.ingest.closing import close
from devices.ingest.dating import StartTimeParams, capture_time
from devices.ingest.models import Batch, Stream
from devices.ingest.readings import readings_in
from devices.registry.contact import note_contact
from devices.registry.keys import units_under
from devices.registry.models import Unit
from devices.registry.serials import sort_key
from processing.formats.stream_samples import joined_payloads, span_s
from processing.protocol.fields import MalformedError
from processing.protocol.frames import Frame, encode_all
from processing.protocol.messages import LEAD_OFF, Cuff, End, Movement, Samples, Status
from processing.protocol.opening import Opening, read_opening
from processing.rhythm.movements import counted

ABANDONED_AFTER = timedelta(minutes=5)
# After an end frame, for frames that were overtaken or are being sent again.
STRAGGLERS_WITHIN = timedelta(seconds=3)
# After a reboot, for a gateway that still has the last of the stream before.
AFTER_REBOOT = timedelta(seconds=20)
MAX_OPEN_STREAMS = 200
# Every batch reads them with its stream's row. More is a button that sticks.
MAX_MOVEMENTS = 2000
# The fleet's pages show minutes and whole percents, so a batch that says nothing new need not write to them.
CONTACT_NOTED_EVERY, SAME_LOSS = timedelta(seconds=15), 0.001
# All that any batch can change in its stream's row.
TOTALS = (
    *("size_bytes", "frame_count", "last_sequence", "end_sequence", "reading_count", "lead_states"),
    *("duration_s", "usable_s", "longest_batch_s", "heard_at", "closes_at"),
)
logger = logging.getLogger(__name__)


# Called in the transaction of a batch that added to a recording.
AFTER_BATCH: Hook[Callable[[Stream], None]] = Hook()


class OtherUnitError(RefusedError):
    code = "other_unit"
    http_status = 403


class UnknownStreamError(RefusedError):
    code = "not_found"
    http_status = 404


class TooManyStreamsError(RefusedError):
    code = "throttled"
    http_status = 429


def open_stream(sender: Unit, body: bytes, start_params: StartTimeParams) -> tuple[Stream, bool]:
    """Return the stream that this opening begins, and whether it is new."""
    frames = contents.frames_in(body)
    opening = _opening_in(frames)
    unit = _unit_named(sender, opening, frames[0].address)
    number, opening_bytes = f"{frames[0].stream:016x}", encode_all(frames)
    if not (known := unit.streams.filter(number=number).first()):
        try:
            stream = Stream(unit=unit, number=number, opening_bytes=opening_bytes)
            return _begin(stream, start_params), True
        except IntegrityError:  # The same call came twice at once.
            known = unit.streams.get(number=number)
    if [_checksum(frame) for frame in known.opening_frames] != [_checksum(frame) for frame in frames]:
        raise ConflictError(_("This unit has used this stream number before, with another opening."))
    return known, False


def _opening_in(frames: Sequence[Frame]) -> Opening:
    try:
        opening = read_opening(frames)
    except MalformedError as error:
        raise RefusedError(_("The opening breaks the protocol: %(cause)s") % {"cause": error}) from error
    if opening is None or [frame.sequence for frame in frames] != list(range(len(opening.payloads()))):
        raise RefusedError(_("The body must be a hello and all its firmware and lead frames, in order."))
    contents.check_opening(opening)
    return opening


def _unit_named(sender: Unit, opening: Opening, address: int) -> Unit:
    """Only a serial names a unit: addresses on a bus can be swapped, and with them two patients."""
    if not opening.hello.serial and not address:
        return sender
    if unit := units_under(sender).filter(serial_key=sort_key(opening.hello.serial)).first():
        return unit
    raise OtherUnitError(
        _(
            "This key is not for the unit with the serial “%(serial)s”, nor for a concentrator that it is behind."
        )
        % {"serial": opening.hello.serial}
    )


@transaction.atomic
def _begin(stream: Stream, start_params: StartTimeParams) -> Stream:
    now, opening, unit = timezone.now(), stream.opening, stream.unit
    others = list(Stream.objects.open().filter(unit=unit))
    if len(others) >= MAX_OPEN_STREAMS:
        raise TooManyStreamsError(
            _("A unit may have %(limit)d streams open at once.") % {"limit": MAX_OPEN_STREAMS}
        )
    cut_off = [other.pk for other in others if other.opening.hello.boot_count < opening.hello.boot_count]
    Stream.objects.filter(pk__in=cut_off, closes_at__gt=now + AFTER_REBOOT).update(
        closes_at=now + AFTER_REBOOT
    )

    stream.size_bytes, stream.frame_count = len(stream.opening_bytes), len(stream.opening_frames)
    stream.last_sequence = stream.frame_count - 1
    stream.lead_states = [None] * len(opening.leads)
    stream.closes_at = now + ABANDONED_AFTER
    stream.captured_at = capture_time(start_params, opening.hello.started_utc_ms, now)
    stream.patient, stream.doubt = find_holder(stream)
    stream.save(force_insert=True)
    note_contact(unit, clock_offset_s=start_params.clock_offset_s(now), reported_firmware=opening.firmware)
    return stream


def accept_batch(sender: Unit, stream_id: UUID, body: bytes) -> Stream:
    """All of a batch is kept, or none of it."""
    # Done before the lock is taken: on SQLite, every other writer waits for it.
    try:
        frames = contents.frames_in(body)
    except RefusedError:
        _stream_under(sender, stream_id, lock=False)  # That there is no such stream is said first.
        raise
    checksums = [_checksum(frame) for frame in frames]
    with transaction.atomic():
        stream = _stream_under(sender, stream_id, lock=True)
        hello = stream.opening_frames[0]
        if frames and (frames[0].stream, frames[0].address) != (hello.stream, hello.address):
            raise RefusedError(_("These frames belong to another stream."))
        if new := _without_repeats(stream, frames, checksums):
            _keep(stream, new)
    return stream


def _stream_under(sender: Unit, stream_id: UUID, *, lock: bool) -> Stream:
    for stream in rows.select(Stream, "id = %(id)s", lock=lock, id=stream_id):
        stream.unit = sender if stream.unit_id == sender.pk else rows.by_id(Unit, stream.unit_id)
        if sender.pk in (stream.unit_id, stream.unit.concentrator_id):
            return stream
    raise UnknownStreamError(_("There is no such stream, or it is another unit's."))


def _checksum(frame: Frame) -> int:
    """Of what a frame says. Whether it asks for an acknowledgement may differ when it is sent again."""
    return zlib.crc32(frame.payload, frame.kind)


def _without_repeats(stream: Stream, frames: list[Frame], checksums: list[int]) -> list[tuple[Frame, int]]:
    known = {frame.sequence: _checksum(frame) for frame in stream.opening_frames}
    first, last = len(known), stream.last_sequence
    if old := [frame.sequence for frame in frames if first <= frame.sequence <= last]:
        near = stream.batches.filter(last_sequence__gte=min(old), first_sequence__lte=max(old))
        for kept in near.values_list("checksums", flat=True).iterator():
            pairs = np.frombuffer(kept, "<u4").reshape(-1, 2)
            known.update(pairs[np.isin(pairs[:, 0], old)].tolist())
    new = []
    for frame, checksum in zip(frames, checksums, strict=True):
        if frame.sequence not in known:
            known[frame.sequence] = checksum
            new.append((frame, checksum))
        elif known[frame.sequence] != checksum:
            raise ConflictError(
                _("Frame %(sequence)d of this stream came before, with other content.")
                % {"sequence": frame.sequence}
            )
    return new


def _keep(stream: Stream, new: list[tuple[Frame, int]]) -> None:
    frames, checksums = zip(*new, strict=True)
    heard = joined_payloads(frames, stream.opening.leads)
    payloads = [payload for _frame, payload in heard]
    content, sequences = encode_all(frames), [frame.sequence for frame in frames]
    cuffs = [(frame.sequence, payload) for frame, payload in heard if isinstance(payload, Cuff)]
    batch = Batch(
        stream=stream,
        offset=stream.size_bytes,
        size_bytes=len(content),
        first_sequence=min(sequences),
        last_sequence=max(sequences),
        has_readings=bool(cuffs),
        checksums=np.array([sequences, checksums], "<u4").T.tobytes(),
        content=content,
    )
    stream.size_bytes += len(content)
    stream.frame_count += len(frames)
    stream.reading_count += len(cuffs)
    stream.last_sequence = max(stream.last_sequence, batch.last_sequence)
    samples, earlier_s = [payload for payload in payloads if isinstance(payload, Samples)], stream.duration_s
    _count_samples(stream, batch, samples)
    if moved_s := [payload.elapsed_ms / 1000 for payload in payloads if isinstance(payload, Movement)]:
        stream.movements_s = list(counted([*stream.movements_s, *moved_s], math.inf)[:MAX_MOVEMENTS])
    _note_end(stream, [(frame.sequence, payload) for frame, payload in heard if isinstance(payload, End)])
    contents.check_extent(stream.opening, duration_s=stream.duration_s, size_bytes=stream.size_bytes)
    rows.insert(batch)

    # An end frame can lengthen the signal too, by a gap.
    has_new_signal = bool(samples) or stream.duration_s > earlier_s
    stream.heard_at = timezone.now()
    # An open stream's recording is receiving, so most batches have nothing to file.
    is_routine = stream.is_open and stream.recording_id and not cuffs
    _put_off_closing(stream, has_new_signal=has_new_signal)
    _tell_registry(stream, [payload for payload in payloads if isinstance(payload, Status)])
    if is_routine:
        rows.update(stream, (*TOTALS, "movements_s") if moved_s else TOTALS)
    else:
        file_batch(stream, readings_in(stream, cuffs), has_new_signal=has_new_signal)
        stream.save()
    if stream.is_open and stream.end_sequence is not None and not stream.missing_frames:
        close(stream)
    if stream.recording_id:
        _after_batch(stream)


def _put_off_closing(stream: Stream, *, has_new_signal: bool) -> None:
    """A unit that only reports its status must not keep what it has recorded from being analysed."""
    closes_at = stream.heard_at + (ABANDONED_AFTER if stream.end_sequence is None else STRAGGLERS_WITHIN)
    if has_new_signal or not stream.opening.leads:
        stream.closes_at = closes_at
    elif stream.closes_at:
        stream.closes_at = min(stream.closes_at, closes_at)


def _count_samples(stream: Stream, batch: Batch, frames: list[Samples]) -> None:
    if not frames:
        return
    leads = stream.opening.leads
    spans_s = [span_s(samples, leads) for samples in frames]
    for samples, (start_s, end_s) in zip(frames, spans_s, strict=True):
        for lead, state in zip(samples.leads, samples.states, strict=True):
            if not state & LEAD_OFF:
                stream.usable_s += (end_s - start_s) / len(leads)
            if stream.lead_states[lead] is None or stream.lead_states[lead][0] < end_s:
                stream.lead_states[lead] = (end_s, state)
    batch.start_s, batch.end_s = start_s, end_s = min(spans_s)[0], max(end_s for _, end_s in spans_s)
    stream.duration_s = max(stream.duration_s, end_s)
    stream.longest_batch_s = max(stream.longest_batch_s, end_s - start_s)


def _note_end(stream: Stream, ends: list[tuple[int, End]]) -> None:
    sequences = [sequence for sequence, _ in ends] + ([stream.end_sequence] if stream.end_sequence else [])
    if sequences and min(sequences) < stream.last_sequence:
        raise ConflictError(_("This stream has frames after its end. A stream number may be used only once."))
    for sequence, end in ends:
        stream.end_sequence = sequence
        if stream.opening.leads:  # So that samples that were lost at the very end are a gap too.
            stream.duration_s = max(stream.duration_s, end.duration_us / 1e6)


def _tell_registry(stream: Stream, reports: list[Status]) -> None:
    newest = max(reports, key=lambda status: status.elapsed_ms, default=None)
    battery_percent = newest.battery_percent if newest and newest.battery_percent <= 100 else None
    signal_loss = max(1 - stream.usable_s / stream.duration_s, 0) if stream.duration_s else None
    unit = stream.unit
    is_fresh = unit.last_contact_at and stream.heard_at - unit.last_contact_at < CONTACT_NOTED_EVERY
    has_same_loss = signal_loss is None or (
        unit.signal_loss is not None and abs(signal_loss - unit.signal_loss) < SAME_LOSS
    )
    if not (is_fresh and has_same_loss and battery_percent in (None, unit.battery_percent)):
        note_contact(unit, battery_percent=battery_percent, signal_loss=signal_loss)


def _after_batch(stream: Stream) -> None:
    try:
        with transaction.atomic():
            AFTER_BATCH.value(stream)
    except Exception:  # What is only provisional must never cost a frame.
        logger.exception("The live trace of stream %s was not updated", stream.pk)
