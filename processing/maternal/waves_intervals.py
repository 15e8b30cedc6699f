"""Turn the marks of a beat into its intervals."""

from collections.abc import Mapping

import numpy as np

from processing.maternal.waves_result import MARKS
from processing.messages import Message
from processing.signals import Floats

P_ONSET, P_PEAK, P_END, QRS_ONSET, QRS_PEAK, QRS_END, T_ONSET, T_PEAK, T_END = range(len(MARKS))
BOUNDS = {"pr": (P_ONSET, QRS_ONSET), "qrs": (QRS_ONSET, QRS_END), "qt": (QRS_ONSET, T_END)}
TOO_FEW = Message("Too few beats are clear and alike for their waves to be measured.")
NO_QRS = Message("The QRS complex has no clear onset and end.")
NO_P = Message("No clear P wave comes before each QRS complex.")
NO_T = Message("The T wave has no clear end.")
NO_RATE = Message("The rate by which to correct QT is not known.")


def intervals(
    lengths_ms: Mapping[str, float], rr_ms: float | None
) -> tuple[dict[str, float | None], dict[str, Message]]:
    """Return PR, QRS, QT and QTc in whole ms, and the reason for each that ``lengths_ms`` leaves NaN."""
    qtc_ms = lengths_ms["qt"] / np.cbrt(rr_ms / 1000) if rr_ms else np.nan
    values = {name: None if np.isnan(ms) else round(ms) for name, ms in {**lengths_ms, "qtc": qtc_ms}.items()}
    causes = {"pr": NO_P, "qrs": NO_QRS, "qt": NO_T, "qtc": NO_T if values["qt"] is None else NO_RATE}
    missing = [name for name, value in values.items() if value is None]
    return {**values}, {name: NO_QRS if values["qrs"] is None else causes[name] for name in missing}


def median_lengths_ms(marks_ms: Floats) -> dict[str, float]:
    """Return the median of PR, QRS and QT over those of the (beat, mark) rows that have them."""
    return {
        name: known_median(marks_ms[:, last] - marks_ms[:, first]) for name, (first, last) in BOUNDS.items()
    }


def known_median(values: Floats) -> float:
    """Return the median of what is not NaN, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan
