"""Small signals for the units to record."""

import numpy as np

from processing.signals import ArraySource, Channel, Role


def four_leads(duration_s=10, seed=0):
    """As a 16-bit recorder would give them, in steps of 0.1 µV."""
    counts = np.random.default_rng(seed).integers(-3000, 3000, (4, round(duration_s * 1000)))
    return ArraySource([Channel(f"AECG{n}", Role.ABDOMINAL, "uV", 1000) for n in (1, 2, 3, 4)], counts / 10)


def samples_of(source):
    """Return each channel in single precision, in which a count times its step is the value that was sent."""
    return [
        source.read(index, 0, source.duration_s).astype(np.float32) for index in range(len(source.channels))
    ]


def assert_same_signals(arrived, sent):
    assert list(arrived.channels) == list(sent.channels)
    for ours, theirs in zip(samples_of(arrived), samples_of(sent), strict=True):
        np.testing.assert_array_equal(ours, theirs)
