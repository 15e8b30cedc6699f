"""Rhythm findings and variability of either heart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processing.dsp.series import Mask
from processing.fetal.result import FetalBeats
from processing.maternal.result import MaternalBeats
from processing.messages import Message
from processing.rhythm import findings, variability
from processing.rhythm.bispectral import research_features
from processing.rhythm.fetal_series import FetalSeries, maybe_missed
from processing.rhythm.findings import FETAL_RUNS, MATERNAL_RUNS, RunRule, in_order
from processing.rhythm.intervals import MATERNAL_LIMITS, Intervals, normal_intervals, rr_intervals, touching
from processing.rhythm.phase_rectified import BY_BEAT, BY_MONITOR_SAMPLE, phase_rectified
from processing.rhythm.result import HeartRhythm, Origin
from processing.rhythm.series import filled, running_median, running_sum
from processing.rhythm.trace import by_second, rate_trace
from processing.signals import Floats

MIN_INTERVALS = 20
# A fetal beat this far above the noise is not noise itself.
CLEAR_SNR = 6.0
CLEAR_ERROR_MS = 5.0
MIN_JUDGED_SHARE = 0.2
# A neighbour of beats this high is seen, unless it falls this close to one of the mother's.
PLAIN_VIEW_SNR = 9.0
HIDDEN_S = 0.08
MATERNAL_PAUSE_MS = 2000


def rhythm_of(
    found: Sequence[FetalSeries], fetal: FetalBeats | None, maternal: MaternalBeats | None
) -> HeartRhythm:
    """It is the first baby's. The mother's beats help to tell a dropped fetal beat from one that her QRS hid."""
    rhythm = _fetal_rhythm(found[0], fetal, maternal)
    if len(found) > 1 and (monitor := found[0].monitor):
        reason = Message("These figures are of the first baby only, on channel %(name)s.", name=monitor.name)
        return replace(rhythm, reasons=(reason, *rhythm.reasons))
    return rhythm


def _fetal_rhythm(
    series: FetalSeries, fetal: FetalBeats | None, maternal: MaternalBeats | None
) -> HeartRhythm:
    if reason := series.unreadable:
        return HeartRhythm(series.origin, (reason,))
    if fetal is None or series.origin is Origin.MONITOR:
        return replace(_from_monitor(series), findings=in_order(findings.monitor_runs(series.bpm)))

    intervals, bpm = series.intervals, by_second(series.bpm)
    rhythm = _from_beats(intervals, series.nn_ms, variability.FETAL_SPECTRUM)
    judged = _clear_intervals(fetal, intervals)
    premature = findings.premature_intervals(intervals.rr_ms)
    pauses = findings.pause_intervals(intervals.rr_ms, premature) & judged
    doubtful = pauses & maybe_missed(fetal, intervals.rr_ms) & ~_in_plain_view(fetal, maternal)
    if doubtful.any():
        reason = Message(
            "Gaps of one beat that could be either a pause or a missed detection: %(count)s.",
            count=int(doubtful.sum()),
        )
        rhythm = replace(rhythm, reasons=(*rhythm.reasons, reason))
    return _with_findings(rhythm, intervals, judged, premature & judged, pauses & ~doubtful, bpm, FETAL_RUNS)


def maternal_rhythm(maternal: MaternalBeats | None) -> HeartRhythm | None:
    """Premature beats follow ``maternal.classes`` where it is given, and timing where it is not."""
    if maternal is None:
        return None
    intervals = rr_intervals(maternal.beats_s, maternal.loss, longest_ms=np.inf)
    rr_ms, judged = intervals.rr_ms, np.isfinite(intervals.rr_ms)
    if judged.sum() < MIN_INTERVALS:
        return HeartRhythm(Origin.ECG, (Message("Too few of the mother's beats could be read."),))
    nn_ms = normal_intervals(rr_ms, MATERNAL_LIMITS)
    if maternal.classes is not None:
        classes = np.array(maternal.classes)
        nn_ms[(classes[:-1] != "N") | (classes[1:] != "N")] = np.nan
    premature, pauses, bpm = maternal_events(maternal, intervals)
    rhythm = _from_beats(intervals, nn_ms, variability.MATERNAL_SPECTRUM)
    rhythm = _with_findings(rhythm, intervals, judged, premature, pauses, bpm, MATERNAL_RUNS)
    return replace(rhythm, pauses=int(pauses.sum()) + len(maternal.open_pauses))


def maternal_events(maternal: MaternalBeats, intervals: Intervals) -> tuple[Mask, Mask, Floats]:
    """Return which intervals end in a premature beat, which are pauses, and her rate at 1 Hz.

    An ectopic beat that ends a pause is an escape beat, and must not hide the pause.
    """
    pauses = intervals.rr_ms >= MATERNAL_PAUSE_MS
    if maternal.classes is None:
        premature = findings.premature_intervals(intervals.rr_ms)
    else:
        premature = np.isin(maternal.classes[1:], ("S", "V"))
    bpm = by_second(rate_trace(maternal.beats_s, maternal.loss, float(maternal.beats_s[-1])).bpm)
    return premature & ~pauses, pauses, bpm


def _clear_intervals(fetal: FetalBeats, intervals: Intervals) -> Mask:
    """Return the intervals whose own beats, and the two on either side, are clear and surely the baby's."""
    unclear = ~((fetal.beat_snr >= CLEAR_SNR) & (fetal.beat_error_ms <= CLEAR_ERROR_MS))
    doubtful = unclear[:-1] | unclear[1:] | np.isnan(intervals.rr_ms)
    doubtful |= touching(fetal.beats_s[:-1], fetal.beats_s[1:], fetal.coincidence)
    return running_sum(doubtful, 5) == 0


