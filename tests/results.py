"""Results for tests: made of the few parts that matter, or read from where an analysis stored them."""

import gzip
import json
from dataclasses import MISSING, fields, replace

import numpy as np
from django.core.files.storage import default_storage

from processing.maternal.result import MaternalBeats
from processing.result import Analysis, RecordingFacts
from processing.review.reviewed import as_reviewed
from processing.rhythm.result import Trace


def part(cls, **given):
    """Each field that is neither given nor has a default is None."""
    return cls(**{field.name: None for field in fields(cls) if field.default is MISSING} | given)


def trace(**given):
    return replace(Trace.blank(), **given)


def maternal(**given):
    return replace(MaternalBeats(np.empty(0), None, ()), **given)


def reviewed(channels=(), **sections):
    return as_reviewed(Analysis(RecordingFacts(60, tuple(channels)), **sections))


def stored_json(analysis):
    with default_storage.open(analysis.result_key) as file:
        return json.loads(gzip.decompress(file.read()))
