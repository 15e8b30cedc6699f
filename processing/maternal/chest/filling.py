"""Keep her rate where her chest leads fail but the abdominal ones do not."""

from dataclasses import replace

import numpy as np

from processing.maternal.chest.classes import UNCLASSIFIED
from processing.maternal.chest.loss import lost_stretches, median_bpm
from processing.maternal.result import NO_GROUP, MaternalBeats
from processing.rhythm.intervals import touching
from processing.signals import Stretch

SHORTEST_FILLED_S = 5.0
CLEARANCE_S = 0.25
"""An abdominal beat this near to one from the chest is the same beat."""


def filled(chest: MaternalBeats, abdominal: MaternalBeats, duration_s: float) -> MaternalBeats:
    """Return the chest's beats with the abdomen's in their long losses, or the abdomen's if they have none."""
    if not len(chest.beats_s) or chest.classes is None:
        if chest.flutter or not len(abdominal.beats_s):
            return chest
        return replace(abdominal, calibration_signals=chest.calibration_signals)
    long = [gap for gap in chest.loss if gap.end_s - gap.start_s >= SHORTEST_FILLED_S]
    # Where her heart has stopped or flutters, what the abdomen shows may be P waves or the baby's beats.
    alarms = [*chest.open_pauses, *chest.flutter]
    long = [gap for gap in long if not any(a.start_s <= gap.end_s and gap.start_s <= a.end_s for a in alarms)]
    inner = [Stretch(gap.start_s + CLEARANCE_S, gap.end_s - CLEARANCE_S) for gap in long]
    added_s = abdominal.beats_s[touching(abdominal.beats_s, abdominal.beats_s, inner)]
    if len(added_s) < 2:
        return chest
    places = np.searchsorted(chest.beats_s, added_s)
    beats_s = np.insert(chest.beats_s, places, added_s)
    # The two kinds of lead time a beat differently, so the interval between them stays lost.
    is_added = np.r_[False, np.insert(np.zeros(len(chest.beats_s), dtype=bool), places, True), False]
    edges_s = np.r_[0.0, beats_s, duration_s]
    lost = np.where(
        is_added[:-1] & is_added[1:],
        touching(edges_s[:-1], edges_s[1:], abdominal.loss),
        touching(edges_s[:-1], edges_s[1:], chest.loss),
    )
    loss = lost_stretches(edges_s, lost)
    groups = chest.groups and replace(chest.groups, numbers=np.insert(chest.groups.numbers, places, NO_GROUP))
    classes = tuple(np.insert(np.array(chest.classes), places, UNCLASSIFIED).tolist())
    return replace(
        chest,
        beats_s=beats_s,
        median_bpm=median_bpm(beats_s, loss),
        loss=loss,
        classes=classes,
        groups=groups,
    )
