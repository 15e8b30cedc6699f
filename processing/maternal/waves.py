"""Measure the waves and intervals of the mother's own ECG."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Indices, median
from processing.maternal.waves_beats import BEFORE, QRS, SLACK, STEP_MS, cut_beats
from processing.maternal.waves_intervals import (
    P_END,
    P_ONSET,
    P_PEAK,
    QRS_END,
    QRS_ONSET,
    QRS_PEAK,
    T_END,
    T_ONSET,
    T_PEAK,
    TOO_FEW,
    intervals,
    median_lengths_ms,
)
from processing.maternal.waves_network import Placed, Weights, networks, place
from processing.maternal.waves_result import INTERVALS, MARKS, QtcStretch, Waves
from processing.maternal.waves_stretches import CLEARLY_LONGER_MS, longest_run, steps_of, t_wave_delay_ms
from processing.maternal.waves_usual import TIMES_MS, Usual, chest_leads, is_lead_ii, shown, usual_beat
from processing.messages import Message
from processing.signals import Floats, SignalSource

P_WAVE, QRS_COMPLEX, T_WAVE = slice(0, 3), slice(3, 6), slice(6, 9)
MOST_LEADS = 12
WINDOW_S = 120.0
NUDGES = np.arange(-3, 5)
"""The median beat is measured at each of these shifts, which evens out the network's strides."""
QUICK_NUDGES = np.array([-1, 1])
MOST_DOUBT_MS = {P_ONSET: 50.0, QRS_ONSET: 40.0, QRS_END: 40.0, T_END: 100.0}
"""Interquartile ranges beyond which a wave is not marked: four to seven times the usual ones."""
LEAST_HEIGHT, SURE_HEIGHT, CLEAR_HEIGHT = 3.0, 8.0, 15.0
"""A wave of the median beat stands so many standard errors above its ends."""
ROUGHEST, NEAR = 0.05, slice(BEFORE - 60, BEFORE + 61)
"""A beat whose median second difference is over this share of its QRS height is too noisy to mark."""
LIKELY, SURE = 0.6, 0.98
IRREGULAR_CHANGE = 0.12
"""At such changes from beat to beat the P wave must be sure and high, for it may be a wave of fibrillation."""


@dataclass(frozen=True, eq=False)
class Reading:
    """The median beat of one lead."""

    channel: int
    usual: Usual
    sign: int
    """Turns the QRS complex upright, so that the lead's polarity changes nothing."""
    marks_ms: Floats
    doubt_ms: float

    def has(self, mark: int) -> bool:
        return bool(np.isfinite(self.marks_ms[mark]))

    @property
    def intervals(self) -> tuple[dict[str, float | None], dict[str, Message]]:
        return intervals(median_lengths_ms(self.marks_ms[None]), self.usual.rr_ms)

    @property
    def qtc_ms(self) -> float:
        return self.intervals[0]["qtc"] or np.nan


def measure_waves(
    source: SignalSource,
    beats_s: Floats,
    classes: Sequence[str] | None,
    *,
    members: Sequence[Weights] | None = None,
) -> Waves | None:
    """Return None if there is no chest lead. ``classes`` are the beats' AAMI letters.

    The intervals are those of her median beat, in lead II if its QT can be read and else in the clearest
    lead. ``members`` replace the shipped networks, for scoring with patients apart.
    """
    if not (channels := chest_leads(source)[:MOST_LEADS]):
        return None
    members, readings = members or networks(), []
    for channel in channels:
        if usual := usual_beat(source, channel, beats_s, classes):
            readings.append(_read(channel, usual, members))
            if is_lead_ii(source.channels[channel]) and readings[-1].has(T_END):
                break
    if not readings:
        return unmeasured(source.channels[channels[0]].name, len(beats_s))
    # A P wave wins no lead its place: among twelve, one would show a false one in fibrillation.
    best = min(
        readings, key=lambda reading: (not reading.has(T_END), not reading.has(QRS_END), reading.doubt_ms)
    )
    lead = source.channels[best.channel]

    def read_part(beats: slice, nudges: Indices) -> Reading | None:
        usual = usual_beat(source, best.channel, beats_s[beats], None if classes is None else classes[beats])
        return _read(best.channel, usual, members, nudges) if usual else None

    return Waves(
        lead.name,
        *best.intervals,
        shown(best.usual, lead, best.marks_ms),
        dict(zip(MARKS, _each_beat(source, best, beats_s, classes, members[:1]).T, strict=True)),
        longest_qtc=_longest_qtc(read_part, beats_s, best, source),
    )


def _longest_qtc(
    read_part: Callable[[slice, Indices], Reading | None],
    beats_s: Floats,
    whole: Reading,
    source: SignalSource,
) -> QtcStretch | None:
    """A median over the whole recording hides a QT that is long in less than half of it."""
    steps = steps_of(beats_s, source.duration_s)
    readings = (read_part(step, QUICK_NUDGES) for step in steps)
    run = longest_run(np.array([reading.qtc_ms if reading else np.nan for reading in readings]))
    if run is None:
        return None
    beats = slice(steps[run[0]].start, steps[run[-1]].stop)
    part = read_part(beats, NUDGES)
    if part is None or np.isnan(part.qtc_ms) or part.qtc_ms < whole.qtc_ms + CLEARLY_LONGER_MS:
        return None
    if not _is_confirmed(part, whole):
        return None
    return QtcStretch(
        round(float(beats_s[beats][0]), 3),
        round(float(beats_s[beats][-1]), 3),
        round(part.marks_ms[T_END] - part.marks_ms[QRS_ONSET]),
        round(part.qtc_ms),
        shown(part.usual, source.channels[part.channel], part.marks_ms),
    )


