"""The antenatal criteria on a trace that is still growing, and whether she has recorded enough."""

from collections.abc import Sequence
from dataclasses import replace

from devices.live.models import LiveTrace
from devices.live.reading import Reading
from processing.result import Analysis, RecordingFacts
from processing.review import criteria_wording
from processing.review.twins import for_twins
from processing.rhythm.babies import babies_of
from processing.rhythm.criteria import LAST_LOOK_S, LOOK_EVERY_S, PASSING, is_contracting, with_criteria
from processing.rhythm.result import Criteria, CriteriaOutcome, Trace, Unmet
from processing.rhythm.uterine import uterine_activity
from processing.signals import ArraySource, Role, SignalSource, channels_with
from processing.stored import plain

# Where no criteria can end the recording. Nijhuis 1998 asks for at least this long.
WITHOUT_CRITERIA_S = 1800
# Two contractions that count, the time since the last look, and some rest on either side.
TOCOGRAM_S = 900


def has_contractions(live: LiveTrace, signals: SignalSource, end_s: int) -> bool:
    """The tocogram is read once for each look. The envelope costs too much, and waits for the final analysis."""
    if any(stored.get("has_contractions") for stored in live.criteria):
        return True
    tocograms = channels_with(signals, Role.TOCO)[:1]
    # The first look comes a second early, as in ``criteria_of``.
    if not tocograms or (end_s + 1) // LOOK_EVERY_S == (live.judged_s + 1) // LOOK_EVERY_S:
        return False
    samples = [signals.read(lead, max(end_s - TOCOGRAM_S, 0), end_s) for lead in tocograms]
    return is_contracting(
        uterine_activity(ArraySource([signals.channels[lead] for lead in tocograms], samples))
    )


def judge(
    live: LiveTrace,
    reading: Reading,
    movements_s: Sequence[float],
    *,
    is_multiple: bool,
    with_contractions: bool = False,
) -> Reading:
    """Leave in the trace's row what the pages show of the criteria.

    Return the reading for the alert rules, whose criteria contractions do not set aside.
    """
    moved_s = tuple(at_s - reading.from_s for at_s in movements_s)
    result = Analysis(RecordingFacts(0, ()), movements_s=moved_s).with_traces(reading.traces)
    result = with_criteria(result)
    if reading.from_s and len(live.criteria) == len(result.traces):
        pairs = zip(result.traces, live.criteria, strict=True)
        result = result.with_traces([_past_the_hour(trace, _loaded(before)) for trace, before in pairs])
    shown = for_twins(result) if is_multiple else result
    if with_contractions:
        set_aside = Criteria(CriteriaOutcome.NOT_APPLICABLE)
        shown = shown.with_traces([replace(trace, criteria=set_aside) for trace in shown.traces])
    live.criteria = [
        plain(baby.trace.criteria, {}) | {"said": said.to_json(), "has_contractions": with_contractions}
        for baby in babies_of(shown)
        if (said := criteria_wording.of_one_baby(baby))
    ]
    live.is_enough = _is_enough(live, reading.from_s + len(reading.traces[0].bpm) / reading.traces[0].rate_hz)
    return replace(reading, traces=result.traces)


def _loaded(stored: dict) -> Criteria:
    return Criteria(
        CriteriaOutcome(stored["outcome"]), stored["met_at_s"], tuple(map(Unmet, stored["unmet"]))
    )


def _past_the_hour(trace: Trace, before: Criteria) -> Trace:
    """Only the last hour is in view, and it may not make good what failed before it."""
    now = trace.criteria
    if now is None or now.outcome is CriteriaOutcome.NOT_APPLICABLE or set(now.unmet) - PASSING:
        return trace
    if set(before.unmet) - PASSING:
        return replace(trace, criteria=before)
    return trace if now.unmet else replace(trace, criteria=replace(now, met_at_s=before.met_at_s))


def _is_enough(live: LiveTrace, length_s: float) -> bool:
    """Once she has been told so, taking the electrodes off does not call her back."""

    def is_done(criteria: Criteria) -> bool:
        if criteria.outcome is CriteriaOutcome.NOT_APPLICABLE:
            return length_s >= WITHOUT_CRITERIA_S
        return criteria.outcome is CriteriaOutcome.MET or (
            live.is_enough and criteria.unmet == (Unmet.ERROR_AT_END,)
        )

    return length_s >= LAST_LOOK_S or all(is_done(_loaded(stored)) for stored in live.criteria)
