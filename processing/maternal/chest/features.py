"""Describe each beat against her own dominant beat and rhythm, so that the classes carry over to new patients."""

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Mask, moving_mean, moving_quantile, moving_sum
from processing.maternal.chest.alignment import BEFORE, QRS, Aligned
from processing.maternal.chest.network import Output, probability
from processing.maternal.chest.scanning import Span
from processing.signals import Floats

P_WAVE = slice(BEFORE - 66, BEFORE - 14, 2)
T_WAVE = slice(BEFORE + 22, BEFORE + 90, 2)
BROAD = slice(BEFORE - 26, BEFORE + 46, 2)
NEAR_BEATS = 15
STRANGE_WEIGHT = 0.3
"""What a beat of another shape counts towards the local one, if the network does not find it ventricular."""
KIN_DISTANCE = 0.12
"""Beats are kin while their squared difference is under this share of their energy."""
KIN_ROWS = 256
SMALL = 1e-6
SHARP = slice(BEFORE - 12, BEFORE + 13)
SAME_BENDS, ON_TIME = 0.9, 0.92
"""A correlation of second differences, which slow motion leaves alone, and a share of the usual interval."""


def describe(span: Span, beats: Aligned) -> NDArray[np.float32]:
    """Return (beat, feature). The features of the leads are averaged by trust, so any number of leads serves."""
    conducted = (span.trust * probability(-span.logits[:, Output.VENTRICULAR])).sum(axis=0)
    by_lead = np.array(
        [_shape(*lead, beats, conducted) for lead in zip(beats.shapes, beats.dominant, strict=True)]
    )
    steady = moving_mean(span.trust, 2) * (span.whole + SMALL) + SMALL**2
    trust = steady / steady.sum(axis=0)
    shape = (by_lead * trust[:, None]).sum(axis=0)
    logits = (span.logits.clip(-8, 8) * trust[:, None]).sum(axis=0)
    ventricular, early = logits[Output.VENTRICULAR], logits[Output.SUPRAVENTRICULAR]
    timing = _timing(beats.times_s)
    above_usual = ventricular - np.median(ventricular[beats.plain])
    shared = np.array([probability(ventricular), above_usual, *timing[:3], *shape[:4]])
    neighbours = [_moved(values, by) for values in (ventricular, shape[0], early) for by in (-1, 1)]
    columns = [*shape, logits[Output.BEAT], ventricular, early, above_usual, *timing, *neighbours]
    return np.array([*columns, *_mean_over_same_shape(beats, trust, shared)], dtype=np.float32).T


def is_usual_underneath(span: Span, beats: Aligned) -> Mask:
    """Return the beats that come on time with her usual sharp complex, whatever motion lies on top of it."""
    bends, usual = np.diff(beats.shapes[..., SHARP], 2), np.diff(beats.dominant[:, None, SHARP], 2)
    alike = (span.trust * _correlation(bends, usual)).sum(axis=0) > SAME_BENDS
    rr_s = np.diff(beats.times_s, prepend=beats.times_s[0])
    return alike & (rr_s > ON_TIME * moving_quantile(rr_s, 60, 0.6))


def _shape(
    shapes: NDArray[np.float32], dominant: NDArray[np.float32], beats: Aligned, conducted: Floats
) -> list[Floats]:
    """Return one lead's features; the first four are also averaged over a beat's kin."""
    qrs, usual_qrs = _centred(shapes[:, QRS]), _centred(dominant[QRS])
    likeness = _correlation(qrs, usual_qrs)
    # Her usual beat changes with posture, so each is also held against the plain beats near it.
    weight = np.maximum(beats.plain * likeness.clip(0) ** 4, STRANGE_WEIGHT * conducted**3)
    total = moving_sum(weight, NEAR_BEATS)[:, None] + 0.1

    def local(part: slice) -> tuple[NDArray, NDArray]:
        own = _centred(shapes[:, part])
        usual = (moving_sum(own.T * weight, NEAR_BEATS).T + 0.1 * _centred(dominant[part])) / total
        return own, usual.astype(np.float32)

    def against_plain(values: Floats) -> Floats:
        return values - np.median(values[beats.plain])

    (p_wave, usual_p), broad, t_wave = local(P_WAVE), local(BROAD), local(T_WAVE)
    p_wave, usual_p = _detrended(p_wave), _detrended(usual_p)
    misfits = [np.log(_energy(own - usual) / _energy(broad[1]) + 1e-3) for own, usual in (broad, t_wave)]
    p_misfit = np.log(_energy(p_wave - usual_p) / _energy(usual_p) + 1e-2)
    p_likeness = _correlation(p_wave, usual_p)
    width = np.log(_energy(broad[0]) / _energy(np.diff(broad[0])))
    return [
        np.log(1.005 - _correlation(*broad)),
        against_plain(p_likeness),
        against_plain(width),
        against_plain(misfits[0]),
        np.log(1.005 - likeness),
        np.log(1.02 - _correlation(*t_wave)),
        misfits[0],
        against_plain(misfits[1]),
        against_plain(p_misfit),
        p_likeness,
        np.maximum(*(_correlation(p_wave, _moved(p_wave, by)) for by in (-1, 1))),
        np.log(1.005 - np.maximum(*(_correlation(broad[0], _moved(broad[0], by)) for by in (-1, 1)))),
        width,
        np.log(_energy(broad[0]) / _energy(broad[1])).clip(-3, 3),
        np.log(_energy(t_wave[0]) / _energy(t_wave[1])).clip(-3, 3),
        moving_quantile(misfits[0], 4, 0.25),
        moving_quantile(p_likeness, NEAR_BEATS, 0.6),
    ]


