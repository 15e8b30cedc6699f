"""The non-stress test: reactive with two accelerations in 20 minutes, not reactive after 40 or with a danger."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from processing.dsp.series import Mask
from processing.messages import Message, clock
from processing.rhythm.episodes import SEVERE_BPM
from processing.rhythm.events import PRETERM_BEFORE_DAYS, acceleration_size
from processing.rhythm.result import (
    Acceleration,
    Deceleration,
    Episode,
    EpisodeKind,
    NonStressOutcome,
    NonStressTest,
    Trace,
)
from processing.signals import Floats

PAIR_WITHIN_S = 20 * 60
FULL_TEST_S = 40 * 60
# Computerised analysis gives no verdict before 10 minutes, and warns at 30% loss.
SHORTEST_TEST_S = 10 * 60
MAX_LOSS = 0.3
NOT_COUNTED = Message("Accelerations from a baseline outside 100-180 bpm were not counted.")

NOT_DANGERS = (EpisodeKind.HIGH_VARIATION, EpisodeKind.LOW_VARIATION, EpisodeKind.TACHYCARDIA)


def non_stress_test(
    readable: Mask,
    baseline: Floats,
    accelerations: Sequence[Acceleration],
    decelerations: Sequence[Deceleration],
    episodes: Sequence[Episode],
    gestation_days: int | None,
) -> NonStressTest:
    """``readable`` marks the seconds with normal beats; ``baseline`` is at 1 Hz too."""
    size = acceleration_size(gestation_days)
    # Under 100 bpm the trace may be the mother's, whose heart accelerates too.
    counted = [a for a in accelerations if SEVERE_BPM[0] <= baseline[int(a.peak_s)] <= SEVERE_BPM[1]]
    cautions = list(_cautions(decelerations, episodes, gestation_days))
    if len(counted) < len(accelerations):
        cautions.append(NOT_COUNTED)

    pairs = [(a, b) for a, b in pairwise(counted) if b.peak_s - a.peak_s <= PAIR_WITHIN_S]
    for first, second in pairs:
        if _readable_around(readable, first.start_s, second.end_s):
            reason = Message(
                "Two accelerations of at least %(bpm)s bpm and %(seconds)s s came within 20 minutes, "
                "by %(time)s.",
                bpm=size.bpm,
                seconds=size.seconds,
                time=clock(second.end_s),
            )
            if readable[int(counted[-1].end_s) :].sum() > FULL_TEST_S:
                time = clock(counted[-1].end_s)
                cautions.insert(0, Message("There was no acceleration after %(time)s.", time=time))
            return NonStressTest(NonStressOutcome.REACTIVE, (reason, *cautions), second.end_s)

    loss = 1 - float(readable.mean())
    long_enough = len(readable) >= FULL_TEST_S - 1
    if long_enough and _least_loss(readable, FULL_TEST_S) <= MAX_LOSS and not pairs:
        outcome = NonStressOutcome.NOT_REACTIVE
        reason = Message(
            "In %(minutes)s minutes, no two accelerations of %(bpm)s bpm and %(seconds)s s "
            "came within 20 minutes.",
            minutes=round(len(readable) / 60),
            bpm=size.bpm,
            seconds=size.seconds,
        )
    elif loss > MAX_LOSS or long_enough:
        outcome, reason = NonStressOutcome.UNREADABLE, too_much_lost(loss)
    else:
        outcome = NonStressOutcome.TOO_SHORT
        reason = Message(
            "The recording lasts %(time)s and is not reactive so far. That takes two accelerations and at "
            "least 10 minutes; only after 40 minutes is a test called not reactive.",
            time=clock(len(readable)),
        )
    return NonStressTest(outcome, (reason, *cautions), None)


def dangers_in(trace: Trace) -> list[Episode]:
    """Return what no acceleration makes up for, in doubt or not."""
    prolonged = [
        Episode(EpisodeKind.PROLONGED_DECELERATION, fall.start_s, fall.end_s, fall.nadir_bpm)
        for fall in trace.decelerations or ()
        if fall.prolonged
    ]
    return [*(episode for episode in trace.episodes or () if episode.kind not in NOT_DANGERS), *prolonged]


def heeding_dangers(trace: Trace) -> Trace:
    """Neither "reactive" nor "too short to say" may stand over a trace that has something to say."""
    test, dangers = trace.non_stress_test, dangers_in(trace)
    if test.outcome not in (NonStressOutcome.REACTIVE, NonStressOutcome.TOO_SHORT):
        return trace
    outcome = NonStressOutcome.NOT_REACTIVE
    sure = {danger.kind for danger in dangers if not danger.doubt}
    if sure - {EpisodeKind.REPEATED_DECELERATIONS}:
        reason = Message("The trace has a dangerous episode, which no acceleration makes up for.")
    elif sure:
        reason = Message("Decelerations repeat, which no acceleration makes up for.")
    elif dangers:
        outcome, reason = NonStressOutcome.UNREADABLE, Message("A danger cannot be ruled out.")
    elif ends_in_a_fall(trace):
        reason = Message("The recording ends during a deceleration.")
    else:
        return trace
    return replace(trace, non_stress_test=NonStressTest(outcome, (reason, *test.reasons[1:]), None))


def ends_in_a_fall(trace: Trace) -> bool:
    return any(fall.end_s >= len(trace.bpm) / trace.rate_hz - 2 for fall in trace.decelerations or ())


def too_much_lost(share: float) -> Message:
    return Message(
        "%(percent)s%% of the trace is lost, faint or irregular, which is too much to judge it.",
        percent=round(100 * share),
    )


def _readable_around(readable: Mask, start_s: float, end_s: float) -> bool:
    """Return whether some stretch of at least 10 minutes that holds these times is readable."""
    length = max(SHORTEST_TEST_S, int(end_s) - int(start_s))
    around = readable[max(0, int(end_s) - length) : int(start_s) + length]
    return len(around) >= SHORTEST_TEST_S and _least_loss(around, length) <= MAX_LOSS


def _least_loss(readable: Mask, length: int) -> float:
    length = min(length, len(readable))
    total = np.r_[0, np.cumsum(readable)]
    return 1 - float((total[length:] - total[:-length]).max()) / length


def _cautions(
    decelerations: Sequence[Deceleration], episodes: Sequence[Episode], gestation_days: int | None
) -> Iterator[Message]:
    kinds = {episode.kind for episode in episodes}
    if decelerations:
        yield Message("Decelerations to review: %(count)s.", count=len(decelerations))
    if EpisodeKind.SINUSOIDAL in kinds:
        yield Message("Part of the trace is sinusoidal.")
    if kinds & {EpisodeKind.BRADYCARDIA, EpisodeKind.SEVERE_BRADYCARDIA}:
        yield Message("The trace has a bradycardia.")
    if EpisodeKind.TACHYCARDIA in kinds:
        yield Message("The trace has a tachycardia.")
    if EpisodeKind.LOSS_AFTER_FALL in kinds:
        yield Message("The signal was lost after the rate fell.")
    if gestation_days is None:
        yield Message("The gestation is unknown, so accelerations were sized as from 32 weeks.")
    elif gestation_days < PRETERM_BEFORE_DAYS:
        yield Message("Before 32 weeks a healthy baby's test is often not reactive.")
