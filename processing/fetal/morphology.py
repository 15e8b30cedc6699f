"""The averaged fetal beat of each abdominal lead. Field names are the result's keys.

Beats come from the best few minutes only: the fetus turns, so a longer average would blur its shape.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.fetal.averaging import MIN_BEATS, RATE_HZ, average_lead
from processing.fetal.delineation import Wave, delineate, unmeasured
from processing.fetal.result import FetalBeats
from processing.maternal.result import MaternalBeats
from processing.messages import Message
from processing.signals import Floats, Role, SignalSource, channels_with

WINDOW_S = 300.0
BEFORE_MS = 200
LONGEST_AFTER_MS = 450
NEXT_QRS_MS = 50  # the average stops this long before the next beat
STEADY_SHARE = 0.1  # of the median interval: QT follows the rate, and ectopic beats have other shapes
MATERNAL_CLEARANCE_S = 0.1  # half of her QRS and half of the fetal one, with a margin
TO_MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}


@dataclass(frozen=True)
class Intervals:
    pr: float | None = None
    qrs: float | None = None
    qt: float | None = None


@dataclass(frozen=True, eq=False)
class LeadBeat:
    name: str
    unit: str
    """Of ``samples``, ``noise`` and the amplitudes: ``uV`` unless the recording's unit is unknown."""
    beat_count: int
    samples: Floats | None
    """None if too few beats were clean; each wave then has that reason."""
    noise: float | None
    """Standard error of one sample of the average."""
    p: Wave
    qrs: Wave
    t: Wave
    intervals_ms: Intervals = Intervals()
    t_qrs_ratio: float | None = None
    """The T wave's signed height over the QRS's span. It depends on the lead, and is not a scalp lead's."""


@dataclass(frozen=True, eq=False)
class Morphology:
    leads: tuple[LeadBeat, ...] = ()
    reason: Message | None = None
    """Why there are no leads."""
    start_s: float | None = None
    end_s: float | None = None
    median_bpm: float | None = None
    """Of the beats that were averaged."""
    intervals_ms: Intervals = Intervals()
    """Medians over the leads that show them."""
    rate_hz: float = RATE_HZ
    first_sample_ms: float = -BEFORE_MS
    """Like every mark, counted from the beat's time in ``fetal.beats_s``."""


def average_beat(source: SignalSource, fetal: FetalBeats, maternal: MaternalBeats | None) -> Morphology:
    leads = channels_with(source, Role.ABDOMINAL)
    if not leads:
        return Morphology(reason=Message("The recording has no abdominal lead."))
    beats_s, interval_s = _chosen_beats(fetal, maternal)
    if len(beats_s) < MIN_BEATS:
        return Morphology(
            reason=Message("Too few steady fetal beats stand clear of the mother's to be averaged.")
        )
    interval_ms = round(1000 * interval_s)
    lags_ms = np.arange(-BEFORE_MS, min(interval_ms - NEXT_QRS_MS, LONGEST_AFTER_MS) + 1)
    mothers_s = maternal.beats_s if maternal else np.empty(0)
    averaged = tuple(_lead_beat(source, lead, beats_s, mothers_s, lags_ms, interval_ms) for lead in leads)
    return Morphology(
        leads=averaged,
        start_s=round(float(beats_s[0]), 3),
        end_s=round(float(beats_s[-1]), 3),
        median_bpm=round(60 / interval_s, 1),
        intervals_ms=Intervals(
            pr=_median([lead.intervals_ms.pr for lead in averaged]),
            qrs=_median([lead.intervals_ms.qrs for lead in averaged]),
            qt=_median([lead.intervals_ms.qt for lead in averaged]),
        ),
    )


def _chosen_beats(fetal: FetalBeats, maternal: MaternalBeats | None) -> tuple[Floats, float]:
    """Return the usable beats of the best window, and their median interval."""
    if len(fetal.beats_s) < MIN_BEATS:
        return np.empty(0), np.nan
    beats_s, intervals_s = fetal.beats_s[1:-1], np.diff(fetal.beats_s)
    before_s, after_s = intervals_s[:-1], intervals_s[1:]
    usable = np.abs(after_s / before_s - 1) < STEADY_SHARE
    for stretch in (*fetal.coincidence, *(maternal.loss if maternal else ())):
        usable[slice(*np.searchsorted(beats_s, (stretch.start_s, stretch.end_s)))] = False
    if maternal:
        usable &= ~_near(beats_s, maternal.beats_s, MATERNAL_CLEARANCE_S)
    if not usable.any():
        return np.empty(0), np.nan
    # The logarithm keeps a few very tall beats from outweighing many good ones.
    worth = np.r_[0, np.cumsum(usable * np.log(np.fmax(fetal.beat_snr[1:-1], 0) + 2).clip(max=10))]
    stops = np.searchsorted(beats_s, beats_s + WINDOW_S)
    first = int(np.argmax(worth[stops] - worth[:-1]))
    usable[:first] = usable[stops[first] :] = False
    interval_s = float(np.median(after_s[usable]))
    usable &= np.abs(after_s / interval_s - 1) < STEADY_SHARE
    return beats_s[usable], interval_s


def _near(times_s: Floats, others_s: Floats, reach_s: float) -> NDArray[np.bool_]:
    return np.searchsorted(others_s, times_s - reach_s) < np.searchsorted(others_s, times_s + reach_s)


def _lead_beat(
    source: SignalSource,
    lead: int,
    beats_s: Floats,
    mothers_s: Floats,
    lags_ms: NDArray[np.int_],
    interval_ms: int,
) -> LeadBeat:
    channel = source.channels[lead]
    unit = "uV" if channel.unit in TO_MICROVOLTS else channel.unit
    average = average_lead(source, lead, beats_s, mothers_s, lags_ms)
    if average is None:
        wave = unmeasured(Message("Too few beats are clean in this lead."))
        return LeadBeat(channel.name, unit, 0, None, None, wave, wave, wave)
    versions = average.versions * TO_MICROVOLTS.get(channel.unit, 1.0)
    found = delineate(versions, BEFORE_MS, interval_ms)
    p, qrs, t = found.p, found.qrs, found.t
    digits = 4 - int(np.floor(np.log10(np.ptp(versions[0]))))
    return LeadBeat(
        name=channel.name,
        unit=unit,
        beat_count=average.beat_count,
        samples=np.round(versions[0] - found.level, digits),
        noise=float(f"{found.noise:.3g}"),
        p=p,
        qrs=qrs,
        t=t,
        intervals_ms=Intervals(
            pr=_between(p.onset_ms, qrs.onset_ms),
            qrs=_between(qrs.onset_ms, qrs.offset_ms),
            qt=_between(qrs.onset_ms, t.offset_ms),
        ),
        t_qrs_ratio=round(t.amplitude / qrs.amplitude, 3) if t.amplitude and qrs.amplitude else None,
    )


def _between(start_ms: float | None, end_ms: float | None) -> float | None:
    return None if start_ms is None or end_ms is None else end_ms - start_ms


def _median(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(float(np.median(known))) if known else None
