"""The fetal rate in one shape, whether it comes from our beats or from a monitor's channel."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processing.dsp.series import Mask
from processing.fetal.result import FetalBeats, FetalStatus
from processing.messages import Message
from processing.rhythm.channels import read_resampled
from processing.rhythm.intervals import (
    FETAL_LIMITS,
    MONITOR_LIMITS,
    Intervals,
    normal_intervals,
    rr_intervals,
    touching,
)
from processing.rhythm.result import Origin
from processing.rhythm.series import in_rows, row_means, running_median, with_gaps_of
from processing.rhythm.trace import TRACE_RATE_HZ, held
from processing.signals import Floats, Role, SignalSource, channels_with

# Monitors write 0 for no signal, and their paper starts at 30 bpm.
MONITOR_RANGE_BPM = (30, 300)
MIN_SIGNAL_S = 30
# No sinus rhythm changes by a quarter at once: that is a halved or doubled count, or an arrhythmia.
ABRUPT_CHANGE = 0.25
SPIKE_S = 3
LONGEST_ISLAND_S = 20


@dataclass(frozen=True, eq=False)
class FetalSeries:
    origin: Origin
    bpm: Floats
    """At 4 Hz, as measured."""
    normal: Mask
    """Which of those samples come from normal beats that are surely the baby's."""
    intervals: Intervals
    """One for each beat, or for each sample of a monitor."""
    nn_ms: Floats
    """The intervals again, NaN where they are not normal-to-normal."""
    notes: tuple[Message, ...] = ()

    @property
    def unreadable(self) -> Message | None:
        """Why nothing can be measured, if that is so."""
        known = self.bpm[np.isfinite(self.bpm)]
        if not len(known):
            return Message("No fetal heart rate could be read.")
        if len(known) < MIN_SIGNAL_S * TRACE_RATE_HZ:
            return Message("There are under %(seconds)s s of fetal heart rate.", seconds=MIN_SIGNAL_S)
        if self.origin is Origin.MONITOR and np.ptp(known) == 0:
            return Message("The fetal heart rate channel never changes, so it is not a measurement.")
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


def fetal_series(source: SignalSource, fetal: FetalBeats | None) -> FetalSeries | None:
    """Prefer our beats, then an ``fhr`` channel; ``None`` if the recording has a source for neither."""
    monitors = channels_with(source, Role.FHR)
    if fetal is not None and (fetal.status is FetalStatus.FOUND or not monitors):
        return from_beats(fetal, source.duration_s)
    if not monitors:
        return None
    rates = {
        channel: read_resampled(source, channel, TRACE_RATE_HZ, 0, source.duration_s, average=False)
        for channel in monitors
    }
    fullest = max(rates, key=lambda channel: int(_in_range(rates[channel]).sum()))
    note = Message(
        "There are several fetal heart rate channels; only %(name)s was read.",
        name=source.channels[fullest].name,
    )
    return from_monitor(rates[fullest], (note,) if len(monitors) > 1 else ())


def from_beats(fetal: FetalBeats, duration_s: float) -> FetalSeries:
    beats_s = fetal.beats_s
    intervals = rr_intervals(beats_s, fetal.loss)
    could_be_hers = touching(beats_s[:-1], beats_s[1:], fetal.coincidence)
    nn_ms = normal_intervals(np.where(could_be_hers, np.nan, intervals.rr_ms), FETAL_LIMITS)
    note = Message(
        "Where the beats keep step with the mother's, they count towards neither accelerations nor variation."
    )
    return FetalSeries(
        origin=Origin.ECG,
        bpm=60_000 / held(beats_s, intervals.rr_ms, duration_s),
        normal=np.isfinite(held(beats_s, nn_ms, duration_s)),
        intervals=intervals,
        nn_ms=nn_ms,
        notes=(note,) if could_be_hers.any() else (),
    )


def from_monitor(bpm: Floats, notes: tuple[Message, ...] = ()) -> FetalSeries:
    bpm = np.where(_in_range(bpm), bpm, np.nan)
    intervals = Intervals(np.arange(len(bpm)) / TRACE_RATE_HZ, 60_000 / bpm)
    nn_ms = normal_intervals(intervals.rr_ms, MONITOR_LIMITS)
    return FetalSeries(Origin.MONITOR, bpm, np.isfinite(nn_ms), intervals, nn_ms, notes)


def _in_range(bpm: Floats) -> Mask:
    return (bpm >= MONITOR_RANGE_BPM[0]) & (bpm <= MONITOR_RANGE_BPM[1])
