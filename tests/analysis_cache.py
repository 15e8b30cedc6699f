"""Hundreds of tests of the clinic analyse the same few recordings. Each is analysed once, by the real pipeline."""

import hashlib
import pickle
import sys
from types import SimpleNamespace

from processing.pipeline import run_pipeline

_AS_IMPORTED = [
    (vars(module), name, value)
    for path, module in list(sys.modules.items())
    if path.startswith("processing.")
    for name, value in vars(module).items()
]
_runs = {}


def cached_pipeline(source, *, sink, progress, **options):
    """A test that has replaced any part of ``processing`` gets a run of its own."""
    if any(names.get(name) is not value for names, name, value in _AS_IMPORTED):
        return run_pipeline(source, sink=sink, progress=progress, **options)
    key = hashlib.sha256(repr((list(source.channels), source.duration_s)).encode() + pickle.dumps(options))
    for index in range(len(source.channels)):
        key.update(source.read(index, 0, source.duration_s).tobytes())
    if key.digest() not in _runs:
        derived, shares = [], []
        recorder = SimpleNamespace(append=lambda channel, samples: derived.append((channel, samples.copy())))
        result = run_pipeline(source, sink=recorder, progress=shares.append, **options)
        _runs[key.digest()] = pickle.dumps((result, derived, shares))
    result, derived, shares = pickle.loads(_runs[key.digest()])
    for channel, samples in derived:
        sink.append(channel, samples)
    for share in shares:
        progress(share)
    return result