def _in_plain_view(fetal: FetalBeats, maternal: MaternalBeats | None) -> Mask:
    """Return the intervals in whose middle a beat would have been seen."""
    middle_s = (fetal.beats_s[:-1] + fetal.beats_s[1:]) / 2
    if maternal is None:
        return np.zeros(len(middle_s), dtype=bool)
    before, after = (np.searchsorted(maternal.beats_s, middle_s + s) for s in (-HIDDEN_S, HIDDEN_S))
    strong = np.minimum(fetal.beat_snr[:-1], fetal.beat_snr[1:]) >= PLAIN_VIEW_SNR
    return strong & (before == after) & ~touching(middle_s, middle_s, maternal.loss)


def _with_findings(
    rhythm: HeartRhythm,
    intervals: Intervals,
    judged: Mask,
    premature: Mask,
    pauses: Mask,
    bpm: Floats,
    rules: Sequence[RunRule],
) -> HeartRhythm:
    share = int(judged.sum()) / int(np.isfinite(intervals.rr_ms).sum())
    rhythm = replace(rhythm, judged_share=round(share, 3))
    if share < MIN_JUDGED_SHARE and not (premature.any() or pauses.any()):
        reason = Message("The signal is too weak to tell premature beats and pauses from detector errors.")
        rate_runs = in_order(findings.rate_runs(bpm, rules))
        return replace(rhythm, findings=rate_runs or None, reasons=(*rhythm.reasons, reason))
    return replace(
        rhythm,
        findings=in_order(findings.timing_findings(intervals, premature, pauses, bpm, rules)),
        premature_beats=int(premature.sum()),
        pauses=int(pauses.sum()),
    )


def _from_beats(intervals: Intervals, nn_ms: Floats, plan: variability.SpectrumPlan) -> HeartRhythm:
    time_s, (rr_by_beat_ms, nn_by_beat_ms) = _with_unseen_beats(intervals, nn_ms)
    rhythm = _variability(Origin.ECG, time_s, rr_by_beat_ms, nn_by_beat_ms, plan)
    research = research_features(time_s, rr_by_beat_ms)
    reason = Message("P and S need a longer unbroken run of beats that vary.")
    return replace(
        rhythm,
        intervals=int(np.isfinite(intervals.rr_ms).sum()),
        research=research,
        reasons=rhythm.reasons if research else (*rhythm.reasons, reason),
    )


def _from_monitor(series: FetalSeries) -> HeartRhythm:
    time_s, rr_ms = series.intervals.time_s, series.intervals.rr_ms
    rhythm = _variability(Origin.MONITOR, time_s, rr_ms, series.nn_ms, variability.MONITOR_SPECTRUM)
    reason = Message(
        "A monitor's rate channel has no true beat times, so beat-to-beat values, premature beats "
        "and pauses cannot be measured."
    )
    return replace(rhythm, reasons=(reason, *rhythm.reasons))


def _variability(
    origin: Origin, time_s: Floats, rr_ms: Floats, nn_ms: Floats, plan: variability.SpectrumPlan
) -> HeartRhythm:
    accepted = int(np.isfinite(nn_ms).sum())
    share = round(accepted / int(np.isfinite(rr_ms).sum()), 3)
    rhythm = HeartRhythm(origin, (), accepted_share=share, histogram=variability.histogram(rr_ms))
    if accepted < MIN_INTERVALS:
        return replace(rhythm, reasons=(Message("There are too few normal beats to measure variability."),))
    spectrum = variability.spectrum(time_s, nn_ms, plan)
    return replace(
        rhythm,
        reasons=() if spectrum else (Message("The spectrum needs a longer unbroken run of normal beats."),),
        time_domain=variability.time_domain(time_s, nn_ms, true_beats=origin is Origin.ECG),
        spectrum=spectrum,
        deviation_by_minute_ms=variability.deviation_by_minute_ms(time_s, nn_ms),
        phase_rectified=phase_rectified(nn_ms, BY_BEAT if origin is Origin.ECG else BY_MONITOR_SAMPLE),
    )


def _with_unseen_beats(intervals: Intervals, nn_ms: Floats) -> tuple[Floats, Floats]:
    """Return times, and the raw and normal intervals, with a NaN for each beat that a gap would hold."""
    gap = np.isnan(intervals.rr_ms)
    usual_s = filled(running_median(intervals.rr_ms, 11)) / 1000
    elapsed_s = np.diff(intervals.time_s, prepend=intervals.time_s[0])
    place = np.cumsum(np.where(gap, np.maximum(np.round(elapsed_s / usual_s), 1), 1)).astype(int) - 1
    by_beat_ms = np.full((2, place[-1] + 1), np.nan)
    by_beat_ms[:, place] = intervals.rr_ms, nn_ms
    return np.interp(np.arange(place[-1] + 1), place, intervals.time_s), by_beat_ms