def _is_confirmed(part: Reading, whole: Reading) -> bool:
    """The highest of many readings is often a slip of the mark. So the T wave must be clear, and have changed."""
    samples = part.usual.average.samples
    if np.ptp(np.interp(part.marks_ms[T_WAVE], TIMES_MS, samples)) < CLEAR_HEIGHT * part.usual.average.error:
        return False
    if not (part.usual.rr_ms and whole.has(T_END)):
        return True
    later_ms = t_wave_delay_ms(whole.usual.average.samples, samples, *whole.marks_ms[[QRS_END, T_END]])
    if later_ms is None:
        return True
    qt_ms = whole.marks_ms[T_END] - whole.marks_ms[QRS_ONSET] + later_ms
    return not qt_ms / np.cbrt(part.usual.rr_ms / 1000) < whole.qtc_ms + CLEARLY_LONGER_MS / 2


def unmeasured(lead: str, beat_count: int) -> Waves:
    marks_ms = {name: np.full(beat_count, np.nan, dtype=np.float32) for name in MARKS}
    return Waves(lead, dict.fromkeys(INTERVALS), dict.fromkeys(INTERVALS, TOO_FEW), None, marks_ms)


def _read(channel: int, usual: Usual, members: Sequence[Weights], nudges: Indices = NUDGES) -> Reading:
    samples = usual.average.samples
    qrs = samples[QRS] - median(samples)
    sign = 1 if qrs.max() >= -qrs.min() else -1
    nudged = samples[np.clip(np.arange(len(samples)) + nudges[:, None], 0, len(samples) - 1)]
    placed = place(sign * nudged, members)
    columns = (placed.marks_ms + STEP_MS * nudges[:, None], placed.doubt_ms, placed.presence)
    pooled = Placed(*(median(column, axis=0)[None] for column in columns))
    least_p, p_height = (SURE, SURE_HEIGHT) if usual.rr_change > IRREGULAR_CHANGE else (LIKELY, LEAST_HEIGHT)
    marks_ms = _credible(pooled, least_p)[0]
    for wave, height in ((P_WAVE, p_height), (T_WAVE, LEAST_HEIGHT)):
        onset, peak, end = np.interp(marks_ms[wave], TIMES_MS, samples)
        if np.ptp([onset, peak, end]) < height * usual.average.error:
            marks_ms[wave] = np.nan
    doubt_ms = sum(min(pooled.doubt_ms[0, mark], most_ms) for mark, most_ms in MOST_DOUBT_MS.items())
    return Reading(channel, usual, sign, marks_ms, doubt_ms)


def _credible(placed: Placed, least_p: float) -> Floats:
    """Return (beat, mark) with NaN for each wave that is absent, in doubt or out of order."""
    marks_ms = placed.marks_ms.copy()
    likely = placed.presence > [least_p, LIKELY]
    for wave, present, bound, order in (
        (P_WAVE, likely[:, 0], P_ONSET, [P_ONSET, P_PEAK, QRS_ONSET]),
        (T_WAVE, likely[:, 1], T_END, [QRS_END, T_PEAK, T_END]),
    ):
        in_order = (np.diff(marks_ms[:, order]) > 0).all(axis=-1)
        marks_ms[~(present & in_order) | (placed.doubt_ms[:, bound] > MOST_DOUBT_MS[bound]), wave] = np.nan
    for inner in (P_END, QRS_PEAK, T_ONSET):
        marks_ms[:, inner] = marks_ms[:, inner].clip(marks_ms[:, inner - 1], marks_ms[:, inner + 1])
    unclear = [placed.doubt_ms[:, bound] > MOST_DOUBT_MS[bound] for bound in (QRS_ONSET, QRS_END)]
    marks_ms[np.any(unclear, axis=0) | (marks_ms[:, QRS_END] <= marks_ms[:, QRS_ONSET])] = np.nan
    return marks_ms


def _each_beat(
    source: SignalSource,
    reading: Reading,
    beats_s: Floats,
    classes: Sequence[str] | None,
    members: Sequence[Weights],
) -> NDArray[np.float32]:
    marks_ms = np.full((len(beats_s), len(MARKS)), np.nan, dtype=np.float32)
    for beats in np.split(np.arange(len(beats_s)), np.flatnonzero(np.diff(beats_s // WINDOW_S)) + 1):
        cut = cut_beats(source, reading.channel, beats_s[beats])
        samples = reading.sign * cut.samples[:, SLACK:-SLACK]
        placed = place(samples, members)
        found_ms = _credible(placed, LIKELY if reading.has(P_ONSET) else SURE)
        at = SLACK + BEFORE + np.round(placed.marks_ms / STEP_MS).astype(np.intp)
        sound = np.take_along_axis(cut.sound, at, axis=-1)
        for wave in (P_WAVE, T_WAVE):
            found_ms[~sound[:, wave].all(axis=-1), wave] = np.nan
        found_ms[~sound[:, QRS_COMPLEX].all(axis=-1)] = np.nan
        found_ms[
            median(np.abs(np.diff(samples[:, NEAR], 2))) > ROUGHEST * np.ptp(samples[:, QRS], axis=-1)
        ] = np.nan
        marks_ms[beats] = np.round(found_ms + cut.late_ms[:, None])
    rr_ms = 1000 * np.diff(beats_s, prepend=-np.inf, append=np.inf)
    marks_ms[-marks_ms[:, P_ONSET] >= rr_ms[:-1], P_WAVE] = np.nan
    marks_ms[marks_ms[:, T_END] >= rr_ms[1:], T_WAVE] = np.nan
    if classes is not None:
        marks_ms[np.array(classes) == "V", P_WAVE] = np.nan
    return marks_ms
