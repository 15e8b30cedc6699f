"""Reads every stored file of a recording against its checksum. ``store_repair`` acts on what this finds."""

from dataclasses import dataclass, field

from backend.recordings import originals, signal_store
from backend.recordings.glimpses import glimpses_key, lacks_glimpses
from backend.recordings.models import Analysis, LostKind, Recording
from backend.recordings.results import identity_of, read_result
from backend.recordings.signal_chunks import looks_whole
from backend.recordings.signal_store import Manifest, key_of
from backend.reports.documents import stored_pdf, stored_trace
from backend.reports.reviewed import is_anothers_result


@dataclass
class StoreFaults:
    lost: dict[str, LostKind] = field(default_factory=dict)
    """Originals and PDFs."""
    damaged: set[str] = field(default_factory=set)
    """Files that may be made again."""
    outdated: set[str] = field(default_factory=set)
    """Signals as an earlier release stored them, with no damage that shows."""

    def concern(self, key: str) -> bool:
        return key in self.damaged or key in self.outdated


def with_results(recording: Recording) -> list[Analysis]:
    return list(recording.analyses.exclude(result_key="").order_by("-created_at"))


def examine(recording: Recording) -> StoreFaults:
    """Change nothing. A store that is away raises OSError, and is not taken for one that has lost its files."""
    faults = StoreFaults()

    def examine_signals(manifest: Manifest | None) -> None:
        if manifest and not signal_store.is_whole(manifest):
            is_old = manifest["format"] != signal_store.FORMAT and looks_whole(manifest)
            (faults.outdated if is_old else faults.damaged).add(key_of(manifest))

    for original in recording.files.all():
        if not originals.is_whole(original):
            faults.lost[original.key] = LostKind.ORIGINAL
    examine_signals(recording.signals)
    if lacks_glimpses(recording):
        faults.damaged.add(glimpses_key(recording))
    for analysis in with_results(recording):
        examine_signals(analysis.extracted_signals)
        is_readable = read_result(*identity_of(analysis)) is not None
        if not is_readable or (not analysis.result_sha256 and is_anothers_result(analysis)):
            faults.damaged.add(analysis.result_key)
    for report in recording.reports.all():
        if stored_pdf(report) is None:
            faults.lost[report.pdf_key] = LostKind.PDF
        if report.trace_key and stored_trace(report) is None:
            faults.damaged.add(report.trace_key)
    return faults
