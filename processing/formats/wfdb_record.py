"""Read a WFDB record, in one segment or many, with each signal at its own rate.

The wfdb package is not used to read: importing it costs more than reading half an hour of signal, and it
opens whatever path or address a header names. The tests compare every format with it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from processing import limits
from processing.errors import InputError
from processing.formats import contents, excess
from processing.formats.contents import Contents, Run, Track
from processing.formats.files import File, Finder
from processing.formats.labels import unique_names
from processing.formats.packing import FLAC_BITS
from processing.formats.text import printable
from processing.formats.wfdb_header import WfdbHeader, WfdbSignal, read_wfdb_header
from processing.formats.wfdb_signals import SignalFile
from processing.messages import Message
from processing.signals import Stretch

NOTHING = "~"  # in place of a file or segment name


@dataclass(frozen=True)
class _Part:
    """One segment, or the whole of a record that has none."""

    name: str
    header: WfdbHeader
    first_frame: int
    frames: int | None
    files: Sequence[SignalFile]


def read_wfdb(file: File, find: Finder, rate_hz: float | None, *, headers_only: bool) -> Contents:
    header = read_wfdb_header(file)
    frame_hz = header.frame_hz or rate_hz
    if frame_hz:
        limits.check_rate(frame_hz * max((signal.per_frame for signal in header.signals), default=1))
        limits.check_duration((header.frames or 0) / frame_hz)
    parts, gaps = _parts(file, header, find)
    question = None
    if not frame_hz:
        question = Message(
            "The header %(file)s gives no sampling rate. Give the rate in Hz.", file=file.shown
        )
        frame_hz = contents.UNKNOWN_RATE_HZ
    stored = [(part.frames or 0, signal_file) for part in parts for signal_file in part.files]
    limits.check_size(sum(signal_file.file.size for _, signal_file in stored))
    limits.check_size(sum(frames * each.frame_samples * each.bits // 8 for frames, each in stored))

    notes = list(header.notes)
    tracks: dict[tuple[str, int], Track] = {}
    end_frame = max((stop for _, stop in gaps), default=0)
    last_offsets = {each.file.name: each.offset for _, each in stored}
    for part, following in zip_longest(parts, parts[1:]):
        if not question and part.header.frame_hz not in (None, frame_hz):
            raise _unlike(part.name)
        room = following.first_frame - part.first_frame if following else None
        held, found = _read_part(part, room, last_offsets, frame_hz, notes, headers_only)
        end_frame = max(end_frame, part.first_frame + held)
        _join(tracks, found, part.name)
        if held > (part.frames or held):  # It takes from the gap after it.
            gaps = [(max(a, part.first_frame + held) if a > part.first_frame else a, b) for a, b in gaps]
    if not any(part.files for part in parts) or not end_frame:
        raise contents.no_samples(next((each.file.shown for _, each in stored), file.shown))
    notes += contents.gap_notes([Stretch(a / frame_hz, b / frame_hz) for a, b in gaps if a < b])
    names = zip(unique_names([track.label for track in tracks.values()]), tracks.values(), strict=True)
    notes += [contents.no_scale_note(name) for name, track in names if not track.has_scale]
    return Contents(list(tracks.values()), end_frame / frame_hz, notes, header.started_at, "wfdb", question)


def _parts(file: File, header: WfdbHeader, find: Finder) -> tuple[list[_Part], list[tuple[int, int]]]:
    if not header.segments:
        return [_Part(file.shown, header, 0, header.frames, _signal_files(header, find))], []
    parts, gaps, frame = [], [], 0
    for segment in header.segments:
        if segment.name == NOTHING:
            gaps.append((frame, frame + segment.frames))
        elif segment.frames:  # the layout segment has none, and only repeats what the others say
            segment_file = _needed(find, f"{segment.name}.hea")
            own = read_wfdb_header(segment_file)
            if own.segments:
                raise _unlike(segment_file.shown)
            parts.append(_Part(segment_file.shown, own, frame, segment.frames, _signal_files(own, find)))
        frame += segment.frames
    if not parts:
        raise contents.no_samples(file.shown)
    return parts, gaps


def _signal_files(header: WfdbHeader, find: Finder) -> list[SignalFile]:
    grouped: dict[str, list[WfdbSignal]] = {}
    for signal in header.signals:
        if signal.file_name != NOTHING and signal.format:
            grouped.setdefault(signal.file_name, []).append(signal)
    return [SignalFile(_needed(find, name), signals) for name, signals in grouped.items()]


def _needed(find: Finder, name: str) -> File:
    if file := find(name):
        return file
    raise InputError(
        Message(
            "The header needs the file %(file)s, which is missing. "
            "Give it together with the header, in the same folder.",
            file=printable(name),
        )
    )


def _read_part(
    part: _Part,
    room: int | None,
    last_offsets: Mapping[str, int],
    frame_hz: float,
    notes: list[Message],
    headers_only: bool,
) -> tuple[int, list[Track]]:
    """Return how many frames the part holds, and its signals. The next part begins after ``room`` frames."""
    tracks, longest = [], 0
    for stored in part.files:
        name = stored.file.shown
        limits.check_rate(frame_hz * max(signal.per_frame for signal in stored.signals))
        unopened = headers_only and stored.format in FLAC_BITS
        held = (part.frames or 1) if unopened else stored.held_frames()
        frames = min(held, part.frames or held)
        # Packing pads a file by up to two samples, and a skewed signal needs frames past the end.
        is_longer = held > frames + 2 + max(signal.skew for signal in stored.signals)
        # Segments may share one file, and what follows one of them is then the next.
        is_longer &= stored.offset >= last_offsets[stored.file.name]
        if part.header.frame_hz:
            limits.check_duration((held if is_longer else frames) / frame_hz)
        if is_longer and not headers_only:
            frames = _with_excess(stored, frames, room, frame_hz, notes)
        limits.check_size(frames * stored.frame_samples * stored.bits // 8)
        longest = max(longest, frames)
        if part.frames and held < part.frames:
            notes.append(contents.shortfall_note(name, held / frame_hz, part.frames / frame_hz))
        missing, sound = stored.survey(0 if headers_only else frames)
        if frames == part.frames and not all(sound):
            notes.append(
                Message(
                    "%(file)s does not match its header's checksum: it may be damaged or edited.", file=name
                )
            )
        for index, signal in enumerate(stored.signals):
            each, length = signal.per_frame, max(frames - signal.skew, 0)
            run = Run(part.first_frame * each, length * each, signal.skew * each, stored.reader(index))
            rate_hz = round(frame_hz * each, 9)
            tracks.append(
                Track(signal.label, signal.unit, rate_hz, [run], missing[index], has_scale=signal.has_scale)
            )
    return longest, tracks


def _with_excess(
    stored: SignalFile, declared: int, room: int | None, frame_hz: float, notes: list[Message]
) -> int:
    name, held, sound = stored.file.shown, stored.held_frames(), stored.with_excess(declared)
    frames = min(sound, room or sound)
    if frames < sound:
        notes.append(
            Message(
                "%(file)s is longer than its header says, and runs into the next segment. "
                "Its last %(seconds)s s were not read. Send it as a recording of its own to see them.",
                file=name,
                seconds=contents.seconds((sound - frames) / frame_hz),
            )
        )
    elif frames > declared:
        notes.append(excess.read_note(name, frames / frame_hz, declared / frame_hz))
    if sound < held:
        notes.append(excess.unread_note(name, (held - sound) / frame_hz))
    return frames


def _join(tracks: dict[tuple[str, int], Track], found: Sequence[Track], part_name: str) -> None:
    """Add a segment's signals to those of the same label: segments may hold them in any order."""
    seen: Counter[str] = Counter()
    for track in found:
        seen[track.label] += 1
        key = (track.label, seen[track.label])
        before = tracks.get(key, replace(track, runs=[], missing=0))
        if (before.unit, before.rate_hz) != (track.unit, track.rate_hz):
            raise _unlike(part_name)
        tracks[key] = replace(track, runs=[*before.runs, *track.runs], missing=before.missing + track.missing)
    limits.check_channels(len(tracks))


def _unlike(name: str) -> InputError:
    return InputError(
        Message(
            "The segment %(file)s differs from the rest of the record in its rate, units or layout. "
            "Send it as a recording of its own.",
            file=name,
        )
    )
