"""Dangers in what a monitor wrote that went out with its false signal. Doubt must never silence them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from processing.dsp.series import Mask
from processing.messages import Message
from processing.rhythm import episodes as named
from processing.rhythm import findings
from processing.rhythm.baseline import NORMAL_BPM, baseline_bpm
from processing.rhythm.events import find_decelerations
from processing.rhythm.false_signal import HERS_WITHIN, MonitorRate, across_her_gaps
from processing.rhythm.fetal_series import from_monitor
from processing.rhythm.frozen import CODE_FROM_BPM
from processing.rhythm.intervals import Span
from processing.rhythm.result import Episode, EpisodeKind, FalseCause
from processing.rhythm.series import runs
from processing.rhythm.trace import TRACE_RATE_HZ, by_second
from processing.signals import Floats

HERS_OR_SLOW = Message("This may be the mother's heart, or a true bradycardia of the baby's.")
DOUBLE_OR_FAST = Message("This may be a false signal, or a true tachycardia of the baby's.")
FROZEN_OR_SLOW = Message("The monitor may have lost the signal, or this may be a true bradycardia.")
FALSE_OR_TRUE = Message("This may be a false signal, or truly the baby's rate.")
NOT_IN_THE_BEATS = Message("The monitor's channel shows it, and the ECG's beats do not confirm it.")
FAST = (EpisodeKind.SEVERE_TACHYCARDIA, EpisodeKind.FAST_RUN)
# As long as a deceleration. Her own rate strays from her channel's for less.
SHORTEST_FALL_S = 15
# A kind adds nothing where one of these has been found.
TOLD_BY = {
    EpisodeKind.PROLONGED_DECELERATION: (EpisodeKind.SEVERE_BRADYCARDIA,),
    EpisodeKind.BRADYCARDIA: (EpisodeKind.SEVERE_BRADYCARDIA,),
    EpisodeKind.SLOW_RUN: (EpisodeKind.SEVERE_BRADYCARDIA, EpisodeKind.PROLONGED_DECELERATION),
    EpisodeKind.FAST_RUN: (EpisodeKind.SEVERE_TACHYCARDIA,),
}


def with_doubted(episodes: Sequence[Episode], rate: MonitorRate) -> list[Episode]:
    """Return the believed episodes, and those that only another reading of the channel has, each with its doubt."""
    episodes = [_with_doubt_if_suspect(episode, rate) for episode in episodes]
    believed_bpm, written_bpm = rate.believed_bpm, _without_codes(rate)
    has_second = not np.array_equal(rate.second_opinion_bpm, believed_bpm, equal_nan=True)
    if not has_second and not (rate.cause != "").any():
        return episodes
    doubted = [episode for episode in _dangers(written_bpm) if (rate.cause[samples_of(episode)] != "").any()]
    if has_second:
        doubted += _dangers(rate.second_opinion_bpm)
    if (falls := _false_falls(rate)).any():
        # Her rate after a fall looks like a recovery as written, and the believed rate has no fall.
        doubted += _dangers(np.where(falls, written_bpm, believed_bpm))
    reported = [*episodes, *_dangers(believed_bpm)]
    for episode in doubted:
        if not _is_reported(episode, reported):
            reported.append(episode)
            causes = rate.cause[samples_of(episode)]
            episodes.append(replace(episode, doubt=_doubt(episode.kind, causes[causes != ""])))
    return episodes


def _false_falls(rate: MonitorRate) -> Mask:
    """Return the slow stretches that are not believed, though they do not follow the mother's rate."""
    is_hers = np.abs(rate.written_bpm / across_her_gaps(rate.mother_bpm) - 1) <= HERS_WITHIN
    is_slow = (rate.written_bpm < NORMAL_BPM[0]) & ~is_hers
    falls = np.zeros(len(is_slow), bool)
    for start, stop in runs(is_slow, bridge=2 * TRACE_RATE_HZ):
        if is_slow[start:stop].sum() >= SHORTEST_FALL_S * TRACE_RATE_HZ:
            falls[start:stop] = is_slow[start:stop]
    return falls & (rate.cause != "")


def only_beside(episodes: Sequence[Episode], beats_bpm: Floats, rate: MonitorRate) -> list[Episode]:
    """Return the dangers that the ECG's beats lack, and a monitor's channel beside them has or completes."""
    written_bpm, found = _without_codes(rate), []
    reported = [*episodes, *_dangers(beats_bpm)]
    # A danger may begin on one and go on on the other, and either may be wrong while both have a rate.
    for first, second in ((written_bpm, beats_bpm), (beats_bpm, written_bpm)):
        for episode in _dangers(np.where(np.isnan(first), second, first)):
            if np.isfinite(written_bpm[samples_of(episode)]).any() and not _is_reported(episode, reported):
                reported.append(episode)
                found.append(replace(episode, doubt=_doubt_beside(episode, rate)))
    return found


def _doubt_beside(episode: Episode, rate: MonitorRate) -> Message:
    causes = rate.cause[samples_of(episode)]
    doubt = _doubt(episode.kind, causes) if (causes != "").mean() >= 0.5 else FALSE_OR_TRUE
    return Message.joined([NOT_IN_THE_BEATS, doubt], " ")


def _without_codes(rate: MonitorRate) -> Floats:
    """Among the rates that a heart can have, a stuck one may still be true."""
    is_code = (rate.cause == FalseCause.STUCK) & (rate.written_bpm >= CODE_FROM_BPM)
    return np.where(is_code, np.nan, rate.written_bpm)


def _is_reported(episode: Episode, reported: Sequence[Episode]) -> bool:
    kinds = (episode.kind, *TOLD_BY.get(episode.kind, ()))
    return any(other.kind in kinds and _overlap(other, episode) for other in reported)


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


def _with_doubt_if_suspect(episode: Episode, rate: MonitorRate) -> Episode:
    kinds = (EpisodeKind.SEVERE_BRADYCARDIA, EpisodeKind.SEVERE_TACHYCARDIA)
    if episode.kind in kinds and rate.suspect[samples_of(episode)].mean() >= 0.5:
        return replace(episode, doubt=DOUBLE_OR_FAST if episode.kind in FAST else HERS_OR_SLOW)
    return episode


def _doubt(kind: EpisodeKind, causes: np.ndarray) -> Message:
    if kind in FAST:
        return DOUBLE_OR_FAST
    if kind in (EpisodeKind.SINUSOIDAL, EpisodeKind.REPEATED_DECELERATIONS):
        return FALSE_OR_TRUE
    is_frozen = np.isin(causes, (FalseCause.HELD, FalseCause.RULED, FalseCause.STUCK))
    return FROZEN_OR_SLOW if is_frozen.sum() > len(causes) / 2 else HERS_OR_SLOW


def samples_of(span: Span) -> slice:
    return slice(int(span.start_s * TRACE_RATE_HZ), int(span.end_s * TRACE_RATE_HZ))


def _overlap(one: Span, other: Span) -> bool:
    return one.start_s < other.end_s and other.start_s < one.end_s
