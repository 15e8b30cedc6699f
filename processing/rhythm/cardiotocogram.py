"""Reads the fetal heart rate as an obstetrician reads a cardiotocogram."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from processing.messages import Message
from processing.rhythm import episodes as named
from processing.rhythm.baseline import baseline_bpm
from processing.rhythm.epochs import epoch_intervals_ms
from processing.rhythm.events import (
    acceleration_size,
    find_accelerations,
    find_decelerations,
)
from processing.rhythm.fetal_series import FetalSeries
from processing.rhythm.intervals import Span, touching
from processing.rhythm.loss import listed_loss
from processing.rhythm.monitor_trace import with_monitors_findings
from processing.rhythm.non_stress import SHORTEST_TEST_S, heeding_dangers, non_stress_test
from processing.rhythm.result import (
    Deceleration,
    NonStressOutcome,
    NonStressTest,
    Origin,
    Trace,
    UterineActivity,
    UterineOrigin,
    VariabilityBand,
)
from processing.rhythm.series import in_rows, rounded, row_ranges, running_mean, with_gaps_of
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.rhythm.variation import variation

# FIGO 2015.
NORMAL_VARIABILITY_BPM = (5, 25)


def read_traces(
    found: Sequence[FetalSeries], uterine: UterineActivity | None, gestation_days: int | None
) -> list[Trace]:
    return [
        heeding_dangers(
            with_monitors_findings(judged(series, uterine, gestation_days), series, found[:number])
        )
        for number, series in enumerate(found)
    ]


def judged(series: FetalSeries, uterine: UterineActivity | None, gestation_days: int | None) -> Trace:
    if reason := series.unreadable:
        test = NonStressTest(NonStressOutcome.UNREADABLE, (reason,), None)
        return replace(_bare_trace(series, gestation_days, test), reason=reason, stv_reason=reason)

    bpm, normal = series.clean_by_second(), series.normal_by_second()
    baseline = baseline_bpm(bpm)
    contractions = uterine.contractions if uterine and uterine.origin is UterineOrigin.TOCO else None
    sinusoidal = list(named.sinusoidal_episodes(bpm))
    seconds = np.arange(len(bpm), dtype=np.float64)
    can_accelerate = normal & ~touching(seconds, seconds, sinusoidal)
    accelerations = find_accelerations(bpm, baseline, can_accelerate, acceleration_size(gestation_days))
    decelerations = find_decelerations(bpm, baseline, contractions)
    varied = variation(series, decelerations)
    episodes = [
        *sinusoidal,
        *named.rate_episodes(bpm, baseline),
        *named.repeated_decelerations(named.without_swings(decelerations, bpm, baseline)),
        *named.losses_after_fall(bpm, baseline),
        *named.variation_episodes(bpm, varied.range_by_minute_ms),
    ]
    test = non_stress_test(normal, baseline, accelerations, decelerations, episodes, gestation_days)
    variability_bpm = _variability_bpm(series, [*accelerations, *decelerations], varied.stv_by_minute_ms)
    sample_s = np.arange(len(series.bpm)) / TRACE_RATE_HZ
    shown_baseline = with_gaps_of(series.bpm, np.interp(sample_s, seconds + 0.5, baseline))
    trace = _bare_trace(series, gestation_days, test)
    return replace(
        trace,
        baseline_bpm=shown_baseline.round(1),
        notes=(*trace.notes, *_notes(series, decelerations, bool(sinusoidal))),
        median_bpm=rounded(np.nanmedian(series.bpm), 1),
        basal_bpm=rounded(np.nanmedian(shown_baseline), 1),
        variability_bpm=variability_bpm,
        variability_band=None if variability_bpm is None else variability_band(variability_bpm),
        accelerations=accelerations,
        decelerations=decelerations,
        episodes=tuple(sorted(episodes, key=lambda episode: episode.start_s)),
        stv_ms=varied.stv_ms,
        stv_minutes=varied.minutes,
        stv_reason=varied.reason,
        ltv_ms=varied.ltv_ms,
        stv_by_minute_ms=varied.stv_by_minute_ms,
        range_by_minute_ms=varied.range_by_minute_ms,
        epoch_ms=epoch_intervals_ms(series).round(1),
    )


def _bare_trace(series: FetalSeries, gestation_days: int | None, test: NonStressTest) -> Trace:
    lost = np.isnan(series.bpm)
    unknown = Message("The gestation is unknown, so accelerations were sized as from 32 weeks.")
    return Trace(
        rate_hz=TRACE_RATE_HZ,
        bpm=series.bpm.round(1 if series.origin is Origin.ECG else 2),
        baseline_bpm=np.full(len(lost), np.nan),
        origin=series.origin,
        gestation_days=gestation_days,
        signal_loss=round(float(lost.mean()), 3) if len(lost) else 1.0,
        loss=listed_loss(series),
        valid_minutes=round(int((~lost).sum()) / TRACE_RATE_HZ / 60, 1),
        non_stress_test=test,
        notes=(*series.notes, unknown) if gestation_days is None else series.notes,
    )


def _variability_bpm(
    series: FetalSeries, events: Sequence[Span], stv_by_minute_ms: np.ndarray
) -> float | None:
    """Return the median width of the band that the trace fills in a valid minute, outside events."""
    time_s = np.arange(len(series.bpm)) / TRACE_RATE_HZ
    calm = np.where(series.normal & ~touching(time_s, time_s, events), series.bpm, np.nan)
    # Averaged over an epoch, so that jitter does not widen the band.
    minutes = in_rows(with_gaps_of(calm, running_mean(calm, 15)), 60 * TRACE_RATE_HZ)[: len(stv_by_minute_ms)]
    valid = np.isfinite(stv_by_minute_ms) & (np.isfinite(minutes).mean(axis=1) >= 0.5)
    return rounded(np.median(row_ranges(minutes[valid])), 1) if valid.any() else None


def variability_band(variability_bpm: float) -> VariabilityBand:
    if variability_bpm < NORMAL_VARIABILITY_BPM[0]:
        return VariabilityBand.REDUCED
    if variability_bpm > NORMAL_VARIABILITY_BPM[1]:
        return VariabilityBand.INCREASED
    return VariabilityBand.NORMAL


def _notes(series: FetalSeries, decelerations: Sequence[Deceleration], sinusoidal: bool) -> Iterator[Message]:
    if len(series.bpm) < SHORTEST_TEST_S * TRACE_RATE_HZ:
        yield Message("The recording is under 10 minutes, so its baseline and events are provisional.")
    if decelerations and decelerations[-1].end_s >= len(series.bpm) / TRACE_RATE_HZ - 2:
        yield Message("The recording ends during a deceleration.")
    if sinusoidal:
        yield Message("A sinusoidal pattern raises the variation figures; they do not reassure here.")
    if series.origin is Origin.ECG:
        yield Message(
            "Short-term variation is ECG-derived. Its usual limits were set with Doppler monitors, "
            "which tend to read lower."
        )
