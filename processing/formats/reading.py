"""Open a recording in any supported format as a signal source that reads from disk as it goes."""

import codecs
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path

from processing import limits
from processing.errors import InputError, NeedsInputError
from processing.formats import fhrma, files
from processing.formats.channel_notes import unit_notes
from processing.formats.channels import choose_channels
from processing.formats.contents import Contents, Track
from processing.formats.cuff_reading import CuffReading
from processing.formats.edf import read_edf
from processing.formats.edf_header import BLOCK, looks_like_edf
from processing.formats.files import File
from processing.formats.labels import unique_names
from processing.formats.matlab import MatlabFile
from processing.formats.stream import read_stream
from processing.formats.table import read_table
from processing.formats.wfdb_header import read_wfdb_header
from processing.formats.wfdb_record import read_wfdb
from processing.messages import Message
from processing.signals import Channel, Floats, Role, sample_range

EDF_SUFFIXES = (".edf", ".bdf")
WORKBOOK_SUFFIXES = (".xlsx", ".xls", ".ods")
# A table beside a proper recording is taken for its paperwork, and so is a text file beside a table.
PRECEDENCE = (
    (".hea", *EDF_SUFFIXES),
    (".zip",),
    (".csv", ".tsv"),
    (".frames", ".mat", *fhrma.SAMPLES),
    (".dat",),
    (".txt",),
)
CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
GLANCE_BYTES = 4096
MAX_NAMES_SHOWN = 5


@dataclass(frozen=True)
class ReadOptions:
    rate_hz: float | None = None
    """For a file that does not give its own."""
    roles: Mapping[str, Role] = field(default_factory=dict)
    """By channel name, in place of the guess from the label."""
    channels: Sequence[str] | None = None
    """The names of the only channels to keep."""


@dataclass(frozen=True, eq=False)
class Recording:
    """A ``SignalSource``, usable until its ``with`` block ends."""

    channels: tuple[Channel, ...]
    duration_s: float
    notes: tuple[Message, ...]
    """Every repair and every doubt."""
    started_at: datetime | None
    """By the recorder's own clock, with a time zone only if the file gives one."""
    cuff: Sequence[CuffReading]
    """Readings that the recorder itself took."""
    movements_s: Sequence[float]
    """When its annotations or frames say that the mother felt the baby move."""
    _tracks: tuple[Track, ...] = field(repr=False)

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        track = self._tracks[channel]
        return track.read(sample_range(track.rate_hz, start_s, end_s))


@contextmanager
def open_recording(paths: Sequence[Path], options: ReadOptions = ReadOptions()) -> Iterator[Recording]:
    """Open one file, or the files of one upload. A lone ``.hea`` finds its signal files beside it.

    Raises ``InputError`` or one of its kinds, with the cause.
    """
    with ExitStack() as stack:
        read, notes = _reader(paths, options, stack)
        _recording(read(headers_only=True), options, notes)  # refuse early what can be refused
        whole = _recording(read(headers_only=False), options, notes)
        doubts = unit_notes(list(zip(whole.channels, whole._tracks, strict=True)))
        yield replace(whole, notes=(*whole.notes, *doubts))


@contextmanager
def opening_of(
    paths: Sequence[Path], options: ReadOptions = ReadOptions()
) -> Iterator[tuple[Contents, NeedsInputError | None]]:
    """Give the headers with the first samples, and what must be asked before the whole can be read."""
    with ExitStack() as stack:
        read, notes = _reader(paths, options, stack)
        contents, question = read(headers_only=True), None
        try:
            _recording(contents, options, notes)
        except NeedsInputError as error:
            question = error
        yield contents, question


def _reader(
    paths: Sequence[Path], options: ReadOptions, stack: ExitStack
) -> tuple[Callable[..., Contents], list[Message]]:
    if options.rate_hz is not None and not limits.SLOWEST_RATE_HZ <= options.rate_hz < math.inf:
        raise InputError(Message("The sampling rate must be a number of Hz above 0."))
    given = [files.on_disk(Path(path)) for path in paths]
    limits.check_size(sum(file.size for file in given))
    main, notes = _main_file(given)
    if main.suffix == ".zip":
        given = files.unzip(main, stack)
        main, more = _main_file(given)
        notes += more
        find = files.among(given, main.folder)
    elif len(paths) == 1 and main.suffix == ".hea":
        find = files.siblings(Path(paths[0]))
    else:
        find = files.among(given, main.folder)

    if not main.size:
        raise InputError(Message("%(file)s is empty. Export or record it again.", file=main.shown))
    if main.suffix == ".zip":
        raise InputError(Message("The archive holds another archive. Send the inner one."))
    if main.suffix == ".hea":
        return partial(read_wfdb, main, find, options.rate_hz), notes
    if main.suffix in EDF_SUFFIXES or looks_like_edf(main.head(BLOCK)):
        return partial(read_edf, main), notes
    if main.suffix in fhrma.SAMPLES:
        return partial(fhrma.read_fhrma, main), notes
    if main.suffix == ".frames":
        return partial(read_stream, main, stack), notes
    if main.suffix == ".mat" and not is_text(main):
        return MatlabFile(main, options.rate_hz, stack).read, notes
    return partial(
        read_table, main, options.rate_hz, [*options.roles, *(options.channels or ())], stack
    ), notes


