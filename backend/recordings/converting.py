"""Makes a recording's signals from its originals: the first time, and whenever the stored ones cannot be trusted."""

import math
import uuid
from collections.abc import Callable

from backend.base.hooks import Hook
from backend.base.storage import delete_folder
from backend.recordings import originals
from backend.recordings.models import Analysis, Recording
from backend.recordings.signal_chunks import IS_ONLY_COPY, chunk_keys
from backend.recordings.signal_store import Manifest, store_signals
from processing.formats.reading import ReadOptions, open_recording
from processing.rhythm.movements import counted
from processing.signals import Progress, Role, SignalSource

STREAM_SOURCE: Hook[Callable[[Recording], SignalSource]] = Hook()


def convert(analysis: Analysis, progress: Progress, *, may_differ: bool) -> bool:
    """Read the originals with this analysis's details, and put the signals in place of any that are stored.

    A newer reader may find other channels in a file, which earlier results would not fit. Unless they
    ``may_differ``, the stored signals then stay, and the answer is False. Raises InputError and DamagedFileError.
    """
    recording = analysis.recording
    before, prefix = recording.signals, f"{recording.folder}/signals/{uuid.uuid4()}"
    if recording.is_streamed:
        manifest = store_signals(STREAM_SOURCE.value(recording), prefix, progress)
        notes, movements_s = recording.reader_notes, recording.recorded_movements_s
    else:
        roles = {name: Role(role) for name, role in analysis.roles.items()}
        options = ReadOptions(rate_hz=analysis.rate_hz, roles=roles)
        with originals.fetched(recording) as paths:
            columns = originals.pack_fetched(recording, paths)
            with open_recording(paths, options) as opened:
                manifest = store_signals(opened, prefix, progress, columns)
                notes = [note.to_json() for note in opened.notes]
                movements_s = list(counted(opened.movements_s, opened.duration_s))
    as_seen = {"signals__prefix": before["prefix"]} if before else {"signals__isnull": True}
    row = Recording.objects.filter(pk=recording.pk, **as_seen)
    if before and _has_same_channels(before, manifest, is_rate_given=recording.needs_rate):
        # Earlier analyses name only the roles that differ from these.
        manifest, notes = manifest | {"channels": before["channels"]}, recording.reader_notes
    elif not may_differ:
        delete_folder(prefix)
        if chunk_keys(before):
            row.update(signals=before | {IS_ONLY_COPY: True})
        return False
    if not row.update(signals=manifest, reader_notes=notes, recorded_movements_s=movements_s):
        delete_folder(prefix)  # Another worker was quicker.
    elif before:
        delete_folder(before["prefix"])
    recording.refresh_from_db()
    return True


def _has_same_channels(old: Manifest, new: Manifest, *, is_rate_given: bool) -> bool:
    return len(old["channels"]) == len(new["channels"]) and all(
        all(was[field] == now[field] for field in ("name", "unit", "samples"))
        and (is_rate_given or math.isclose(was["rate_hz"], now["rate_hz"]))
        for was, now in zip(old["channels"], new["channels"], strict=True)
    )
