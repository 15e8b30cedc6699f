"""Our antenatal criteria, after Dawes and Redman. They are not that product, and have not been compared with it.

The source is the Sonicaid Team 3 manual, 11.3-11.4. Its tables of centiles are not published, so whatever a centile
would excuse is refused here. docs/science/criteria.md lists each departure.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from processing.result import Analysis
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.baseline import NORMAL_BPM
from processing.rhythm.dawes_redman import EPOCH_S, EpochReading, read_epochs
from processing.rhythm.episodes import LOW_RANGE_MS, SMALL_LOST_BEATS, sinusoidal_episodes
from processing.rhythm.findings import VERY_FAST_BPM, doubted_fast_runs
from processing.rhythm.intervals import Span
from processing.rhythm.non_stress import MAX_LOSS, dangers_in
from processing.rhythm.result import (
    Criteria,
    CriteriaOutcome,
    EpisodeKind,
    FindingKind,
    Trace,
    Unmet,
    UterineActivity,
    UterineOrigin,
)
from processing.rhythm.trace import by_second
from processing.rhythm.variation import mean_stv_ms
from processing.signals import Floats

FROM_DAYS = 26 * 7
FIRST_LOOK_S, LOOK_EVERY_S, LAST_LOOK_S = 600, 120, 3600
# From this length on, one moderate deceleration and a slightly low rate can pass.
LONG_S = 1800
BASAL_BPM = (116, 160)
LOW_STV_MS, BORDERLINE_STV_MS = 3.0, 4.5
LARGE_LOST_BEATS = 100
ACCELERATIONS_FOR_A_MOVEMENT = 3
# Wolf 2019: STV over LTV is 0.186 with a deviation of 0.024, and a slow sinusoid lies two deviations below.
SLOW_SINUSOID_RATIO = 0.138

# The rest are our own. A healthy trace with tall accelerations has a low ratio too, but a higher STV.
SLOW_SINUSOID_STV_MS = 5.0
SUSPECTED_SINUSOID_S = 300
HIGH_EPISODE_S = 300
# A lively start must not carry the mean of a trace that has been flat for this long since.
LATEST_MINUTES = 30
END_S, FALLING_S, FALLING_BPM = 60, 15, 15
MAX_FALSE_SHARE = 0.1
# So many contractions within so many seconds. The mother's movements can pass for them in an envelope.
CONTRACTING = {UterineOrigin.TOCO: (2, 600), UterineOrigin.ENVELOPE: (4, 1200)}
# What a trace shows, as opposed to what it lacks. Loss of signal explains none of these.
FINDINGS = {
    Unmet.DANGEROUS_EPISODE,
    Unmet.SINUSOIDAL,
    Unmet.LARGE_DECELERATIONS,
    Unmet.LOW_STV,
    Unmet.BASAL_RATE,
}
# These pass by themselves as the recording goes on.
PASSING = {Unmet.ERROR_AT_END, Unmet.DECELERATION_AT_END}


def with_criteria(result: Analysis) -> Analysis:
    # She cannot tell which twin has moved.
    movements_s = () if result.second_trace else result.movements_s
    return result.with_traces(
        [
            replace(baby.trace, criteria=criteria_of(baby, movements_s, result.uterine))
            for baby in babies_of(result)
        ]
    )


def criteria_of(baby: Baby, movements_s: Sequence[float], uterine: UterineActivity | None) -> Criteria:
    """An unknown gestation is judged: nothing here gets easier or harder with it from 26 weeks."""
    trace = baby.trace
    if (trace.gestation_days is not None and trace.gestation_days < FROM_DAYS) or is_contracting(uterine):
        return Criteria(CriteriaOutcome.NOT_APPLICABLE)
    lasting, length_s = set(_lasting(baby)), len(trace.bpm) / trace.rate_hz
    if trace.reason or trace.epoch_ms is None:
        return refused({*lasting, Unmet.SIGNAL_LOSS})
    # The first and last second of a recording may hold no whole interval.
    looks_s = range(FIRST_LOOK_S, min(int(length_s) + 1, LAST_LOOK_S) + 1, LOOK_EVERY_S)
    if not looks_s:
        return refused(lasting) if lasting else Criteria(CriteriaOutcome.TOO_SHORT)
    waves = tuple(sinusoidal_episodes(by_second(trace.bpm), SUSPECTED_SINUSOID_S))

    def unmet_at(end_s: float) -> Iterator[Unmet]:
        return _Look(trace, movements_s, waves, max(end_s - LAST_LOOK_S, 0), end_s).unmet()

    unmet = lasting | set(unmet_at(length_s))
    if unmet and length_s < LAST_LOOK_S + LOOK_EVERY_S:
        return refused(unmet)
    met_at_s = next((at_s for at_s in looks_s if not any(unmet_at(min(at_s, length_s)))), None)
    if met_at_s is None:
        unmet |= set(unmet_at(min(looks_s[-1], length_s)))
    return refused(unmet) if unmet or met_at_s is None else Criteria(CriteriaOutcome.MET, float(met_at_s))


def refused(unmet: set[Unmet]) -> Criteria:
    is_unreadable = Unmet.SIGNAL_LOSS in unmet and not unmet & FINDINGS
    outcome = CriteriaOutcome.UNREADABLE if is_unreadable else CriteriaOutcome.NOT_MET
    return Criteria(outcome, None, tuple(code for code in Unmet if code in unmet))


def stv_unmet(stv_ms: float) -> Iterator[Unmet]:
    if stv_ms < BORDERLINE_STV_MS:
        yield Unmet.LOW_STV if stv_ms < LOW_STV_MS else Unmet.BORDERLINE_STV


def is_basal_rate_normal(bpm: float, length_s: float) -> bool:
    return (NORMAL_BPM[0] if length_s > LONG_S else BASAL_BPM[0]) <= round(bpm) <= BASAL_BPM[1]


def is_contracting(uterine: UterineActivity | None) -> bool:
    if uterine is None:
        return False
    count, within_s = CONTRACTING[uterine.origin]
    peaks_s = [contraction.peak_s for contraction in uterine.contractions or ()]
    return any(last - first <= within_s for first, last in zip(peaks_s, peaks_s[count - 1 :], strict=False))


def _lasting(baby: Baby) -> Iterator[Unmet]:
    """Yield what no further recording can make good."""
    trace = baby.trace
    for danger in dangers_in(trace):
        if danger.doubt:
            yield Unmet.DOUBTED_SIGNAL
        yield {
            EpisodeKind.SINUSOIDAL: Unmet.SINUSOIDAL,
            EpisodeKind.REPEATED_DECELERATIONS: Unmet.LARGE_DECELERATIONS,
        }.get(danger.kind, Unmet.DANGEROUS_EPISODE)
    if any(episode.kind is EpisodeKind.TACHYCARDIA for episode in trace.episodes or ()):
        yield Unmet.BASAL_RATE
    # A live trace has no findings yet, but a monitor's has its runs.
    found = baby.findings or trace.runs or ()
    if any(
        run.sustained or (run.kind is FindingKind.FAST_RUN and (run.bpm or 0) > VERY_FAST_BPM)
        for run in found
    ):
        yield Unmet.DANGEROUS_EPISODE
    # A baseline that sinks with them can hide such falls.
    if sum(run.kind is FindingKind.SLOW_RUN for run in found) > 1:
        yield Unmet.LARGE_DECELERATIONS
    if any(fall.lost_beats > LARGE_LOST_BEATS for fall in trace.decelerations or ()):
        yield Unmet.LARGE_DECELERATIONS
    if trace.may_be_same_baby or doubted_fast_runs(trace):
        yield Unmet.DOUBTED_SIGNAL


@dataclass(frozen=True, eq=False)
class _Look:
    """The trace as it stood at ``end_s``, or its last hour then."""

    trace: Trace
    movements_s: Sequence[float]
    waves: Sequence[Span]
    start_s: float
    end_s: float

    def unmet(self) -> Iterator[Unmet]:
        """The cheap checks come first, since the search for the first look that passes stops at any."""
        yield from self._signal()
        yield from self._variation()
        if np.isfinite(self._reading.baseline_ms).any():
            yield from self._rate()
            yield from self._accelerations()
            yield from self._decelerations()

    def _part(self, values: Floats | None, step_s: float) -> Floats:
        return (
            np.empty(0) if values is None else values[int(self.start_s / step_s) : int(self.end_s / step_s)]
        )

    def _seconds_of(self, span: Span) -> float:
        return max(min(span.end_s, self.end_s) - max(span.start_s, self.start_s), 0)

    @cached_property
    def _epochs_ms(self) -> Floats:
        return self._part(self.trace.epoch_ms, EPOCH_S)

    @cached_property
    def _reading(self) -> EpochReading:
        return read_epochs(self._epochs_ms)

    def _signal(self) -> Iterator[Unmet]:
        lost, length_s = np.isnan(self._epochs_ms), self.end_s - self.start_s
        if lost.mean() > MAX_LOSS:
            yield Unmet.SIGNAL_LOSS
        if lost[-round(END_S / EPOCH_S) :].mean() > 0.5:
            yield Unmet.ERROR_AT_END
        false = [loss for loss in self.trace.loss if loss.cause]
        is_false_now = any(
            loss.start_s < self.end_s - FALLING_S and loss.end_s >= self.end_s - 1 for loss in false
        )
        if is_false_now or sum(map(self._seconds_of, false)) > MAX_FALSE_SHARE * length_s:
            yield Unmet.DOUBTED_SIGNAL

    def _variation(self) -> Iterator[Unmet]:
        high = [e for e in self.trace.episodes or () if e.kind is EpisodeKind.HIGH_VARIATION]
        if not any(self._seconds_of(episode) >= HIGH_EPISODE_S for episode in high):
            yield Unmet.NO_HIGH_VARIATION
        if any(
            self._seconds_of(wave) >= SUSPECTED_SINUSOID_S / 2 for wave in self.waves if self._matters(wave)
        ):
            yield Unmet.SUSPECTED_SINUSOID
        minutes_ms, ranges_ms = (
            self._part(values, 60) for values in (self.trace.stv_by_minute_ms, self.trace.range_by_minute_ms)
        )
        if not (np.isfinite(minutes_ms).any() and np.isfinite(ranges_ms).any()):
            yield Unmet.SIGNAL_LOSS
            return
        stv_ms = mean_stv_ms(minutes_ms)
        if self.trace.stv_ms is not None and self.end_s >= len(self.trace.bpm) / self.trace.rate_hz:
            stv_ms = min(stv_ms, self.trace.stv_ms)  # Never met beside a figure that fails them.
        latest_ms = minutes_ms[-LATEST_MINUTES:]
        if np.isfinite(latest_ms).sum() >= LATEST_MINUTES / 2 and mean_stv_ms(latest_ms) < LOW_STV_MS:
            stv_ms = min(stv_ms, mean_stv_ms(latest_ms))
        yield from stv_unmet(stv_ms)
        # Minute by minute, since a flat trace with a few swings has a low ratio of the means.
        is_smooth = (minutes_ms < SLOW_SINUSOID_RATIO * ranges_ms) & (ranges_ms > LOW_RANGE_MS)
        if stv_ms <= SLOW_SINUSOID_STV_MS and is_smooth.sum() > np.isfinite(minutes_ms).sum() / 2:
            yield Unmet.SUSPECTED_SINUSOID

    def _matters(self, wave: Span) -> bool:
        """A baby that sucks makes such a wave. It matters while it lasts, or if it is most of the trace."""
        return wave.end_s > self.end_s - END_S or self._seconds_of(wave) > (self.end_s - self.start_s) / 2

    def _rate(self) -> Iterator[Unmet]:
        # The method's baseline keeps near the commonest rate, so a late shift shows only in the one that is drawn.
        drawn = self._part(self.trace.baseline_bpm, 1 / self.trace.rate_hz)
        latest = drawn[np.isfinite(drawn)][-SUSPECTED_SINUSOID_S * self.trace.rate_hz :]
        basal_bpm = 60_000 / float(np.median(self._reading.baseline_ms))
        if not is_basal_rate_normal(basal_bpm, self.end_s - self.start_s) or (
            len(latest) and not is_basal_rate_normal(float(np.median(latest)), np.inf)
        ):
            yield Unmet.BASAL_RATE
        if not self._reading.baseline_fits:
            yield Unmet.UNCERTAIN_BASELINE

    def _accelerations(self) -> Iterator[Unmet]:
        count = len(self._reading.accelerations)
        if not count:
            yield Unmet.NO_ACCELERATIONS
        has_moved = any(self.start_s <= at_s <= self.end_s for at_s in self.movements_s)
        if count < ACCELERATIONS_FOR_A_MOVEMENT and not has_moved:
            yield Unmet.NO_MOVEMENTS

    def _decelerations(self) -> Iterator[Unmet]:
        """Those that are drawn count as well as the method's, which loses a fall that is abrupt."""
        drawn = [fall for fall in self.trace.decelerations or () if self._seconds_of(fall)]
        own = self._reading.decelerations
        allowed = int(self.end_s - self.start_s > LONG_S)
        for lost_beats in ([fall.lost_beats for fall in falls] for falls in (own, drawn)):
            large = [beats for beats in lost_beats if beats > SMALL_LOST_BEATS]
            if len(large) > allowed or max(large, default=0) > LARGE_LOST_BEATS:
                yield Unmet.LARGE_DECELERATIONS
        ends_s = [*(fall.end_s for fall in drawn), *(self.start_s + fall.end_s for fall in own)]
        last_bpm = self._part(self.trace.bpm, 1 / self.trace.rate_hz)[-FALLING_S * self.trace.rate_hz :]
        is_low = last_bpm < 60_000 / self._reading.baseline_ms[-1] - FALLING_BPM
        if max(ends_s, default=0) >= self.end_s - 2 * EPOCH_S or is_low.mean() > 0.5:
            yield Unmet.DECELERATION_AT_END
