"""Conditions on a monitor's trace that looks whole, but leaves a baby unheard."""

from backend.alerts.subjects import Analysed
from processing.messages import Message
from processing.review.corrections import MAX_READABLE_LOSS
from processing.rhythm.babies import ONE_HEART
from processing.rhythm.non_stress import MAX_LOSS


def false_signal(analysed: Analysed) -> Message | None:
    """It asks at once, where a trace with plain gaps waits for a retry: whoever watched the monitor saw a rate."""
    share = analysed.trace.false_share
    if share <= MAX_LOSS:
        return None
    return Message(
        "%(percent)d%% of the trace is the mother's rate or another false signal, so it does not show that the "
        "baby is well. Record again.",
        percent=round(100 * share),
    )


def twin_unheard(analysed: Analysed) -> Message | None:
    pregnancy = analysed.recording.pregnancy or analysed.patient.latest_pregnancy
    if not (pregnancy and pregnancy.is_multiple and analysed.result.second_trace):
        return None
    trace = analysed.trace
    if trace.may_be_same_baby:
        return ONE_HEART
    if trace.reason or trace.signal_loss > MAX_READABLE_LOSS:
        return Message("This baby's heart could not be read in most or all of the recording.")
    return None
