"""The fetal rate in one shape, whether it comes from our beats or from a monitor's channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from processing.dsp.series import Mask
from processing.fetal.result import FetalBeats, FetalStatus
from processing.messages import Message
from processing.rhythm.false_signal import MonitorRate
from processing.rhythm.intervals import (
    FETAL_LIMITS,
    MONITOR_LIMITS,
    Intervals,
    normal_intervals,
    rr_intervals,
    touching,
)
from processing.rhythm.monitor import (
    checked_rates,
    each_babys_rate,
    in_range,
    is_empty,
    mothers_trace,
    with_unheard_twin,
    written_rates,
)
from processing.rhythm.result import FalseCause, Origin, RateTrace
from processing.rhythm.same_heart import same_heart
from processing.rhythm.series import (
    in_rows,
    row_means,
    running_mean,
    running_median,
    running_sum,
    with_gaps_of,
)
from processing.rhythm.trace import TRACE_RATE_HZ, held
from processing.signals import Floats, Role, SignalSource

MIN_SIGNAL_S = 30
# No sinus rhythm changes by a quarter at once: that is a halved or doubled count, or an arrhythmia.
ABRUPT_CHANGE = 0.25
SPIKE_S = 3
LONGEST_ISLAND_S = 20
# For a shorter time the two rates merely cross, and no acceleration fits into it.
IN_STEP_S = 8
# Near its limit the detector can stray for several beats, which looks like variation and not like jitter.
FAINT_SNR = 3.5
WEAK_SNR = 6.0
FAINT_BEATS = 9
# Among beats this high, not even the mother's QRS hides one. Found on CinC 2013 set A.
UNMISSABLE_SNR = 20
DOUBLE_TOLERANCE = 0.05
MAX_MISSED_IN_61_BEATS = 4


@dataclass(frozen=True, eq=False)
class FetalSeries:
    origin: Origin
    bpm: Floats
    """At 4 Hz, as measured, where it is believed to be the baby's."""
    normal: Mask
    """Which of those samples come from clear, normal beats that are surely the baby's."""
    intervals: Intervals
    """One for each beat, or for each sample of a monitor."""
    nn_ms: Floats
    """The intervals again, NaN where they are not normal-to-normal."""
    weak: Mask
    """The intervals among beats so low that the detector may now and then stray."""
    notes: tuple[Message, ...] = ()
    monitor: MonitorRate | None = None
    same_heart: Mask | None = None
    """Where it follows the heart of an earlier channel."""
    beside: MonitorRate | None = None
    """A monitor's channel that was recorded with these beats, less what they show to be false."""
    is_unheard_twin: bool = False
    """Its channel is empty, beside one that has a rate."""

    @property
    def has_too_little(self) -> bool:
        return bool(np.isfinite(self.bpm).sum() < MIN_SIGNAL_S * TRACE_RATE_HZ)

    @property
    def unreadable(self) -> Message | None:
        """Why nothing can be measured, if that is so."""
        written = self.monitor.written_bpm if self.monitor else self.bpm
        if not len(written := written[np.isfinite(written)]):
            return Message("No fetal heart rate could be read.")
        if len(written) < MIN_SIGNAL_S * TRACE_RATE_HZ:
            return Message("There are under %(seconds)s s of fetal heart rate.", seconds=MIN_SIGNAL_S)
        if self.origin is Origin.MONITOR and np.ptp(written) == 0:
            return Message("The fetal heart rate channel never changes, so it is not a measurement.")
        if self.has_too_little:
            return Message("Little or nothing on the fetal heart rate channel is the baby's rate.")
        return None

    def clean_by_second(self) -> Floats:
        """Return the rate at 1 Hz, less single odd beats and brief islands of a wholly different rate."""
        bpm = with_gaps_of(self.bpm, running_median(self.bpm, SPIKE_S * TRACE_RATE_HZ - 1))
        known = np.flatnonzero(np.isfinite(bpm))
        level = np.log(bpm[known])
        step = np.diff(level)
        usual = np.repeat(running_median(level[::8], 61), 8)
        for entered, left in pairwise(np.flatnonzero(np.abs(step) > ABRUPT_CHANGE)):
            island = slice(entered + 1, left + 1)
            seconds = (left - entered) / TRACE_RATE_HZ
            if seconds < LONGEST_ISLAND_S and step[entered] * step[left] < 0:
                away = abs(np.median(level[island] - usual[island]))
                if seconds < SPIKE_S or away > 0.8 * ABRUPT_CHANGE:
                    bpm[known[island]] = np.nan
        return row_means(in_rows(bpm, TRACE_RATE_HZ))

    def normal_by_second(self) -> Mask:
        return row_means(in_rows(self.normal.astype(float), TRACE_RATE_HZ)) >= 0.5


