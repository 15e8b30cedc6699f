"""Conditions on a trace that has failed to reassure. Each keeps quiet where another rule says more."""

from dataclasses import replace

from backend.alerts.checks import monitor, trace
from backend.alerts.subjects import Analysed
from backend.recordings.models import LEAST_SHOWN_S
from processing.messages import Message
from processing.review import criteria_wording
from processing.review.twins import NO_VERDICT
from processing.rhythm.criteria import FROM_DAYS, LAST_LOOK_S, PASSING, is_contracting, with_criteria
from processing.rhythm.non_stress import FULL_TEST_S, dangers_in
from processing.rhythm.result import CriteriaOutcome, NonStressOutcome, Trace, Unmet

REACTIVE_FROM_DAYS = 32 * 7
IMMEDIATE = (
    *(trace.slow, trace.fast, trace.long_deceleration, trace.loss_after_fall),
    *(trace.sinusoidal, trace.stv_very_low_long),
)
WITHIN_THE_HOUR = (
    *(trace.repeated_decelerations, trace.stv_very_low, trace.arrhythmia),
    *(monitor.false_signal, monitor.twin_unheard),
)


def _length_s(analysed: Analysed) -> float:
    # The first and last second of a recording may hold no whole interval.
    return len(analysed.trace.bpm) / analysed.trace.rate_hz + 1


def _judged(analysed: Analysed) -> Trace:
    """Contractions keep the criteria from being met. They must not also silence a trace that fails them."""
    if analysed.trace.reason == NO_VERDICT or not (
        analysed.trace.criteria and is_contracting(analysed.result.uterine)
    ):
        return analysed.trace
    return with_criteria(replace(analysed.result, uterine=None)).traces[analysed.baby_number - 1]


def _untold_reasons(analysed: Analysed) -> Message | None:
    """Electrodes that come off before the monitor stops are no news, if all else was met."""
    judged, is_live = _judged(analysed), analysed.live_from_s is not None
    criteria = judged.criteria
    if criteria is None or not set(criteria.unmet) - (PASSING if is_live else {Unmet.ERROR_AT_END}):
        return None
    if not trace.is_from(analysed, FROM_DAYS):
        return None
    # The rules that wait for the final analysis have told nobody yet.
    if any(check(analysed) for check in (IMMEDIATE if is_live else IMMEDIATE + WITHIN_THE_HOUR)):
        return None
    if not is_live and analysed.result.fetus_is_readable is False:
        return None
    contractions = () if judged is analysed.trace else criteria_wording.reasons(analysed.trace)
    return Message.joined([*criteria_wording.reasons(judged), *contractions], "; ")


def not_met(analysed: Analysed) -> Message | None:
    if _length_s(analysed) < LAST_LOOK_S or not (reasons := _untold_reasons(analysed)):
        return None
    return Message("The criteria are not met after 60 minutes or more: %(reasons)s.", reasons=reasons)


def unfinished(analysed: Analysed) -> Message | None:
    criteria, length_s = analysed.trace.criteria, _length_s(analysed)
    # Under LEAST_SHOWN_S it is a false start, and her recording is still due.
    if criteria is None or not LEAST_SHOWN_S < length_s < LAST_LOOK_S:
        return None
    if any(check(analysed) for check in (not_reactive, trace.stv_low, trace.baseline)):
        return None
    if criteria.outcome is CriteriaOutcome.TOO_SHORT:
        if not (analysed.recording.is_streamed and analysed.result.fetus_is_readable):
            return None
        return Message(
            "The recording ended after %(minutes)d min, before the criteria could be judged.",
            minutes=length_s // 60,
        )
    if not (reasons := _untold_reasons(analysed)):
        return None
    return Message(
        "The recording ended after %(minutes)d min with the criteria not met: %(reasons)s.",
        minutes=length_s // 60,
        reasons=reasons,
    )


def not_reactive(analysed: Analysed) -> Message | None:
    if (
        analysed.trace.non_stress_test.outcome is not NonStressOutcome.NOT_REACTIVE
        or _length_s(analysed) < FULL_TEST_S
        or not trace.is_from(analysed, REACTIVE_FROM_DAYS)
        or dangers_in(analysed.trace)
        or not_met(analysed)
    ):
        return None
    return Message("The non-stress test is not reactive after 40 minutes or more.")
