"""The antenatal criteria in words, for staff. The patient is never shown them."""

from collections.abc import Iterable

from processing.messages import Message
from processing.review.twins import NO_VERDICT
from processing.rhythm.babies import Baby, of_baby
from processing.rhythm.criteria import FROM_DAYS, LOW_STV_MS
from processing.rhythm.result import Criteria, CriteriaOutcome, Trace, Unmet

TITLE = Message("Antenatal criteria, after Dawes and Redman")
# The worst comes first.
OUTCOME_NAMES = {
    CriteriaOutcome.NOT_MET: Message("Criteria not met"),
    CriteriaOutcome.UNREADABLE: Message("Criteria could not be judged"),
    CriteriaOutcome.TOO_SHORT: Message("Too short for the criteria"),
    CriteriaOutcome.NOT_APPLICABLE: Message("Criteria do not apply"),
    CriteriaOutcome.MET: Message("Criteria met"),
}
UNMET_NAMES = {
    Unmet.DANGEROUS_EPISODE: Message("A dangerous episode"),
    Unmet.SINUSOIDAL: Message("Sinusoidal pattern"),
    Unmet.LARGE_DECELERATIONS: Message("Large or repeated decelerations"),
    Unmet.LOW_STV: Message("STV under 3 ms"),
    Unmet.BASAL_RATE: Message("Basal rate outside 116-160 bpm"),
    Unmet.DECELERATION_AT_END: Message("A deceleration at the end"),
    Unmet.DOUBTED_SIGNAL: Message("Part of the trace may not be this baby's"),
    Unmet.SUSPECTED_SINUSOID: Message("Suspected sinusoidal pattern"),
    Unmet.BORDERLINE_STV: Message("STV under 4.5 ms"),
    Unmet.NO_HIGH_VARIATION: Message("No episode of high variation"),
    Unmet.NO_ACCELERATIONS: Message("No accelerations"),
    Unmet.NO_MOVEMENTS: Message("No movement counted, and fewer than three accelerations"),
    Unmet.UNCERTAIN_BASELINE: Message("The baseline is uncertain"),
    Unmet.SIGNAL_LOSS: Message("Too little clear signal"),
    Unmet.ERROR_AT_END: Message("The signal is lost or false at the end"),
}


def worst_outcome(traces: Iterable[Trace]) -> CriteriaOutcome | None:
    outcomes = {trace.criteria.outcome for trace in traces if trace.criteria}
    return next((outcome for outcome in OUTCOME_NAMES if outcome in outcomes), None)


def headline(criteria: Criteria) -> Message:
    if criteria.met_at_s is None:
        return OUTCOME_NAMES[criteria.outcome]
    return Message("Criteria met at %(minutes)d min", minutes=round(criteria.met_at_s / 60))


def reasons(trace: Trace) -> tuple[Message, ...]:
    """Return each unmet criterion, or why none was judged. They are phrases for a list, with no full stop."""
    if (criteria := trace.criteria) is None:
        return ()
    if criteria.outcome is CriteriaOutcome.TOO_SHORT:
        return (Message("They are first judged at 10 minutes"),)
    if criteria.outcome is not CriteriaOutcome.NOT_APPLICABLE:
        return tuple(_name(code, trace) for code in criteria.unmet)
    if trace.reason == NO_VERDICT:
        return (Message("One trace cannot speak for twins"),)
    if trace.gestation_days is not None and trace.gestation_days < FROM_DAYS:
        return (Message("The pregnancy is under 26 weeks"),)
    return (Message("There are contractions"),)


def _name(code: Unmet, trace: Trace) -> Message:
    """The STV that is shown is of the whole trace, and the reason must not seem to contradict it."""
    if code is Unmet.LOW_STV and (trace.stv_ms or 0) >= LOW_STV_MS:
        return Message("STV under 3 ms in part of the trace")
    return UNMET_NAMES[code]


def summary(trace: Trace) -> Message | None:
    """Return the headline and its reasons in one line."""
    if trace.criteria is None:
        return None
    said = reasons(trace)
    first = headline(trace.criteria)
    return Message.joined([first, Message.joined(said, "; ")], ": ") if said else first


def of_one_baby(baby: Baby) -> Message | None:
    said = summary(baby.trace)
    return of_baby(baby.name, said) if said and baby.name else said
