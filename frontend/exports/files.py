"""The files of each format."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from itertools import repeat

from frontend.exports.contents import Export
from frontend.exports.findings import Event, events_of, fetal_beats, maternal_beats
from frontend.exports.naming import portable_name, with_portable_labels
from frontend.exports.progress import WatchedSource, watched_tables
from frontend.exports.tables import tables_of
from processing.formats.edf_writing import Annotation, edf_chunks
from processing.formats.sheet_writing import Rows, as_xlsx, csv_chunks
from processing.formats.wfdb_writing import annotation_file, wfdb_files
from processing.formats.writing import sample_chunks
from processing.formats.zip_writing import NamedBytes
from processing.signals import Progress

SAMPLE_DIGITS = 8  # Enough for a converter of 24 bits.
ANNOTATORS = (
    "Annotators: fqrs has the fetal beats, mqrs the mother's, and events the start and end of each loss of "
    "signal, event and doctor's mark. Read the losses before you take intervals."
)


class Format(StrEnum):
    EDF = "edf"
    WFDB = "wfdb"
    XLSX = "xlsx"
    CSV = "csv"
    SAMPLES = "samples"


def files_of(export: Export, chosen: Format, progress: Progress = lambda share: None) -> Iterator[NamedBytes]:
    """Read each file to its end before asking for the next."""
    # EDF+ and WFDB go through the samples once to choose their scales, and once to write them.
    export = replace(
        export, source=WatchedSource(export.source, 1 if chosen is Format.SAMPLES else 2, progress)
    )
    match chosen:
        case Format.EDF:
            yield f"{export.name}.edf", _edf(with_portable_labels(export))
        case Format.WFDB:
            yield from _wfdb(replace(with_portable_labels(export), name=portable_name(export.name)))
        case Format.XLSX:
            yield f"{export.name}.xlsx", [as_xlsx(_tables(export, progress))]
        case Format.CSV:
            for name, rows in _tables(export, progress).items():
                yield f"{export.name}-{name}.csv", csv_chunks(rows)
        case Format.SAMPLES:
            yield f"{export.name}-samples.csv", sample_chunks(export.source, SAMPLE_DIGITS)


def _tables(export: Export, progress: Progress) -> dict[str, Rows]:
    return watched_tables(tables_of(export), export.source.duration_s, progress)


def _told(event: Event) -> str:
    return f"{event.kind}: {event.detail}" if event.detail else event.kind


def _edf(export: Export) -> Iterator[bytes]:
    annotations: list[Iterator[Annotation]] = [
        (Annotation(0, 0, line) for line in export.about()),
        (Annotation(event.start_s, event.end_s - event.start_s, _told(event)) for event in events_of(export)),
    ]
    if beats := fetal_beats(export):
        annotations.append(map(Annotation, beats.times_s.tolist(), repeat(0), repeat("fetal_beat")))
    if beats := maternal_beats(export):
        texts = (f"maternal_beat {beat_class}" for beat_class in beats.classes)
        annotations.append(map(Annotation, beats.times_s.tolist(), repeat(0), texts))
    return edf_chunks(
        export.source,
        started_at=export.started_at,
        subject=export.subject,
        annotations=heapq.merge(*annotations),
        exact=True,
    )


def _wfdb(export: Export) -> Iterator[NamedBytes]:
    comments = [*export.about(), ANNOTATORS]
    yield from wfdb_files(
        export.source, export.name, started_at=export.started_at, comments=comments, exact=True
    )
    rate_hz = max(channel.rate_hz for channel in export.source.channels)
    for suffix, beats in (("fqrs", fetal_beats(export)), ("mqrs", maternal_beats(export))):
        if beats:
            marks = zip(beats.times_s.tolist(), beats.classes or repeat("N"), repeat(""), strict=False)
            yield f"{export.name}.{suffix}", [annotation_file(marks, rate_hz)]
    # Their texts are ASCII, so a doctor's own words go into the other formats alone.
    bounds = [
        bound
        for event in events_of(export)
        for bound in ((event.start_s, "(", event.kind), (event.end_s, ")", event.kind))
    ]
    yield f"{export.name}.events", [annotation_file(sorted(bounds, key=lambda bound: bound[0]), rate_hz)]
