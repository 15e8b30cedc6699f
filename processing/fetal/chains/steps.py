"""The steps that the dissertation's chain and its baseline share (Viunytskyi 2024, section 2.6).

Her R peaks; periodic component analysis on them; her beats removed from each component and the rest
denoised by wavelets; JADE; the fetal source chosen and its R peaks found; and again with both series known.
The source gives these steps no parameters, and no rule for the choice. Our additions: the components are cut
below 12 Hz, and each source is turned down where what is left of her QRS complex makes it noisy. The later
passes do without the denoising, which shrinks faint fetal beats along with the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from processing.dsp.denoising import band_filter, wavelet_filter
from processing.dsp.leads import RATE_HZ
from processing.dsp.separation import jade, periodic_components
from processing.dsp.series import TINY, Indices, median, nearest, snippets
from processing.fetal.cancellation import FETAL_REACH, QRS_REACH
from processing.fetal.chains.removal import lined_up, maternal_part
from processing.fetal.chains.stages import Stages
from processing.fetal.locking import keeps_step
from processing.fetal.residual import lags_past, residue_factor
from processing.fetal.shape import train_part, whole
from processing.signals import Floats

Detector = Callable[[Floats, bool], Indices]
"""Gives the beats in (row, sample) signals; the flag says that they are to be fetal."""

COMPONENT_BAND_HZ = (12.0, 200.0)
SHRINKING = 0.5
"""Of the universal threshold."""
FEWEST_BEATS = 5
RATES_BPM = (50.0, 250.0)
ON_HER_BEAT_S = 0.05
STEADY, UNSTEADY_WORTH = 0.05, 0.3
"""An interval within this share of the last is steady. Any other counts for less."""
FURTHER_PASSES = 2


@dataclass(frozen=True, eq=False)
class _Train:
    signal: Floats
    beats: Indices
    merit: float


def separate(
    filtered: Floats,
    band_hz: tuple[float, float],
    detect: Detector,
    *,
    virtual: Floats | None = None,
    refine: bool = True,
) -> Stages:
    """Return the stages from (lead, sample) signals in ``band_hz``. Those not reached are empty."""
    none, no_beats = filtered[:0], np.empty(0)
    virtual = none if virtual is None else virtual
    stages = Stages(
        band_hz, filtered, virtual, no_beats, none, none, none, None, np.zeros(filtered.shape[-1]), no_beats
    )
    maternal = detect(filtered, False)
    if len(maternal) < FEWEST_BEATS:
        return stages
    channels = np.concatenate([filtered, virtual])
    periodic = periodic_components(channels, maternal)
    components = periodic.components(channels)
    times = lined_up(components[0], maternal, QRS_REACH // 2)
    brisk = band_filter(components, RATE_HZ, COMPONENT_BAND_HZ)
    left = brisk - maternal_part(brisk, times)
    residual = periodic.mixing @ wavelet_filter(left, strength=SHRINKING)
    sources = jade(residual).components(residual)
    stages = replace(
        stages, maternal_s=times / RATE_HZ, components=components, residual=residual, sources=sources
    )
    chosen, best = _likeliest(sources, maternal, detect)
    if best is None:
        return stages
    for _ in range(FURTHER_PASSES if refine else 0):
        fetal = lined_up(best.signal, best.beats, FETAL_REACH // 2)
        fetus = train_part(left, np.ones(left.shape, dtype=bool), fetal, FETAL_REACH)
        left = brisk - maternal_part(brisk - fetus, times)
        again = _train(periodic_components(left, best.beats).components(left)[0], maternal, detect)
        best = max(again, best, key=lambda train: train.merit)
    return replace(
        stages, chosen=chosen, fetal_signal=best.signal, fetal_s=best.beats / RATE_HZ, merit=best.merit
    )


def fetal_source(sources: Floats, maternal: Indices, detect: Detector) -> tuple[int | None, Indices]:
    """Return which of the (row, sample) sources is likeliest to be fetal, if any could be, and its beats."""
    chosen, best = _likeliest(sources, maternal, detect)
    return chosen, maternal[:0] if best is None else best.beats


def _likeliest(sources: Floats, maternal: Indices, detect: Detector) -> tuple[int | None, _Train | None]:
    trains = [_train(source, maternal, detect) for source in sources if len(maternal) >= FEWEST_BEATS]
    if not any(train.merit > 0 for train in trains):
        return None, None
    chosen = int(np.argmax([train.merit for train in trains]))
    return chosen, trains[chosen]


def _train(source: Floats, maternal: Indices, detect: Detector) -> _Train:
    signal = source / residue_factor(source, maternal, lags_past(maternal, len(source)))
    beats = detect(signal[None], True)
    if len(beats) < FEWEST_BEATS:
        return _Train(signal, beats, 0.0)
    # A detector's mark hops between R and S, which would spoil the likeness and the next pass.
    beats = np.unique(whole(lined_up(signal, beats, FETAL_REACH // 2), len(signal)))
    return _Train(signal, beats, _train_score(signal, beats, maternal))


def _train_score(signal: Floats, beats: Indices, maternal: Indices) -> float:
    """Return the seconds that the train fills, each interval counted by its steadiness and its beat's likeness.

    It is 0 for a train that cannot be fetal: by its rate, or because it follows hers.
    """
    times_s, mother_s = beats / RATE_HZ, maternal / RATE_HZ
    intervals_s = np.diff(times_s)
    is_hers = np.mean(np.abs(times_s - mother_s[nearest(mother_s, times_s)]) < ON_HER_BEAT_S) > 0.5
    if (
        not RATES_BPM[0] <= 60 / median(intervals_s) <= RATES_BPM[1]
        or is_hers
        or keeps_step(times_s, mother_s)
    ):
        return 0.0
    shapes = snippets(signal, beats, FETAL_REACH, FETAL_REACH)
    shapes = shapes / (np.linalg.norm(shapes, axis=-1, keepdims=True) + TINY)
    likeness = np.maximum(shapes @ shapes.mean(axis=0), 0)
    worth = np.where(np.abs(np.diff(np.log(intervals_s))) < STEADY, 1, UNSTEADY_WORTH) * likeness[1:-1]
    return float(worth @ np.minimum(intervals_s[1:], median(intervals_s)))
