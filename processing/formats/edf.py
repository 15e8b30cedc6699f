"""Read EDF, EDF+ and BDF a few records at a time, with pauses kept on the time axis."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from processing import limits
from processing.errors import InputError
from processing.formats import contents, excess
from processing.formats.contents import BLOCK_BYTES, Contents, Run, Track
from processing.formats.edf_header import BLOCK, EdfHeader, EdfSignal, begins_a_recording, read_edf_header
from processing.formats.files import File
from processing.formats.labels import is_felt_movement
from processing.formats.packing import PACKINGS, Integers
from processing.messages import Message
from processing.signals import Floats, Stretch

ONSET = re.compile(rb"([+-]\d{1,12}(?:[.,]\d*)?)[\x14\x15]")
ONSET_BYTES = 48
ONSET_TOLERANCE_S = 0.002  # recorders round their onsets to the millisecond


@dataclass
class _Span:
    """Records that follow one another with no pause."""

    onset_s: float
    first_record: int
    records: int


def read_edf(file: File, *, headers_only: bool) -> Contents:
    header = read_edf_header(file)
    limits.check_channels(len(header.signals))
    limits.check_rate(max(signal.per_record for signal in header.signals) / header.record_s)
    limits.check_duration(header.declared_records * header.record_s)
    limits.check_size(header.declared_records * header.record_bytes)
    notes = list(header.notes)
    records = _record_count(file, header, notes, headers_only)
    if headers_only and not file.is_packed:
        first_s, last_s = _onsets_s(file, header, [0, records - 1])
        limits.check_duration(last_s - first_s)
    spans = [_Span(0.0, 0, records)] if headers_only else _spans(file, header, records, notes)
    origin_s = spans[0].onset_s
    ends_s = [span.onset_s - origin_s + span.records * header.record_s for span in spans]
    notes += contents.gap_notes(
        [Stretch(end_s, span.onset_s - origin_s) for end_s, span in zip(ends_s, spans[1:], strict=False)]
    )

    fetch = lru_cache(maxsize=1)(file.read)  # the channels of one stretch are asked for in turn
    tracks = []
    for signal in header.signals:
        rate_hz, each = round(signal.per_record / header.record_s, 9), signal.per_record
        read = _reader(fetch, header, signal)
        runs = [
            Run(
                round((span.onset_s - origin_s) * rate_hz),
                span.records * each,
                span.first_record * each,
                read,
            )
            for span in spans
        ]
        tracks.append(Track(signal.label, signal.unit, rate_hz, runs, has_scale=signal.has_scale))
    started_at = header.started_at
    if started_at and abs(origin_s) < limits.MAX_DURATION_S:
        started_at += timedelta(seconds=origin_s)
    moved_s = [] if headers_only else [at_s - origin_s for at_s in _movements_s(file, header, records)]
    style = f"edf {header.sample_bytes}"
    return Contents(tracks, round(ends_s[-1], 9), notes, started_at, style, movements_s=moved_s)


def _movements_s(file: File, header: EdfHeader, records: int) -> Iterator[float]:
    """Yield the onsets of the annotations that say that the mother felt the baby move."""
    if not header.annotations:
        return
    with file.seekable() as stream:
        for record, signal in product(range(records), header.annotations):
            stream.seek(header.size + record * header.record_bytes + signal.offset * header.sample_bytes)
            for entry in (
                stream.read(min(signal.per_record * header.sample_bytes, BLOCK_BYTES))
                .rstrip(b"\0")
                .split(b"\0")
            ):
                texts = (text.decode(errors="replace") for text in entry.split(b"\x14")[1:] if text)
                if any(map(is_felt_movement, texts)) and (onset := ONSET.match(entry)):
                    yield float(onset[1].replace(b",", b"."))


def _record_count(file: File, header: EdfHeader, notes: list[Message], headers_only: bool) -> int:
    held, declared = (file.size - header.size) // header.record_bytes, header.declared_records
    if not held:
        raise contents.no_samples(file.shown)
    if declared <= 0:
        notes.append(Message("The file was not closed properly. Its length was taken from its size."))
        return held
    if held < declared:
        notes.append(contents.shortfall_note(file.shown, held * header.record_s, declared * header.record_s))
    limits.check_duration(held * header.record_s)
    if held <= declared or headers_only:
        return min(held, declared)
    records = _with_excess(file, header, held)
    if records > declared:
        notes.append(excess.read_note(file.shown, records * header.record_s, declared * header.record_s))
    if records < held:
        notes.append(excess.unread_note(file.shown, (held - records) * header.record_s))
    return records


def _with_excess(file: File, header: EdfHeader, held: int) -> int:
    """Return how many of the file's records are the recording's, where the header declares fewer."""
    declared, size = header.declared_records, header.record_bytes
    declared_end = header.size + declared * size
    if begins_a_recording(file.read(declared_end, BLOCK)):
        raise InputError(
            Message(
                "%(file)s holds a second recording after the first. Send each on its own.", file=file.shown
            )
        )
    last_s, *later_s = _onsets_s(file, header, range(declared - 1, held))
    if not np.isnan(last_s):
        # Records that an earlier recording left in the file, and rubbish, have no later time.
        for count, onset_s in enumerate(later_s, start=declared + 1):
            if onset_s > last_s:
                declared, last_s = count, onset_s
        return declared
    records = min(-(-(excess.end_of_samples(file, declared_end) - header.size) // size), held)
    raw = file.read(declared_end, min((records - declared) * size, BLOCK_BYTES))
    bits = 8 * header.sample_bytes
    whole = np.frombuffer(raw, np.uint8)[: len(raw) - len(raw) % header.sample_bytes]
    # With a sample a record, the neighbours in time lie a record apart.
    stored, width = PACKINGS[bits].unpack(whole), size // header.sample_bytes
    by_record = stored[: len(stored) - len(stored) % width].reshape(-1, width)
    is_rubbish = excess.is_rubbish(stored[:, None], bits) and (
        width > limits.MAX_CHANNELS or excess.is_rubbish(by_record, bits)
    )
    return declared if is_rubbish else records


def _spans(file: File, header: EdfHeader, records: int, notes: list[Message]) -> list[_Span]:
    if not header.discontinuous:
        first_s, last_s = _onsets_s(file, header, [0, records - 1])
        # Some recorders pause and still call the file continuous.
        if not last_s - first_s > (records - 1) * header.record_s + ONSET_TOLERANCE_S:
            return [_Span(0.0 if np.isnan(first_s) else first_s, 0, records)]
        notes.append(Message("The file is marked as continuous, but its records' own times were followed."))

    onsets_s = _onsets_s(file, header, range(records))
    for number, (before_s, onset_s) in enumerate(pairwise([-np.inf, *onsets_s]), start=1):
        if not onset_s > before_s + header.record_s / 2:
            raise _untimed(file, number)
    spans = [_Span(onsets_s[0], 0, 0)]
    for record, onset_s in enumerate(onsets_s):
        late_s = onset_s - spans[-1].onset_s - spans[-1].records * header.record_s
        if late_s < -header.record_s / 2:
            raise _untimed(file, record + 1)
        if late_s > ONSET_TOLERANCE_S:
            spans.append(_Span(onset_s, record, 0))
        spans[-1].records += 1
    return spans


def _untimed(file: File, record: int) -> InputError:
    return InputError(
        Message(
            "%(file)s has pauses, but the time of record %(number)s is missing or overlaps the one before. "
            "Export the recording again.",
            file=file.shown,
            number=record,
        )
    )


def _onsets_s(file: File, header: EdfHeader, records: range | list[int]) -> list[float]:
    """Return when each of these records begins, NaN where it does not say."""
    keeper = header.timekeeper
    if keeper is None:
        return [np.nan] * len(records)
    onsets_s = []
    with file.seekable() as stream:
        for record in records:
            stream.seek(header.size + record * header.record_bytes + keeper.offset * header.sample_bytes)
            found = ONSET.match(stream.read(min(ONSET_BYTES, keeper.per_record * header.sample_bytes)))
            onsets_s.append(float(found[1].replace(b",", b".")) if found else np.nan)
    return onsets_s


def _reader(
    fetch: Callable[[int, int], bytes], header: EdfHeader, signal: EdfSignal
) -> Callable[[int, int], Floats]:
    unpack = PACKINGS[8 * header.sample_bytes].unpack
    each, width = signal.per_record, header.sample_bytes

    def scaled(stored: Integers) -> Floats:
        samples = stored * signal.gain + signal.zero
        if signal.missing_code is not None:
            samples[stored == signal.missing_code] = np.nan
        return samples

    def read(first: int, stop: int) -> Floats:
        record, records = first // each, (stop - 1) // each - first // each + 1
        raw = fetch(header.size + record * header.record_bytes, records * header.record_bytes)
        own = np.frombuffer(raw, np.uint8).reshape(records, -1)[:, signal.offset * width :][:, : each * width]
        samples = unpack(np.ascontiguousarray(own).ravel())[first - record * each : stop - record * each]
        return scaled(samples)

    def read_within_records(first: int, stop: int) -> Floats:
        raw = bytearray()
        for record in range(first // each, (stop - 1) // each + 1):
            start, end = max(first - record * each, 0), min(stop - record * each, each)
            offset = header.size + record * header.record_bytes + (signal.offset + start) * width
            raw += fetch(offset, (end - start) * width)
        return scaled(unpack(np.frombuffer(raw, np.uint8)))

    if header.record_bytes > BLOCK_BYTES:  # some exporters put a whole recording in one record
        return read_within_records
    return contents.in_blocks(read, each * (BLOCK_BYTES // header.record_bytes))
