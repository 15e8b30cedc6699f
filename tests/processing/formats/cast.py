"""One clean recording, from which every awkward file is made."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from processing.errors import InputError
from processing.formats.reading import ReadOptions, open_recording, opening_of
from processing.signals import ArraySource
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario

RATE_HZ = 250
DURATION_S = 40
NAMES = ["Abdomen_1", "Abdomen_2"]


@cache
def clean():
    source = simulate(Scenario(duration_s=DURATION_S, rate_hz=RATE_HZ, abdominal_leads=2)).source
    return ArraySource(source.channels, np.round(np.array(source.samples, dtype=float), 2))


def check_recording(paths, options=None):
    """Raise what ``open_recording`` would, as far as the headers or a table's first rows show."""
    with opening_of(paths, options or ReadOptions()) as (_, question):
        if question:
            raise question


class Read:
    """All that a file gives, kept after it is closed."""

    def __init__(self, paths, **options):
        paths = [paths] if isinstance(paths, Path) else paths
        check_recording(paths, ReadOptions(**options))
        with open_recording(paths, ReadOptions(**options)) as recording:
            self.channels, self.duration_s = recording.channels, recording.duration_s
            self.started_at, self.notes = recording.started_at, " ".join(recording.notes)
            self.samples = [recording.read(index, 0, self.duration_s) for index in range(len(self.channels))]
        self.names = [channel.name for channel in self.channels]
        self.roles = [channel.role for channel in self.channels]

    def assert_holds(self, samples=None, rate_hz=RATE_HZ):
        expected = clean().samples if samples is None else samples
        assert [channel.rate_hz for channel in self.channels] == [rate_hz] * len(expected)
        np.testing.assert_allclose(self.samples, expected, atol=0.02)


def with_gap(at_s, length_s):
    """Return the clean samples with a pause put in."""
    return np.insert(clean().samples, [at_s * RATE_HZ] * round(length_s * RATE_HZ), np.nan, axis=1)


def refusal(paths, match, kind=InputError, **options):
    """Assert that the quick check and the full read refuse alike, and return the error."""
    paths = [paths] if isinstance(paths, Path) else paths
    with pytest.raises(InputError, match=match) as checked:
        check_recording(paths, ReadOptions(**options))
    with pytest.raises(InputError, match=match) as opened, open_recording(paths, ReadOptions(**options)):
        pass
    assert type(checked.value) is type(opened.value) is kind
    return checked.value
