"""Why a stretch has no fetal beats or a lead was left out, in words, with advice."""

from enum import IntEnum

from processing.dsp.leads import Fault
from processing.fetal.result import Loss
from processing.messages import Message, clock

LEAST_RATE_HZ = 250
SHORTEST_S = 5


class Cause(IntEnum):
    FAINT = 0
    NOISE = 1
    NO_SIGNAL = 2
    CLIPPED = 3
    NO_MOTHER = 4
    IN_STEP = 5
    TOO_SHORT = 6
    RATE_TOO_LOW = 7
    FAILED = 8
    CONFUSABLE = 9
    NOT_FETAL = 10
    GAPS = 11


def fetal_loss(start_s: float, end_s: float, cause: Cause) -> Loss:
    return Loss(round(start_s, 5), round(end_s, 5), *_WORDS[cause])


def lead_fault(name: str, start_s: float, end_s: float, fault: Fault) -> Loss:
    values = {"lead": name, "time": clock(start_s + 0.5)}
    advice: Message | None = Message("Check the electrode and the cable of lead %(lead)s.", lead=name)
    if fault == Fault.MISSING:
        reason, advice = Message("Lead %(lead)s has no samples from %(time)s.", **values), None
    elif fault == Fault.FLAT:
        reason = Message("Lead %(lead)s came off or went flat at %(time)s.", **values)
    elif fault == Fault.CLIPPED:
        reason = Message("Lead %(lead)s was at the limit of its amplifier at %(time)s.", **values)
    else:
        reason = Message("Lead %(lead)s was too noisy from %(time)s.", **values)
    return Loss(round(start_s, 2), round(end_s, 2), reason, advice)


_WORDS: dict[Cause, tuple[Message, Message | None]] = {
    Cause.FAINT: (
        Message("No fetal beat could be told from the noise."),
        Message("If this lasts, move the electrodes and record again."),
    ),
    Cause.NOISE: (
        Message("Movement or muscle noise hid the fetal beats."),
        Message("Lie still, with the belly relaxed."),
    ),
    Cause.NO_SIGNAL: (
        Message("No abdominal lead had a signal."),
        Message("Check the electrodes and their cables."),
    ),
    Cause.CLIPPED: (
        Message("The abdominal leads were at the limit of the amplifier."),
        Message("Press the electrodes on firmly and lie still."),
    ),
    Cause.NO_MOTHER: (
        Message("The signal could not be read: not even the mother's heartbeat shows in it."),
        Message("Check the electrodes and their cables, and keep away from mains appliances."),
    ),
    Cause.IN_STEP: (
        Message("The only beats found keep step with the mother's, so they could be hers."),
        Message("If this lasts, move the electrodes and record again."),
    ),
    Cause.CONFUSABLE: (
        Message("Two heartbeats show, but which of them is the mother's cannot be told."),
        Message("Record again with more leads, or with a lead on the chest."),
    ),
    Cause.NOT_FETAL: (
        Message("Something beats in the signal, but it cannot be trusted to be the baby's heart."),
        Message("Switch off any test signal and nearby appliances, lie still and record again."),
    ),
    Cause.GAPS: (
        Message("Samples were lost so often that no run of beats could be followed."),
        Message("Check the recorder's connection, keep it near its receiver, and record again."),
    ),
    Cause.TOO_SHORT: (
        Message("The recording is too short: at least %(seconds)d seconds are needed.", seconds=SHORTEST_S),
        Message("Record for longer."),
    ),
    Cause.RATE_TOO_LOW: (
        Message("The abdominal leads are sampled too slowly to show fetal beats."),
        Message("Record at %(rate)d Hz or more.", rate=LEAST_RATE_HZ),
    ),
    Cause.FAILED: (Message("The analysis of this stretch failed."), None),
}
