"""What in the mother's ECG is beyond her limits. The alert rules, the screen and the report all ask here."""

from collections.abc import Mapping
from typing import Any

from backend.clinics.thresholds import Thresholds
from processing.messages import Message, clock

FEWEST_FREQUENT = 3  # In a 10 s strip, one beat is already a tenth.


def long_intervals(intervals_ms: Mapping[str, float | None], limits: Thresholds) -> dict[str, Message]:
    """Return a sentence for each of ``pr``, ``qrs`` and ``qtc`` that was measured and is long."""
    pr_ms, qrs_ms, qtc_ms = (intervals_ms.get(name) or 0 for name in ("pr", "qrs", "qtc"))
    found = {}
    if pr_ms > limits.long_pr_ms:
        found["pr"] = Message("Her PR is long, at %(ms)d ms.", ms=pr_ms)
    if qrs_ms >= limits.wide_qrs_ms:
        found["qrs"] = Message("Her QRS is wide, at %(ms)d ms.", ms=qrs_ms)
    if qtc_ms > limits.long_qtc_ms or qtc_ms >= limits.very_long_qtc_ms:
        found["qtc"] = Message("Her QTc is long, at %(ms)d ms.", ms=qtc_ms)
    return found


def long_qtc_stretch(stretch: Mapping[str, Any] | None, limits: Thresholds) -> Message | None:
    """``stretch`` is the result's ``longest_qtc``."""
    if not stretch or not long_intervals({"qtc": stretch["qtc_ms"]}, limits):
        return None
    return Message(
        "Her QTc is long from %(start)s to %(end)s, at %(ms)d ms.",
        start=clock(stretch["start_s"]),
        end=clock(stretch["end_s"]),
        ms=stretch["qtc_ms"],
    )


def frequent_ventricular(counts: Mapping[str, int], limits: Thresholds) -> Message | None:
    """``counts`` are by AAMI letter. Beats without a class could be of any, so they do not dilute the share."""
    ventricular, classified = counts.get("V", 0), sum(counts.get(letter, 0) for letter in "NSVF")
    if ventricular < FEWEST_FREQUENT or 100 * ventricular < limits.frequent_ventricular_percent * classified:
        return None
    return Message("Ventricular beats are frequent: %(count)d of %(all)d.", count=ventricular, all=classified)