def _main_file(given: Sequence[File]) -> tuple[File, list[Message]]:
    """Pick the one file that is the recording or its header."""
    visible = [file for file in given if len(given) == 1 or not file.name.startswith(".")]
    ranks = [[file for file in visible if file.suffix in suffixes] for suffixes in PRECEDENCE]
    found = without_parts(next((rank for rank in ranks if rank), []))
    if not found or found[0].suffix in (".dat", ".txt"):
        # An EDF file is known by its first bytes, whatever it is called.
        found = [file for file in visible if looks_like_edf(file.head(BLOCK))] or found
    if not found or any(map(lacks_its_header, found)):
        raise _no_recording(visible)
    if len(found) > 1:
        raise InputError(
            Message("There are several recordings here: %(files)s. Send one at a time.", files=_listed(found))
        )
    others = [file for file in without_parts(visible) if file is not found[0]]
    unread = [file for file in others if any(file.suffix in suffixes for suffixes in PRECEDENCE[1:])]
    return found[0], [
        Message("These files were not read: %(files)s.", files=_listed(unread))
    ] if unread else []


def is_text(file: File) -> bool:
    """Tell a table from the binary file that its name suggests."""
    start = file.head(GLANCE_BYTES)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", "replace").encode()
    figures = sum(map(start.count, b"0123456789"))
    return bool(figures and len(start.splitlines()) > 1) and not CONTROL_BYTES.search(start)


def lacks_its_header(file: File) -> bool:
    return file.suffix == ".dat" and not is_text(file) and not looks_like_edf(file.head(BLOCK))


def without_parts(found: list[File]) -> list[File]:
    """Leave out a record's signal files and segments, and a header that only describes an EDF file."""
    if len(found) < 2:
        return found
    parts = {f"{file.name}.hea".casefold() for file in found if file.suffix in EDF_SUFFIXES}
    for file in found:
        if file.suffix == ".hea":
            header = read_wfdb_header(file)
            parts |= {f"{segment.name}.hea".casefold() for segment in header.segments}
            if any(signal.file_name.lower().endswith(EDF_SUFFIXES) for signal in header.signals):
                parts.add(file.name.casefold())
            else:
                parts |= {signal.file_name.casefold() for signal in header.signals}
    return [file for file in found if file.name.casefold() not in parts] or found


def _no_recording(given: Sequence[File]) -> InputError:
    if not given:
        return InputError(Message("There are no files here. Send the recording's file."))
    if signals := next((file for file in given if lacks_its_header(file)), None):
        return InputError(
            Message(
                "%(file)s cannot be read without its header, %(header)s. Give the header too.",
                file=signals.shown,
                header=f"{Path(signals.shown).stem}.hea",
            )
        )
    if book := next((file for file in given if file.suffix in WORKBOOK_SUFFIXES), None):
        return InputError(Message("%(file)s is a workbook. Save it as CSV and send that.", file=book.shown))
    return InputError(
        Message(
            "This is not a supported kind of recording: %(files)s. "
            "Send EDF, BDF, WFDB (.hea with its .dat), CSV, TSV, TXT, MATLAB, an FHRMA trace, "
            "a unit's stream.frames, or a zip archive of one.",
            files=_listed(given),
        )
    )


def _listed(given: Sequence[File]) -> str:
    return ", ".join(
        [file.shown for file in given[:MAX_NAMES_SHOWN]] + ["…"] * (len(given) > MAX_NAMES_SHOWN)
    )


def _recording(contents: Contents, options: ReadOptions, file_notes: Sequence[Message]) -> Recording:
    rates_hz = [track.rate_hz for track in contents.tracks]
    limits.check_channels(len(rates_hz))
    if contents.rate_question:
        names = unique_names([track.label for track in contents.tracks])
        raise NeedsInputError(contents.rate_question, names, needs_rate=True)
    limits.check_rate(max(rates_hz))
    limits.check_duration(contents.duration_s)
    limits.check_samples(contents.duration_s * sum(rates_hz))
    chosen, channel_notes = choose_channels(contents.tracks, options.channels, options.roles)
    notes = [*file_notes, *contents.notes, *channel_notes]
    if options.rate_hz and not any(math.isclose(options.rate_hz, rate, rel_tol=1e-3) for rate in rates_hz):
        notes.append(
            Message(
                "The file gives its own sampling rate, %(own)s Hz, so %(given)s Hz was not used.",
                own=f"{max(rates_hz):g}",
                given=f"{options.rate_hz:g}",
            )
        )
    channels, tracks = zip(*chosen, strict=True)
    return Recording(
        channels,
        contents.duration_s,
        tuple(notes),
        contents.started_at,
        contents.cuff,
        contents.movements_s,
        tracks,
    )
