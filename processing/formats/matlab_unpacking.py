"""Unpack a MATLAB file from standard input to standard output, as a process of its own.

SciPy loads a file whole, believes the sizes that it declares, and can crash on a damaged one. So it runs
apart from the server, with a bound on its memory. It writes each array's rows, then a line of JSON that
describes them, then that line's offset in 8 bytes.
"""

import errno
import json
import math
import resource
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import IO, Any

import numpy as np

MAX_VALUES = 75_000_000  # 5 hours of 4 leads at 1 kHz
MAX_MEMORY_BYTES = 2 << 30
MAX_VARIABLES = 1000
MAX_TEXTS = 100
TOO_LARGE, UNREADABLE = 3, 4  # exit statuses


def unpack(source: IO[bytes], target: IO[bytes]) -> int:
    from scipy.io import loadmat, whosmat

    listed = whosmat(source)
    if len(listed) > MAX_VARIABLES or sum(math.prod(shape) for _, shape, _ in listed) > MAX_VALUES:
        return TOO_LARGE
    source.seek(0)
    found: dict[str, list[Any]] = {"arrays": [], "numbers": [], "texts": []}
    offset = values = 0
    for name, value in _variables(loadmat(source, simplify_cells=True)):
        values += value.size
        if values > MAX_VALUES or sum(map(len, found.values())) > MAX_VARIABLES:
            return TOO_LARGE
        if value.dtype.kind in "iuf" and value.size == 1:
            found["numbers"].append([name, float(value.item())])
        elif value.dtype.kind in "iuf" and value.size and value.ndim <= 2:
            rows = np.atleast_2d(value)
            rows = rows.T if len(rows) > rows.shape[1] else rows  # No recording has more leads than samples.
            found["arrays"].append([name, rows.dtype.str, *rows.shape, offset])
            offset += sum(target.write(row.tobytes()) for row in rows)
        elif 0 < value.size <= MAX_TEXTS and all(isinstance(each, str) for each in value.flat):
            found["texts"].append([name, [str(each)[:MAX_TEXTS] for each in value.flat]])
    target.write(json.dumps(found).encode() + offset.to_bytes(8, "little"))
    return 0


def _variables(named: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield the fields of a structure too, as ``data.fs``."""
    for name, value in named.items():
        if isinstance(value, dict):
            yield from _variables(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            with suppress(ValueError):  # cells of unlike shapes
                yield prefix + name, np.asarray(value)


if __name__ == "__main__":
    with suppress(ValueError):  # The bound is lower already, or this system has none.
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        sys.exit(unpack(sys.stdin.buffer, sys.stdout.buffer))
    except MemoryError:
        sys.exit(TOO_LARGE)
    except Exception as error:
        # SciPy raises errors of many kinds for a damaged file. Only a full disk is not the file's fault.
        sys.exit(1 if getattr(error, "errno", None) == errno.ENOSPC else UNREADABLE)
