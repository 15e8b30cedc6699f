"""Adds to a trace what only a monitor's has: its false signal, and how it stands to the other channels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from processing.messages import Message, clock
from processing.rhythm import findings
from processing.rhythm.doubted import only_beside, samples_of, with_doubted
from processing.rhythm.false_signal import REASONS, MonitorRate
from processing.rhythm.fetal_series import FetalSeries
from processing.rhythm.monitor import HANDOVER_S
from processing.rhythm.result import Episode, EpisodeKind, FalseCause, NonStressOutcome, NonStressTest, Trace
from processing.rhythm.series import runs
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Stretch

WARNED_FALSE_SHARE = 0.1
WARNED_SHARE_WITHOUT_HER = 0.1
UNHEARD_TWIN = Message("This channel has no heart rate, so a twin was not heard.")


def with_monitors_findings(trace: Trace, series: FetalSeries, earlier: Sequence[FetalSeries]) -> Trace:
    if series.beside:
        return _with_channel_beside(trace, series, series.beside)
    if (rate := series.monitor) is None:
        return trace
    is_false = rate.cause != ""
    share = int(is_false.sum()) / max(int(np.isfinite(rate.written_bpm).sum()), 1)
    shared = () if series.same_heart is None else runs(series.same_heart)
    same_heart = tuple(Stretch(start / TRACE_RATE_HZ, stop / TRACE_RATE_HZ) for start, stop in shared)
    episodes = sorted(with_doubted(trace.episodes or (), rate), key=lambda episode: episode.start_s)
    warnings = [_false_signal(rate, share)] if share >= WARNED_FALSE_SHARE else []
    if series.is_unheard_twin:
        warnings.insert(0, UNHEARD_TWIN)
    without_her = () if trace.reason else tuple(_without_her(rate))
    test = _unless_a_fall_is_hidden(trace.non_stress_test, episodes, rate)
    test = _cautioned(test, len(episodes) > len(trace.episodes or ()))
    one_heart = list(_one_heart(series, earlier, same_heart))
    return replace(
        trace,
        channel=rate.name,
        false_bpm=np.where(is_false, rate.written_bpm, np.nan).round(2) if is_false.any() else None,
        false_share=round(share, 3),
        episodes=tuple(episodes) or trace.episodes,
        non_stress_test=replace(test, reasons=(*test.reasons, *without_her)),
        runs=() if trace.reason else tuple(findings.monitor_runs(series.bpm)),
        same_heart=same_heart,
        may_be_same_baby=bool(one_heart),
        warnings=(*warnings, *one_heart, *without_her),
    )


def _with_channel_beside(trace: Trace, series: FetalSeries, rate: MonitorRate) -> Trace:
    """The channel feeds no figure. It is drawn in grey in the beats' gaps, and where it shows a danger."""
    dangers = only_beside(trace.episodes or (), series.bpm, rate)
    is_drawn = np.isnan(series.bpm)
    for danger in dangers:
        is_drawn[samples_of(danger)] = True
    if not (is_drawn := is_drawn & np.isfinite(rate.written_bpm)).any():
        return trace
    grey = Message(
        "The trace is from the ECG's beats. The grey line is the monitor's channel %(name)s, where they are "
        "lost or it shows a danger: it may well be the baby's.",
        name=rate.name,
    )
    episodes = sorted([*(trace.episodes or ()), *dangers], key=lambda episode: episode.start_s)
    return replace(
        trace,
        false_bpm=np.where(is_drawn, rate.written_bpm, np.nan).round(2),
        episodes=tuple(episodes) or trace.episodes,
        non_stress_test=_cautioned(trace.non_stress_test, bool(dangers)),
        notes=trace.notes if dangers else (*trace.notes, grey),
        warnings=(grey,) if dangers else (),
    )


def _cautioned(test: NonStressTest, has_doubted_danger: bool) -> NonStressTest:
    caution = Message("A stretch that may be a false signal would be a danger if it is the baby's.")
    return replace(test, reasons=(*test.reasons, caution)) if has_doubted_danger else test


def _unless_a_fall_is_hidden(
    test: NonStressTest, episodes: Sequence[Episode], rate: MonitorRate
) -> NonStressTest:
    """Accelerations do not reassure if the rate fell and a false signal hides what became of it."""
    is_hidden = any(
        episode.kind is EpisodeKind.LOSS_AFTER_FALL and (rate.cause[samples_of(episode)] != "").any()
        for episode in episodes
    )
    if not is_hidden or test.outcome is not NonStressOutcome.REACTIVE:
        return test
    reason = Message("The rate fell and the baby's signal was then lost, so the test is not called reactive.")
    return NonStressTest(NonStressOutcome.UNREADABLE, (reason, *test.reasons[1:]), None)


def _without_her(rate: MonitorRate) -> Iterator[Message]:
    share = float(np.isnan(rate.mother_bpm[np.isfinite(rate.believed_bpm)]).mean())
    if np.isnan(rate.mother_bpm).all():
        yield Message("The mother's rate was not recorded, so her heart could pass for the baby's.")
    elif share >= WARNED_SHARE_WITHOUT_HER:
        yield Message(
            "The mother's rate was not recorded for %(percent)d%% of the trace, so her heart could pass for "
            "the baby's there.",
            percent=round(100 * share),
        )


def _false_signal(rate: MonitorRate, share: float) -> Message:
    causes, counts = np.unique(rate.cause[rate.cause != ""], return_counts=True)
    return Message(
        "%(percent)d%% of what the monitor wrote is not believed to be the baby's rate, and counts as loss. "
        "%(reason)s",
        percent=round(100 * share),
        reason=REASONS[FalseCause(causes[counts.argmax()])],
    )


def _one_heart(
    series: FetalSeries, earlier: Sequence[FetalSeries], shared: Sequence[Stretch]
) -> Iterator[Message]:
    if shared:
        yield Message(
            "Two fetal channels seem to follow one heart for %(length)s, first at %(start)s. "
            "If there are two babies, one of them was not recorded then.",
            length=clock(sum(stretch.end_s - stretch.start_s for stretch in shared)),
            start=clock(shared[0].start_s),
        )
    elif not series.unreadable and any(_never_together(series, other) for other in earlier):
        yield Message("Two fetal channels never have a rate at the same time, so both may be one baby's.")


def _never_together(one: FetalSeries, other: FetalSeries) -> bool:
    together = np.isfinite(one.bpm) & np.isfinite(other.bpm)
    return not other.unreadable and together.sum() <= HANDOVER_S * TRACE_RATE_HZ
