"""Ask the abdominal leads whether a pause or flutter in the chest leads is only a fault of theirs.

The beats that the fetal search finds cannot say: with no QRS complex to follow, it may follow her P waves or
the baby. So this looks for her own complex, at its own size.
"""

from dataclasses import replace

import numpy as np

from processing.dsp.series import TINY, median, moving_sum, snippets
from processing.maternal.chest.loss import SHORTEST_PAUSE_S
from processing.maternal.chest.window import RATE_HZ, read_window
from processing.maternal.result import MaternalBeats
from processing.rhythm.intervals import rr_intervals
from processing.signals import Role, SignalSource, Stretch, channels_with

MOST_LEADS, REACH, FEWEST_BEATS = 8, 20, 3
LEARNT_S, SEARCHED_S = 8.0, 10.0
ALIKE, SAME_SIZE = 0.8, (0.6, 1.6)


def without_false_alarms(source: SignalSource, chest: MaternalBeats) -> MaternalBeats:
    """Return the chest's account with loss in place of what the abdomen refutes."""
    if not (channels := channels_with(source, Role.ABDOMINAL)[:MOST_LEADS]):
        return chest
    rr_s = rr_intervals(chest.beats_s, chest.loss, longest_ms=np.inf).rr_ms / 1000
    closed = [
        Stretch(*chest.beats_s[at : at + 2].tolist()) for at in np.flatnonzero(rr_s >= SHORTEST_PAUSE_S)
    ]
    false = [gap for gap in (*closed, *chest.open_pauses) if _beats_go_on(source, channels, gap, chest)]
    loss: list[Stretch] = []
    for gap in sorted([*chest.loss, *false], key=lambda gap: gap.start_s):
        goes_on = loss and loss[-1].end_s == gap.start_s and gap.start_s not in chest.beats_s
        loss.append(Stretch(loss.pop().start_s, gap.end_s) if goes_on else gap)
    return replace(
        chest,
        loss=tuple(loss),
        open_pauses=tuple(pause for pause in chest.open_pauses if pause not in false),
        flutter=tuple(swing for swing in chest.flutter if not _beats_go_on(source, channels, swing, chest)),
    )


def _beats_go_on(source: SignalSource, channels: list[int], gap: Stretch, chest: MaternalBeats) -> bool:
    """Return whether her complex comes, with no pause, in the part of the gap that is next to her beats."""
    searched = Stretch(gap.start_s, min(gap.start_s + SEARCHED_S, gap.end_s))
    known_s = chest.beats_s[(chest.beats_s > gap.start_s - LEARNT_S) & (chest.beats_s <= gap.start_s)]
    if len(known_s) < FEWEST_BEATS:
        searched = Stretch(max(gap.end_s - SEARCHED_S, gap.start_s), gap.end_s)
        known_s = chest.beats_s[(chest.beats_s >= gap.end_s) & (chest.beats_s < gap.end_s + LEARNT_S)]
    if len(known_s) < FEWEST_BEATS:
        return False
    start_s = max(min(known_s[0], searched.start_s) - 1, 0)
    end_s = min(max(known_s[-1], searched.end_s) + 1, source.duration_s)
    leads = read_window(source, channels, start_s, end_s).samples
    at = np.round((known_s - start_s) * RATE_HZ).astype(np.intp).clip(0, leads.shape[-1] - 1)
    usual = median(snippets(leads, at, REACH, REACH), axis=1)
    match = np.sum([np.correlate(lead, own, "same") for lead, own in zip(leads, usual, strict=True)], axis=0)
    size = match / (np.sum(usual**2) + TINY)
    likeness = match / (np.sqrt(np.sum(usual**2) * moving_sum((leads**2).sum(axis=0), REACH).clip(0)) + TINY)
    seen_s = (
        start_s + np.flatnonzero((likeness > ALIKE) & (size > SAME_SIZE[0]) & (size < SAME_SIZE[1])) / RATE_HZ
    )
    seen_s = seen_s[(seen_s > searched.start_s) & (seen_s < searched.end_s)]
    # The beats that bound a pause are seen too, which must not shorten it below the limit.
    return bool(np.diff(np.r_[searched.start_s, seen_s, searched.end_s]).max() < 0.9 * SHORTEST_PAUSE_S)
