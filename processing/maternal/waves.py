"""Measure the waves and intervals of the mother's own ECG."""

from collections.abc import Sequence

import numpy as np

from processing.maternal.waves_result import INTERVALS, MARKS, Waves
from processing.messages import Message
from processing.signals import Floats, Role, SignalSource, channels_with


def measure_waves(source: SignalSource, beats_s: Floats, classes: Sequence[str] | None) -> Waves | None:
    """Return None if there is no chest lead. ``classes`` are the beats' AAMI letters."""
    if not (channels := channels_with(source, Role.CHEST)):
        return None
    reason = Message("The waves were not measured.")
    marks_ms = {name: np.full(len(beats_s), np.nan, dtype=np.float32) for name in MARKS}
    lead = source.channels[channels[0]].name
    return Waves(lead, dict.fromkeys(INTERVALS), dict.fromkeys(INTERVALS, reason), None, marks_ms)