def each_babys_series(
    source: SignalSource, fetal: FetalBeats | None, mother: RateTrace | None = None, is_multiple: bool = False
) -> list[FetalSeries]:
    """``mother`` is her rate, if more is known of it than the ``mhr`` channels hold."""
    channels = checked_rates(written_rates(source, Role.FHR), mother or mothers_trace(source, None))
    return series_of(channels, fetal, source.duration_s, is_multiple)


def series_of(
    channels: Sequence[MonitorRate], fetal: FetalBeats | None, duration_s: float, is_multiple: bool
) -> list[FetalSeries]:
    """Prefer our beats to one ``fhr`` channel, but not to two: beats cannot tell twins apart."""
    rates = each_babys_rate(channels, is_multiple)
    if fetal is not None and len(rates) <= (fetal.status is FetalStatus.FOUND):
        series = from_beats(fetal, duration_s)
        return [replace(series, beside=_unsettled(rates[0], series, is_multiple)) if rates else series]
    lacks_a_twin = is_multiple and len(rates) == 1 and not is_empty(rates[0])
    if lacks_a_twin:
        rates = with_unheard_twin(rates[0], channels)
    found: list[FetalSeries] = []
    for rate in rates:
        series = replace(
            from_monitor(rate.believed_bpm), monitor=rate, is_unheard_twin=lacks_a_twin and is_empty(rate)
        )
        found.append(_apart_from(series, found) if found else series)
    return found


def _apart_from(series: FetalSeries, earlier: list[FetalSeries]) -> FetalSeries:
    """One heart's accelerations and variation must not speak for two babies."""
    shared = np.any([same_heart(series.bpm, other.bpm) for other in earlier], axis=0)
    return replace(
        series,
        normal=series.normal & ~shared,
        nn_ms=np.where(shared, np.nan, series.nn_ms),
        same_heart=shared,
    )


def _unsettled(rate: MonitorRate, beats: FetalSeries, is_multiple: bool) -> MonitorRate:
    """Clear beats settle a stretch whose falseness has a known cause. With twins they may be the other baby's."""
    is_settled = beats.normal & ~np.isin(rate.cause, ("", FalseCause.OTHER)) & (not is_multiple)
    return replace(rate, written_bpm=np.where(is_settled, np.nan, rate.written_bpm))


def from_beats(fetal: FetalBeats, duration_s: float) -> FetalSeries:
    beats_s = fetal.beats_s
    intervals = rr_intervals(beats_s, fetal.loss)
    in_step = [stretch for stretch in fetal.coincidence if stretch.end_s - stretch.start_s >= IN_STEP_S]
    could_be_hers = touching(beats_s[:-1], beats_s[1:], in_step)
    nn_ms = normal_intervals(np.where(could_be_hers, np.nan, intervals.rr_ms), FETAL_LIMITS)
    snr = running_mean(np.minimum(fetal.beat_snr[1:], UNMISSABLE_SNR), FAINT_BEATS)
    faint = snr < FAINT_SNR
    nn_ms[faint] = np.nan
    notes = []
    if could_be_hers.any():
        notes.append(
            Message("Beats in step with the mother's count towards neither accelerations nor variation.")
        )
    if faint.any():
        notes.append(Message("Very faint beats count towards neither accelerations nor variation."))
    missed = maybe_missed(fetal, intervals.rr_ms)
    # A lone one is drawn as a gap. Many are drawn as they are, since a heart block looks like that.
    missed &= running_sum(missed, 61) <= MAX_MISSED_IN_61_BEATS
    return FetalSeries(
        origin=Origin.ECG,
        bpm=60_000 / held(beats_s, np.where(missed, np.nan, intervals.rr_ms), duration_s),
        normal=np.isfinite(held(beats_s, nn_ms, duration_s)),
        intervals=intervals,
        nn_ms=nn_ms,
        weak=snr < WEAK_SNR,
        notes=tuple(notes),
    )


def maybe_missed(fetal: FetalBeats, rr_ms: Floats) -> Mask:
    """Return the intervals that are just twice their neighbours, in a signal that could hide a beat."""
    around_ms = np.pad(rr_ms, 1, constant_values=np.nan)
    doubled = np.abs(rr_ms / (around_ms[:-2] + around_ms[2:]) - 1) < DOUBLE_TOLERANCE
    return doubled & (np.minimum(fetal.beat_snr[:-1], fetal.beat_snr[1:]) < UNMISSABLE_SNR)


def from_monitor(bpm: Floats) -> FetalSeries:
    bpm = in_range(bpm)
    intervals = Intervals(np.arange(len(bpm)) / TRACE_RATE_HZ, 60_000 / bpm)
    nn_ms = normal_intervals(intervals.rr_ms, MONITOR_LIMITS)
    return FetalSeries(Origin.MONITOR, bpm, np.isfinite(nn_ms), intervals, nn_ms, np.zeros(len(bpm), bool))
