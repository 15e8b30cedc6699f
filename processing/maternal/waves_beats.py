"""Cut the beats out of a chest lead, and take their median."""

from dataclasses import dataclass

import numpy as np

from processing.dsp.filters import Spectrum
from processing.dsp.leads import mend
from processing.dsp.mains import without_hum
from processing.dsp.series import TINY, Indices, Mask, median, snippets
from processing.signals import Floats, SignalSource, sample_range

RATE_HZ = 250.0
STEP_MS = 1000 / RATE_HZ
BAND_HZ = (0.4, 60.0)
"""Low enough to leave the ST segment and the T wave their shape."""
BEFORE, LENGTH = 128, 320
"""A beat runs from 512 ms before its time to 768 ms after: room for a long PR and a long QT."""
SLACK = 12
"""Cut on either side as well, so that beats can be aligned by up to 48 ms."""
QRS = slice(BEFORE - 25, BEFORE + 26)
SETTLING_S = 2.5
"""Read beyond the outer beats, for the filter's sake."""
NEEDED = (60, 100)
"""A beat is whole if the lead is sound from 240 ms before it to 400 ms after."""
ALIKE = 0.8
"""The least correlation of a QRS complex with the median one."""
MEDIAN_ERROR = 1.2533 * 1.4826
"""The standard error of a median, over the median absolute deviation, for one normal value."""


@dataclass(frozen=True, eq=False)
class Cut:
    samples: Floats
    """(beat, sample) in the channel's unit, with ``SLACK``."""
    sound: Mask
    """(beat, sample): inside the recording, and neither missing, flat nor clipped."""
    late_ms: Floats
    """How long after each beat's time its sample ``BEFORE`` lies."""

    @property
    def whole(self) -> Mask:
        return np.all(self.sound[:, SLACK + BEFORE - NEEDED[0] : SLACK + BEFORE + NEEDED[1]], axis=-1)


@dataclass(frozen=True, eq=False)
class Average:
    samples: Floats
    error: float
    """The standard error of a sample."""
    members: Mask
    """Which beats it was taken over."""
    shifts: Indices
    """By how many samples each of those lies later than the median."""


def read_lead(source: SignalSource, channel: int, start_s: float, end_s: float) -> tuple[Floats, Mask]:
    """Return a stretch in ``BAND_HZ`` at ``RATE_HZ`` without hum, and where it is sound."""
    rate_hz, length = source.channels[channel].rate_hz, max(round((end_s - start_s) * RATE_HZ), 1)
    raw = np.array(source.read(channel, start_s, end_s), dtype=np.float64)
    if len(raw) < 2 or (faults := mend(raw, rate_hz)).all():
        return np.zeros(length), np.zeros(length, dtype=bool)
    sound = faults[np.minimum(np.arange(length) * (rate_hz / RATE_HZ), len(raw) - 1).astype(int)] == 0
    late_s = start_s - sample_range(rate_hz, start_s, end_s).start / rate_hz
    band = Spectrum(raw[None], rate_hz, RATE_HZ).band(BAND_HZ, RATE_HZ, length, late_s)
    size = max(np.abs(band).max(), np.finfo(float).tiny)
    return without_hum(band / size, sound[None], RATE_HZ)[0] * size, sound


def cut_beats(source: SignalSource, channel: int, beats_s: Floats) -> Cut:
    """Read all from the first of the beats to the last: give long recordings in parts."""
    start_s = max(float(beats_s[0]) - SETTLING_S, 0.0)
    samples, sound = read_lead(source, channel, start_s, min(beats_s[-1] + SETTLING_S, source.duration_s))
    places = (beats_s - start_s) * RATE_HZ
    at = np.clip(np.round(places).astype(np.intp), 0, len(samples) - 1)
    reach = (BEFORE + SLACK, LENGTH - BEFORE - 1 + SLACK)
    return Cut(snippets(samples, at, *reach), snippets(sound, at, *reach), (at - places) * STEP_MS)


def average(beats: Floats) -> Average | None:
    """Return the median of those beats, cut with ``SLACK``, that have the commonest QRS shape."""
    if not len(beats):
        return None
    wide = beats[:, QRS.start : QRS.stop + 2 * SLACK]
    shapes = _unit(np.lib.stride_tricks.sliding_window_view(wide, QRS.stop - QRS.start, axis=-1))
    plain = shapes[:, SLACK]
    template = plain[np.maximum(plain @ plain.T - ALIKE, 0).sum(axis=-1).argmax()]
    rows = np.arange(len(beats))
    for _ in range(2):
        likeness = shapes @ template
        shifts, members = likeness.argmax(axis=-1), likeness.max(axis=-1) >= ALIKE
        if not members.any():
            return None
        template = _unit(median(shapes[rows, shifts][members], axis=0))
    aligned = beats[rows[members, None], shifts[members, None] + np.arange(LENGTH)]
    own = slice(BEFORE - NEEDED[0], BEFORE + NEEDED[1])
    aligned = aligned - aligned[:, own].mean(axis=-1, keepdims=True)
    samples = median(aligned, axis=0)
    scatter = float(median(np.abs(aligned - samples)[:, own].ravel()))
    return Average(samples, MEDIAN_ERROR * scatter / np.sqrt(len(aligned)), members, shifts[members] - SLACK)


def _unit(shapes: Floats) -> Floats:
    centred = shapes - shapes.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), TINY**2)
