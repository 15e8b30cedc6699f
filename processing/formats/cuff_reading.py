"""One reading of a cuff within a recording, and which pressures are possible at all."""

from dataclasses import dataclass

from processing.errors import InputError
from processing.messages import Message

# Wider than any living patient's.
POSSIBLE_SYSTOLIC_MMHG = (30, 370)
POSSIBLE_DIASTOLIC_MMHG = (15, 300)
NEAR_S = 300.0
"""A reading further than this from any timed pulse calibrates nothing."""
FULL_BYTE = 255
"""What a cuff's unused memory holds. Some makes add 25 to the systolic, and so show 280/255."""


@dataclass(frozen=True)
class CuffReading:
    time_s: float
    """From the recording's start."""
    systolic_mmhg: float
    diastolic_mmhg: float


def is_empty_slot(systolic: float, diastolic: float) -> bool:
    return diastolic >= FULL_BYTE <= systolic or (diastolic == 0 and systolic in (0, 25))


def is_possible(systolic: float, diastolic: float) -> bool:
    return (
        POSSIBLE_SYSTOLIC_MMHG[0] <= systolic <= POSSIBLE_SYSTOLIC_MMHG[1]
        and POSSIBLE_DIASTOLIC_MMHG[0] <= diastolic <= POSSIBLE_DIASTOLIC_MMHG[1]
        and systolic > diastolic
        and not is_empty_slot(systolic, diastolic)
    )


def check_pressures(systolic: float, diastolic: float) -> None:
    shown = {"upper": f"{systolic:g}", "lower": f"{diastolic:g}"}
    if is_empty_slot(systolic, diastolic):
        raise InputError(
            Message("%(upper)s/%(lower)s is an empty memory slot of the cuff, not a reading.", **shown)
        )
    if not is_possible(systolic, diastolic):
        raise InputError(
            Message(
                "%(upper)s/%(lower)s cannot be a blood pressure in mmHg, with the systolic first.", **shown
            )
        )
