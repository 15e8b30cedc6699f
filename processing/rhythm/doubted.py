"""Dangers in what a monitor wrote that went out with its false signal. Doubt must never silence them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from processing.messages import Message
from processing.rhythm import episodes as named
from processing.rhythm import findings
from processing.rhythm.baseline import NORMAL_BPM, baseline_bpm
from processing.rhythm.events import find_decelerations
from processing.rhythm.false_signal import MonitorRate
from processing.rhythm.fetal_series import from_monitor
from processing.rhythm.frozen import CODE_FROM_BPM
from processing.rhythm.intervals import Span
from processing.rhythm.result import Episode, EpisodeKind, FalseCause
from processing.rhythm.trace import TRACE_RATE_HZ, by_second
from processing.signals import Floats

HERS_OR_SLOW = Message("This may be the mother's heart, or a true bradycardia of the baby's.")
DOUBLE_OR_FAST = Message("This may be a false signal, or a true tachycardia of the baby's.")
FROZEN_OR_SLOW = Message("The monitor may have lost the signal, or this may be a true bradycardia.")
FALSE_OR_TRUE = Message("This may be a false signal, or truly the baby's rate.")
FAST = (EpisodeKind.SEVERE_TACHYCARDIA, EpisodeKind.FAST_RUN)
# A kind adds nothing where one of these has been found.
TOLD_BY = {
    EpisodeKind.PROLONGED_DECELERATION: (EpisodeKind.SEVERE_BRADYCARDIA,),
    EpisodeKind.BRADYCARDIA: (EpisodeKind.SEVERE_BRADYCARDIA,),
    EpisodeKind.SLOW_RUN: (EpisodeKind.SEVERE_BRADYCARDIA, EpisodeKind.PROLONGED_DECELERATION),
    EpisodeKind.FAST_RUN: (EpisodeKind.SEVERE_TACHYCARDIA,),
}


def with_doubted(episodes: Sequence[Episode], rate: MonitorRate) -> list[Episode]:
    """Return the believed episodes, and those that only the rate as written has, each with its doubt."""
    episodes = [_said_if_suspect(episode, rate) for episode in episodes]
    if not (rate.cause != "").any():
        return episodes
    # Among the rates that a heart can have, a stuck one may still be true.
    is_code = (rate.cause == FalseCause.STUCK) & (rate.written_bpm >= CODE_FROM_BPM)
    told = [*episodes, *_dangers(rate.believed_bpm)]
    for episode in _dangers(np.where(is_code, np.nan, rate.written_bpm)):
        causes = rate.cause[_samples(episode)]
        kinds = (episode.kind, *TOLD_BY.get(episode.kind, ()))
        if (causes != "").any() and not any(e.kind in kinds and _overlap(e, episode) for e in told):
            told.append(episode)
            episodes.append(replace(episode, doubt=_doubt(episode.kind, causes[causes != ""])))
    return episodes


def _dangers(written_bpm: Floats) -> Iterator[Episode]:
    """Yield all that raises an alert within the hour, the gravest first."""
    series = from_monitor(written_bpm)
    if series.has_too_little:
        return
    bpm = series.clean_by_second()
    baseline = baseline_bpm(bpm)
    rates = [e for e in named.rate_episodes(bpm, baseline) if e.kind is not EpisodeKind.TACHYCARDIA]
    yield from sorted(rates, key=lambda episode: episode.kind is EpisodeKind.BRADYCARDIA)
    falls = find_decelerations(bpm, baseline, None)
    for fall in falls:
        if fall.prolonged:
            yield Episode(EpisodeKind.PROLONGED_DECELERATION, fall.start_s, fall.end_s, fall.nadir_bpm)
    yield from named.losses_after_fall(bpm, baseline)
    yield from named.sinusoidal_episodes(bpm)
    yield from named.repeated_decelerations([fall for fall in falls if fall.nadir_bpm < NORMAL_BPM[0]])
    for run in findings.rate_runs(by_second(written_bpm), findings.FETAL_RUNS):
        if run.sustained:
            yield Episode(EpisodeKind(run.kind.value), run.start_s, run.end_s, run.bpm)


def _said_if_suspect(episode: Episode, rate: MonitorRate) -> Episode:
    kinds = (EpisodeKind.SEVERE_BRADYCARDIA, EpisodeKind.SEVERE_TACHYCARDIA)
    if episode.kind in kinds and rate.suspect[_samples(episode)].mean() >= 0.5:
        return replace(episode, doubt=DOUBLE_OR_FAST if episode.kind in FAST else HERS_OR_SLOW)
    return episode


def _doubt(kind: EpisodeKind, causes: np.ndarray) -> Message:
    if kind in FAST:
        return DOUBLE_OR_FAST
    if kind in (EpisodeKind.SINUSOIDAL, EpisodeKind.REPEATED_DECELERATIONS):
        return FALSE_OR_TRUE
    is_frozen = np.isin(causes, (FalseCause.HELD, FalseCause.RULED, FalseCause.STUCK))
    return FROZEN_OR_SLOW if is_frozen.mean() > 0.5 else HERS_OR_SLOW


def _samples(span: Span) -> slice:
    return slice(int(span.start_s * TRACE_RATE_HZ), int(span.end_s * TRACE_RATE_HZ))


def _overlap(one: Span, other: Span) -> bool:
    return one.start_s < other.end_s and other.start_s < one.end_s