def _timing(times_s: Floats) -> list[Floats]:
    """Return log ratios of intervals; the first three are also averaged over a beat's kin."""
    rr_s = np.diff(times_s).clip(0.2, 3) if len(times_s) > 1 else np.ones(1)
    rr = np.log(rr_s)
    before, after = np.r_[np.median(rr), rr][: len(times_s)], np.r_[rr, np.median(rr)][: len(times_s)]
    pair = np.logaddexp(before, after) - np.log(2)
    usual = moving_quantile(pair, 8)
    change = np.abs(after - before)
    ratios = [
        before - usual,
        after - before,
        before - _moved(before, -1),
        after - usual,
        before - moving_quantile(before, 8, 0.8),
        before - moving_quantile(before, 60, 0.7),
        before - np.log(rr_s.mean()),
        _moved(before, -1) - usual,
        _moved(after, 1) - usual,
    ]
    unrest = [np.log(moving_quantile(change, NEAR_BEATS, share) + 0.02) for share in (0.25, 0.6)]
    return [*np.clip(ratios, -0.8, 0.8), *unrest, np.arcsinh(ratios[0] / np.exp(unrest[0]) / 3), before]


def _mean_over_same_shape(beats: Aligned, trust: Floats, values: Floats) -> Floats:
    """Return the mean of (feature, beat) ``values`` over the beats of each one's shape, and their share."""
    weighted = _centred(beats.shapes[..., BROAD]) * np.sqrt(trust.mean(axis=-1))[:, None, None]
    shapes = np.concatenate(weighted, axis=-1).astype(np.float32)
    energy = _energy(shapes)
    # One product gives 1 - |a - b|² / (KIN_DISTANCE |a|²) for every pair.
    scale = 1 / (KIN_DISTANCE * energy)
    left = np.column_stack([2 * scale[:, None] * shapes, -scale, 1 - scale * energy])
    right = np.column_stack([shapes, energy, np.ones_like(energy)]).T
    columns = np.column_stack([*values, np.ones_like(energy)]).astype(np.float32)
    rows = range(0, len(shapes), KIN_ROWS)
    sums = np.concatenate([np.maximum(left[at : at + KIN_ROWS] @ right, 0) @ columns for at in rows])
    sums += SMALL * columns
    return np.vstack([sums[:, :-1].T / sums[:, -1], np.log(sums[:, -1] / len(shapes) + 0.01)])


def _moved(values: Floats, by: int) -> Floats:
    return values[np.clip(np.arange(len(values)) + by, 0, len(values) - 1)]


def _centred(shapes: NDArray) -> NDArray:
    return shapes - shapes.mean(axis=-1, keepdims=True)


def _detrended(shapes: NDArray) -> NDArray:
    ramp = np.linspace(-1, 1, shapes.shape[-1], dtype=np.float32)
    return shapes - (shapes @ ramp / (ramp @ ramp))[:, None] * ramp


def _energy(shapes: NDArray) -> NDArray:
    return np.einsum("...i,...i", shapes, shapes) + SMALL


def _correlation(shapes: NDArray, others: NDArray) -> NDArray:
    return np.einsum("...i,...i", shapes, others) / np.sqrt(_energy(shapes) * _energy(others))
