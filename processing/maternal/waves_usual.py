"""Choose the beats that stand for her ECG, and show their median."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Indices, median
from processing.fetal.morphology import TO_MICROVOLTS
from processing.maternal.waves_beats import BEFORE, LENGTH, RATE_HZ, STEP_MS, Average, average, cut_beats
from processing.maternal.waves_result import MARKS, MedianBeat
from processing.signals import Channel, Floats, Role, SignalSource, channels_with

LEAD_II = re.compile(r"(?<![a-z])(ml|d)?ii(?![a-z])", re.IGNORECASE)
LEAST_RATE_HZ = 99
"""100 Hz, with slack. A slower lead is not measured."""
LEAST_NORMAL_SHARE = 0.25
"""With fewer normal beats, as in a paced or ventricular rhythm, her commonest shape is measured."""
LONGEST_RR_S = 3.0
STEADY_SHARE, ENOUGH_STEADY = 0.15, 16
"""QT follows the rate, so beats this near to her median rate are taken, if there are enough."""
PARTS, PART_S = 12, 20.0
"""The median is taken over so many stretches, spread over the recording: a day costs as much as minutes."""
FEWEST_BEATS = 3
LEAST_ALIKE_SHARE = 0.3
"""Of the beats tried. Peaks of noise find a few like them by chance."""
TIMES_MS = STEP_MS * (np.arange(LENGTH) - BEFORE)


@dataclass(frozen=True, eq=False)
class Usual:
    average: Average
    rr_ms: float | None
    rr_change: float
    """The median change from the interval before a beat to the one after, as a share of them."""


def chest_leads(source: SignalSource) -> list[int]:
    """Return the chest leads with lead II first: intervals are read in it by custom."""
    chest = [at for at in channels_with(source, Role.CHEST) if source.channels[at].rate_hz >= LEAST_RATE_HZ]
    return sorted(chest, key=lambda at: not is_lead_ii(source.channels[at]))


def is_lead_ii(channel: Channel) -> bool:
    return bool(LEAD_II.search(channel.name))


def usual_beat(
    source: SignalSource, channel: int, beats_s: Floats, classes: Sequence[str] | None
) -> Usual | None:
    """Return None if too few beats are whole and alike in this lead."""
    if len(beats_s) < FEWEST_BEATS:
        return None
    rr_s = np.pad(np.diff(beats_s), 1, "reflect")
    # The mean of two intervals is not thrown by bigeminy.
    cycles_s = np.where(np.maximum(rr_s[:-1], rr_s[1:]) <= LONGEST_RR_S, (rr_s[:-1] + rr_s[1:]) / 2, np.nan)
    parts = _parts(beats_s, cycles_s, classes)
    cuts = [cut_beats(source, channel, beats_s[part]) for part in parts]
    whole = np.concatenate([part[cut.whole] for part, cut in zip(parts, cuts, strict=True)])
    found = average(np.concatenate([cut.samples[cut.whole] for cut in cuts]))
    if found is None or found.members.sum() < max(FEWEST_BEATS, LEAST_ALIKE_SHARE * len(whole)):
        return None
    used = whole[found.members]
    used = used[cycles_s[used] > 0]
    if not len(used):
        return Usual(found, None, 0.0)
    change = median(np.abs(np.diff(rr_s))[used] / cycles_s[used])
    return Usual(found, round(1000 * float(median(cycles_s[used])), 1), float(change))


def shown(usual: Usual, channel: Channel, marks_ms: Floats) -> MedianBeat:
    """Return the median beat for the doctor's view. ``marks_ms`` are in the order of ``MARKS``."""
    unit, gain = display_unit(channel)
    marks = {
        name: None if np.isnan(at) else round(float(at), 1) for name, at in zip(MARKS, marks_ms, strict=True)
    }
    samples, onset_ms = gain * usual.average.samples, marks["qrs_onset"]
    samples = samples - (np.median(samples) if onset_ms is None else np.interp(onset_ms, TIMES_MS, samples))
    count = int(usual.average.members.sum())
    return MedianBeat(RATE_HZ, float(TIMES_MS[0]), rounded(samples), unit, marks, count, usual.rr_ms)


def rounded(values: Floats) -> Floats:
    """Return the values to four digits of the largest, whatever their unit."""
    return values.round(3 - int(np.floor(np.log10(np.nanmax(np.abs(values), initial=0) or 1))))


def display_unit(channel: Channel) -> tuple[str, float]:
    """Return mV and the factor to it; or, if the channel's unit is no voltage, that unit and 1."""
    return (
        ("mV", TO_MICROVOLTS[channel.unit] / 1000) if channel.unit in TO_MICROVOLTS else (channel.unit, 1.0)
    )


def _parts(beats_s: Floats, cycles_s: Floats, classes: Sequence[str] | None) -> list[Indices]:
    letters = np.full(len(beats_s), "N") if classes is None else np.array(classes)
    wanted = letters == "N"
    if wanted.sum() < max(FEWEST_BEATS, LEAST_NORMAL_SHARE * (letters != "Q").sum()):
        wanted[:] = True
    if len(known_s := cycles_s[wanted & (cycles_s > 0)]):
        steady = wanted & (np.abs(cycles_s / median(known_s) - 1) <= STEADY_SHARE)
        wanted = steady if steady.sum() >= ENOUGH_STEADY else wanted
    beats = np.flatnonzero(wanted)
    stretches = beats_s[beats] // PART_S
    chosen = np.unique(stretches[((np.arange(PARTS) + 0.5) / PARTS * len(beats)).astype(int)])
    return [beats[stretches == stretch] for stretch in chosen]
