"""A stream's samples as a signal source. A stretch costs the same however long the stream is."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import islice

import numpy as np
from django.db.models import QuerySet

from backend.base import rows
from backend.recordings.models import OriginalFile
from backend.recordings.originals import open_unverified
from devices.ingest.models import Batch, Stream
from processing.formats.stream_samples import Block, blocks_in, channels_of, joined_payloads
from processing.protocol.frames import decode_all
from processing.signals import ArraySource, Floats, sample_range

BATCHES_AT_ONCE = 32


class StreamSignals:
    """A SignalSource on the stream as this row of it stands. Lost frames and loose electrodes are NaN."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.channels = channels_of(stream.opening)
        self.duration_s = stream.duration_s
        self._stretch: tuple[float, float] | None = None
        self._blocks: dict[int, list[Block]] = {}

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        wanted = sample_range(self.channels[channel].rate_hz, start_s, end_s)
        samples = np.full(len(wanted), np.nan)
        self._load(start_s, end_s)
        for blocks in self._blocks.values():
            for block in blocks:
                if channel in block.leads:
                    block.put(channel, wanted, samples)
        return samples

    def stretch(self, start_s: float, end_s: float) -> ArraySource:
        """Return a stretch in memory, with its own time starting at 0."""
        return ArraySource(self.channels, [self.read(i, start_s, end_s) for i in range(len(self.channels))])

    def _load(self, start_s: float, end_s: float) -> None:
        if self._stretch == (start_s, end_s):
            return
        stream = self._stream
        # The bound on end_s from above says nothing new, but it keeps the search within the index short.
        overlapping = rows.select_values(
            Batch,
            ("offset",),
            "stream_id = %(stream_id)s AND end_s BETWEEN %(end_s__from)s AND %(end_s__to)s"
            " AND start_s <= %(start_s)s",
            stream_id=stream.pk,
            end_s__from=start_s,
            end_s__to=end_s + stream.longest_batch_s + 1,
            start_s=end_s,
        )
        offsets = sorted(offset for (offset,) in overlapping if offset < stream.size_bytes)
        new = [offset for offset in offsets if offset not in self._blocks]
        for offset, content in zip(new, contents_at(stream, new), strict=True):
            heard = joined_payloads(decode_all(content), stream.opening.leads)
            self._blocks[offset] = blocks_in((payload for _, payload in heard), stream.opening.leads)
        self._blocks = {offset: self._blocks[offset] for offset in offsets}
        self._stretch = (start_s, end_s)


def offsets_of(stream: Stream, batches: QuerySet[Batch]) -> list[int]:
    """Return them in order, without those that came after this row of the stream was read."""
    # Done here, or the database would choose the index of offsets and walk all of it.
    return sorted(offset for offset in batches.values_list("offset", flat=True) if offset < stream.size_bytes)


def contents_at(stream: Stream, offsets: Sequence[int]) -> Iterator[bytes]:
    """Yield each batch's frames, from the database or, once they have left it, from the original file."""
    with ExitStack() as stack:
        original, original_bytes, remaining = None, 0, iter(offsets)
        while some := list(islice(remaining, BATCHES_AT_ONCE)):
            named = {f"offset__{n}": offset for n, offset in enumerate(some)}
            places = ", ".join(f"%({name})s" for name in named)
            for offset, size_bytes, content in rows.select_values(
                Batch,
                ("offset", "size_bytes", "content"),
                f'stream_id = %(stream_id)s AND "offset" IN ({places}) ORDER BY "offset"',
                stream_id=stream.pk,
                **named,
            ):
                if content is not None:
                    yield bytes(content)
                    continue
                if original is None or original_bytes < offset + size_bytes:
                    key = Stream.objects.values_list("original_key", flat=True).get(pk=stream.pk)
                    row = OriginalFile.objects.get(recording__stream=stream, key=key)
                    original, original_bytes = stack.enter_context(open_unverified(row)), row.size_bytes
                original.seek(offset)
                yield original.read(size_bytes)
