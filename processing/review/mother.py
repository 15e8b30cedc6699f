"""The mother's own ECG in a result, as the alert rules, the screen and the PDF all tell it."""

from collections import Counter
from typing import Protocol

from processing.dsp.calibration_signal import calibration_note
from processing.maternal.result import ShapeGroup
from processing.maternal.waves_result import QtcStretch, Waves
from processing.messages import Message
from processing.result import Analysis
from processing.review import measures
from processing.review.figures import reported_figures
from processing.review.reviewed import Reviewed
from processing.rhythm.intervals import times_of

QTC_STRETCH, VENTRICULAR = "qtc_stretch", "V"
FEWEST_FREQUENT = 3  # In a 10 s strip, one beat is already a tenth.
ABDOMINAL_ONLY = Message(
    "With no chest lead, only the mother's rate and rhythm are read: not her waves, intervals or kinds of beat."
)
NO_CLASSES = Message(
    "Her chest leads could not be read, so her beats have no classes, and ventricular runs were not looked for."
)


class Limits(measures.Limits, Protocol):
    @property
    def frequent_ventricular_percent(self) -> float: ...


def missing_ecg_note(result: Analysis) -> Message | None:
    """Say so if her beats come from abdominal leads alone."""
    if measures.has_chest_lead(result):
        return None if result.maternal and result.maternal.classes else NO_CLASSES
    return ABDOMINAL_ONLY if result.maternal else None


def calibration_said(result: Analysis) -> Message | None:
    signals = result.maternal.calibration_signals if result.maternal else ()
    return calibration_note(signals) if signals else None


def waves_of(result: Analysis) -> Waves | None:
    return result.maternal.waves if result.maternal else None


def qtc_stretch_of(result: Analysis) -> QtcStretch | None:
    return waves.longest_qtc if (waves := waves_of(result)) else None


def shapes_of(result: Analysis) -> tuple[ShapeGroup, ...]:
    return result.maternal.groups.shapes if result.maternal and result.maternal.groups else ()


def class_counts(result: Analysis) -> Counter[str]:
    return Counter(result.maternal.classes if result.maternal else ())


def beyond_limits(result: Reviewed, limits: Limits) -> dict[str, Message]:
    """Return a sentence for what is long or frequent, by the code of its measure or class."""
    flags = {figure.code: figure.flag(limits) for figure in reported_figures(result)}
    found = {code: flag for code, flag in flags.items() if isinstance(flag, Message)}
    # A corrected QTc is that of the whole recording's beat, so it does not speak for the stretch.
    if (stretch := qtc_stretch_of(result)) and measures.long_qtc(stretch.qtc_ms, limits):
        found[QTC_STRETCH] = Message(
            "Her QTc is long from %(start)s to %(end)s, at %(ms)d ms.", **times_of(stretch), ms=stretch.qtc_ms
        )
    # Beats without a class could be of any, so they do not dilute the share.
    counts = class_counts(result)
    ventricular, classified = counts[VENTRICULAR], sum(counts[letter] for letter in "NSVF")
    if (
        ventricular >= FEWEST_FREQUENT
        and 100 * ventricular >= limits.frequent_ventricular_percent * classified
    ):
        found[VENTRICULAR] = Message(
            "Ventricular beats are frequent: %(count)d of %(all)d.", count=ventricular, all=classified
        )
    return found
