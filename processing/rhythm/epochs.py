"""The mean interval of each 3.75 s epoch, from beats or from a monitor's rate. A lost epoch is NaN."""

import numpy as np

from processing.rhythm.dawes_redman import EPOCH_S
from processing.rhythm.fetal_series import FetalSeries
from processing.rhythm.result import Origin
from processing.rhythm.series import ratio
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

MIN_COVER = 0.5
# No sinus rhythm changes by a fifth in one beat: it is a halved or doubled rate, or an arrhythmia.
RHYTHM_CHANGE = 0.2
# Wolf 2019: an interval must lie within these multiples of the three before it, and an epoch needs 3 samples.
BELIEVED_RATIO = (0.6, 1.55)
MIN_SAMPLES = 3


def epoch_intervals_ms(series: FetalSeries) -> Floats:
    """Use only normal intervals. They must cover half of the epoch, with no abrupt change of rhythm."""
    known = np.isfinite(series.nn_ms)
    nn_ms, epoch = series.nn_ms[known], epoch_of(series)[known]
    count = per_epoch(series, known)
    total_ms = per_epoch(series, np.nan_to_num(series.nn_ms))
    covered_s = total_ms / 1000 if series.origin is Origin.ECG else count / TRACE_RATE_HZ
    mean_ms = np.where(covered_s >= MIN_COVER * EPOCH_S, ratio(total_ms, count), np.nan)
    change = np.flatnonzero(np.abs(np.diff(np.log(nn_ms))) > RHYTHM_CHANGE)
    touched = np.r_[epoch[change], epoch[change + 1]]
    mean_ms[touched[touched < len(mean_ms)]] = np.nan
    return mean_ms


def monitor_epochs_ms(series: FetalSeries) -> tuple[Floats, Floats]:
    """Return a monitor's epochs as Wolf 2019 cleans them: from the exact rates, and from whole bpm.

    The method's histogram was designed for whole bpm, and finds another peak in finer rates.
    """
    bpm = series.bpm if series.same_heart is None else np.where(series.same_heart, np.nan, series.bpm)
    whole_ms = _believed_ms(60_000 / bpm.round())
    known = np.isfinite(whole_ms)
    count = per_epoch(series, known)
    count[count < MIN_SAMPLES] = 0
    exact, whole = (
        ratio(per_epoch(series, np.where(known, ms, 0)), count) for ms in (60_000 / bpm, whole_ms)
    )
    return exact, whole


def _believed_ms(intervals_ms: Floats) -> Floats:
    """After three lost samples an interval is compared with the median, so a halved rate stays out."""
    known = np.flatnonzero(np.isfinite(intervals_ms))
    median_ms = float(np.median(intervals_ms[known])) if len(known) else 0.0
    kept_ms = [0.0] * (len(intervals_ms) + 3)
    for at, interval_ms in zip(known.tolist(), intervals_ms[known].tolist(), strict=True):
        before_ms = kept_ms[at : at + 3]
        usual_ms = sum(before_ms) / count if (count := 3 - before_ms.count(0)) else median_ms
        if BELIEVED_RATIO[0] < interval_ms / usual_ms < BELIEVED_RATIO[1]:
            kept_ms[at + 3] = interval_ms
    return np.where(np.array(kept_ms[3:]) > 0, intervals_ms, np.nan)


def epoch_of(series: FetalSeries) -> np.ndarray:
    """Return the epoch in which each interval ends."""
    return np.maximum(series.intervals.time_s // EPOCH_S, 0).astype(int)


def per_epoch(series: FetalSeries, values: np.ndarray) -> Floats:
    """Return each epoch's sum of ``values``, of which there is one for each interval."""
    epochs = int(len(series.bpm) / TRACE_RATE_HZ / EPOCH_S)
    return np.bincount(epoch_of(series), values, epochs)[:epochs].astype(float)
