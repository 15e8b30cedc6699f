"""From the pulses and her heartbeats to filtered arrival, transit and pre-ejection times."""

import statistics
from dataclasses import replace

import numpy as np

from processing.dsp.series import Mask, median
from processing.maternal.result import MaternalBeats
from processing.messages import Message
from processing.pressure import opening
from processing.pressure.detection import Upstrokes
from processing.pressure.pairing import FEWEST_PAIRS, LONGEST_RR_S, NO_BEAT, pair, usual_lag_s
from processing.pressure.pulses import Pulses
from processing.pressure.result import Timing, TimingKind
from processing.pressure.separator import separate
from processing.signals import Floats, Role, SignalSource, channels_with

LONGEST_OWN_LAG_S = 0.6
"""No pulse takes longer to arrive (Useinov 2025), so more than this is the recorder's doing."""
LEAST_OPENINGS = 0.5
"""The share of beats that must show their opening for the timing to be called transit."""


def time_pulses(
    source: SignalSource, upstrokes: Upstrokes, maternal: MaternalBeats | None
) -> tuple[Pulses, Timing | None, Message | None]:
    """Return the pulses, their timing, and why that is missing or less than it might be."""
    alone = _untimed(upstrokes.part(upstrokes.is_pulse))
    if maternal is None:
        return alone, None, Message("There is no ECG, so the pulse's arrival cannot be timed.")
    if min(len(maternal.beats_s), len(alone.feet_s)) < FEWEST_PAIRS:
        return alone, None, Message("Too few heartbeats and pulses were found to time the pulse's arrival.")
    unpaired = Message("The pulses do not keep step with the ECG's beats, so their arrival cannot be timed.")
    if (lag_s := usual_lag_s(alone.feet_s, maternal.beats_s)) is None:
        return alone, None, unpaired
    paired = pair(upstrokes, maternal.beats_s, lag_s, _is_read(upstrokes.feet_s - lag_s, maternal))
    pulses = _untimed(paired.pulses)
    timed = np.flatnonzero(
        (paired.beats != NO_BEAT) & paired.pulses.is_alike & _is_usual(maternal)[paired.beats]
    )
    if len(timed) < FEWEST_PAIRS:
        return pulses, None, Message("Too few heartbeats have a pulse that is clear enough to time.")
    beats_s = maternal.beats_s[paired.beats[timed]]
    measured_ms = 1000 * (pulses.feet_s[timed] - beats_s)
    ejection_ms, reason = _pre_ejection_ms(source, beats_s)
    filtered = separate(beats_s, measured_ms, ejection_ms)
    rr_s = np.diff(maternal.beats_s, append=np.nan)[paired.beats[timed]]
    rr_s[~(rr_s < LONGEST_RR_S) | ~_is_read(beats_s + np.nan_to_num(rr_s) / 2, maternal)] = np.nan
    for name, values in {"beats_s": beats_s, "rr_s": rr_s, **vars(filtered)}.items():
        getattr(pulses, name)[timed] = values
    timing = Timing(
        TimingKind.ARRIVAL,
        beats_s,
        measured_ms.round(1),
        filtered.arrival_ms.round(1),
        None,
        None,
        _median_ms(filtered.arrival_ms),
        None,
        None,
    )
    if reason is None:
        timing = replace(
            timing,
            kind=TimingKind.TRANSIT,
            transit_ms=filtered.transit_ms.round(1),
            pre_ejection_ms=filtered.pre_ejection_ms.round(1),
            median_transit_ms=_median_ms(filtered.transit_ms),
            median_pre_ejection_ms=_median_ms(filtered.pre_ejection_ms),
        )
    if lag_s > LONGEST_OWN_LAG_S:
        delayed = Message(
            "The recorder delays the pulse wave, so only changes in these times have a meaning."
        )
        reason = Message.joined([reason, delayed], " ") if reason else delayed
    return pulses, timing, reason


def _untimed(found: Upstrokes) -> Pulses:
    return Pulses.untimed(found.feet_s, found.rises_s, found.peaks_s, np.ones(len(found.feet_s), dtype=bool))


def _is_read(times_s: Floats, maternal: MaternalBeats) -> Mask:
    edges_s = np.array([(stretch.start_s, stretch.end_s) for stretch in maternal.loss]).ravel()
    return (np.searchsorted(edges_s, times_s) % 2 == 0) & (times_s > 0)


def _is_usual(maternal: MaternalBeats) -> Mask:
    """An ectopic beat has a timing of its own, and one that only other leads showed is marked elsewhere in its QRS."""
    if maternal.classes is None:
        return np.ones(len(maternal.beats_s), dtype=bool)
    return np.array(maternal.classes) == statistics.mode(maternal.classes)


def _pre_ejection_ms(source: SignalSource, beats_s: Floats) -> tuple[Floats, Message | None]:
    unknown = np.full(len(beats_s), np.nan)
    channels = channels_with(source, Role.SCG)
    if not channels:
        return unknown, Message(
            "With no seismocardiogram this is arrival time, which includes the heart's pre-ejection period."
        )
    fast = [channel for channel in channels if source.channels[channel].rate_hz >= opening.LEAST_RATE_HZ]
    found = [opening.pre_ejection_ms(source, channel, beats_s) for channel in fast]
    best = max(found, key=lambda values: np.isfinite(values).sum(), default=unknown)
    if np.isfinite(best).mean() < LEAST_OPENINGS:
        return unknown, Message(
            "The seismocardiogram does not show the aortic opening, so this is arrival time, "
            "which includes the heart's pre-ejection period."
        )
    return best, None


def _median_ms(values_ms: Floats) -> float:
    return round(float(median(values_ms[np.isfinite(values_ms)])), 1)
