"""A set of lines, kept as files that never change, so that a backup stores only the lines that are new.

Rows have random ids, so a new or changed row lands anywhere in a dump and would spoil every chunk that restic cuts.
Instead, each backup adds one gzipped segment with the lines that no earlier segment has. One bit for each line of
each segment says whether that line is in the set now.
"""

import gzip
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import compress, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

INDEX, LIVE = "segments.json", "live-lines.gz"
# A segment with less than this share of its bytes in use is dropped, and its lines in use are stored again.
LEAST_SHARE_IN_USE = 0.5
LINES_AT_ONCE, BYTES_AT_ONCE = 5000, 8 * 2**20
_DIGEST = np.dtype("S16")


def _digest(line: bytes) -> bytes:
    return hashlib.blake2b(line, digest_size=_DIGEST.itemsize).digest()


def _segments(folder: Path) -> Iterator[tuple[Path, NDArray[np.bool_]]]:
    if not (folder / INDEX).exists():
        return
    bits = np.unpackbits(np.frombuffer(gzip.decompress((folder / LIVE).read_bytes()), np.uint8)).view(bool)
    for name, count in json.loads((folder / INDEX).read_text()).items():
        yield folder / name, bits[:count]
        bits = bits[count:]


def read(folder: Path) -> Iterator[bytes]:
    """Yield each line of the set, in no useful order."""
    for path, is_live in _segments(folder):
        with gzip.open(path) as lines:
            yield from compress(lines, is_live)


def write(
    folder: Path, name: str, lines: Iterable[bytes], on_growth: Callable[[], None] = lambda: None
) -> None:
    """Make the folder hold these lines, which must all differ. ``name`` must be new for each call."""
    folder.mkdir(exist_ok=True)
    counts, known = _keep_useful_segments(folder)
    order = np.argsort(known)
    known, is_live, added = known[order], np.zeros(len(known), bool), 0
    with gzip.GzipFile(folder / f"{name}.gz", "wb", compresslevel=6) as segment:
        for batch in _batches(lines):
            digests = np.frombuffer(b"".join(map(_digest, batch)), _DIGEST)
            places = np.searchsorted(known, digests)
            is_old = np.searchsorted(known, digests, "right") > places
            is_live[order[places[is_old]]] = True
            on_growth()
            segment.write(b"".join(compress(batch, ~is_old)))
            added += int((~is_old).sum())
    if added:
        counts[f"{name}.gz"] = added
    else:
        (folder / f"{name}.gz").unlink()
    bits = np.packbits(np.concatenate([is_live, np.ones(added, bool)]))
    (folder / LIVE).write_bytes(gzip.compress(bits.tobytes()))
    (folder / INDEX).write_text(json.dumps(counts))


def _keep_useful_segments(folder: Path) -> tuple[dict[str, int], NDArray[np.bytes_]]:
    """Return how many lines each has, and the digests of all those lines."""
    counts, digests = {}, bytearray()
    for path, is_live in _segments(folder):
        own, sizes = bytearray(), [0, 0]
        with gzip.open(path) as lines:
            for line, is_used in zip(lines, is_live.tolist(), strict=True):
                own += _digest(line)
                sizes[is_used] += len(line)
        if sizes[True] < LEAST_SHARE_IN_USE * sum(sizes):
            path.unlink()
        else:
            counts[path.name] = len(is_live)
            digests += own
    return counts, np.frombuffer(digests, _DIGEST)


def _batches(lines: Iterable[bytes]) -> Iterator[list[bytes]]:
    lines = iter(lines)
    while True:
        batch, size_bytes = [], 0
        for line in islice(lines, LINES_AT_ONCE):
            batch.append(line)
            if (size_bytes := size_bytes + len(line)) > BYTES_AT_ONCE:
                break
        if not batch:
            return
        yield batch
