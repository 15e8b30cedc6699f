"""Conditions on the mother's heart in a recording."""

import numpy as np

from backend.alerts.subjects import Analysed
from processing.messages import Message, clock
from processing.rhythm.episodes import sustained

SUSTAINED_S = 120
SHORTEST_S = 8


def rate(analysed: Analysed) -> Message | None:
    if not (trace := analysed.result.get("maternal_trace")):
        return None
    limits = analysed.patient.limits
    bpm = np.array(trace["bpm"], dtype=float)[:: trace["rate_hz"]]
    # In a short strip, a run that fills most of it is sustained for all we know.
    least_s = float(np.clip(0.6 * len(bpm), SHORTEST_S, SUSTAINED_S))
    for beyond in (bpm < limits.slow_mother_bpm, bpm > limits.fast_mother_bpm):
        for start_s, end_s in sustained(beyond, np.isfinite(bpm), least_s):
            return Message(
                "Her heart rate was about %(bpm).0f bpm from %(start)s to %(end)s.",
                bpm=float(np.nanmedian(bpm[start_s:end_s])),
                start=clock(start_s),
                end=clock(end_s),
            )
    return None


def rhythm(analysed: Analysed) -> Message | None:
    """Lone premature beats are common in pregnancy, and do not count."""
    for item in (analysed.result.get("maternal_rhythm") or {}).get("findings") or ():
        if item["kind"] == "irregular_run":
            return Message(
                "Her rhythm is irregular from %(start)s to %(end)s.",
                start=clock(item["start_s"]),
                end=clock(item["end_s"]),
            )
    return None
