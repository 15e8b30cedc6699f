"""Whether a way of sampling can be expected to show a fetal ECG.

The limits are our own. The fetal QRS is 5 to 50 µV high and about 40 ms long, and parting it from the mother's
takes several simultaneous leads and a linear signal path.
"""

from collections.abc import Sequence

from processing.messages import Message
from processing.protocol.messages import NON_LINEAR, Lead
from processing.signals import Role

FEWEST_LEADS = 3
SLOWEST_RATE_HZ = 500
COARSEST_STEP_UV = 1.25  # About 1 µV: 12 bits across 5 mV pass, and across 10 mV they do not.
MICROVOLTS_IN = {"nv": 1e-3, "uv": 1.0, "μv": 1.0, "mv": 1e3, "v": 1e6}


def weaknesses_of(leads: Sequence[Lead]) -> list[Message]:
    """A profile with no abdominal lead is not meant for the baby, so nothing is asked of it."""
    abdominal = [lead for lead in leads if lead.role == Role.ABDOMINAL]
    if not abdominal:
        return []
    rate_hz = min(lead.rate_hz for lead in abdominal)
    step_uv = max(abs(lead.scale) * MICROVOLTS_IN.get(lead.unit.casefold(), 0) for lead in abdominal)
    found = []
    if len(abdominal) < FEWEST_LEADS:
        found.append(
            Message(
                "Abdominal leads: %(count)d. A fetal ECG needs %(fewest)d or more.",
                count=len(abdominal),
                fewest=FEWEST_LEADS,
            )
        )
    if rate_hz < SLOWEST_RATE_HZ:
        found.append(
            Message(
                "Sampled at %(rate)g Hz. A fetal ECG needs %(slowest)d Hz or more.",
                rate=rate_hz,
                slowest=SLOWEST_RATE_HZ,
            )
        )
    if step_uv > COARSEST_STEP_UV:
        found.append(
            Message("One count is %(step).3g µV. A fetal ECG needs about 1 µV or finer.", step=step_uv)
        )
    if any(lead.flags & NON_LINEAR for lead in abdominal):
        found.append(Message("The unit filters the signal non-linearly, which can erase fetal beats."))
    return found
