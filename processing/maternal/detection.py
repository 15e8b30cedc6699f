"""Find the mother's beats in one window of chest or abdominal leads."""

from dataclasses import dataclass, replace

import numpy as np

from processing.dsp.series import (
    TINY,
    Indices,
    Mask,
    block_shares,
    blocks,
    in_any_lead,
    is_peak,
    median,
    median_where,
    moving_mean,
    moving_quantile,
    moving_sum,
    nearest,
    peak_offsets,
    separate_peaks,
    snippets,
)
from processing.dsp.tracking import IMPOSSIBLE, Rhythm, best_peaks, track
from processing.signals import Floats

RATE_HZ = 250.0
BAND_HZ = (8.0, 28.0)
"""Above most of the T wave and of motion, below most of the fetal QRS complex."""
QRS_REACH = 20
"""80 ms to either side."""
NOISE_BLOCK = 25
RHYTHM = Rhythm(shortest=68, longest=540, spread=0.06, steady=2.0, erratic=-2.5, restart=6.0)
"""From 28 to 220 bpm."""
REFRACTORY = 58
"""230 ms."""
PLAIN, LEAST_FIT = 6.0, 0.2
"""Where a usual beat would have this clarity, a peak needs this much of its size and shape."""
ALIKE = 0.85
"""The correlation of two beats of one shape."""
FEWEST_BEATS = 4
KNOWN_FIT, KNOWN_BEATS_HZ = 0.7, 0.4
"""The last window's template serves again if it fits this well, so many times a calm second."""


@dataclass(frozen=True, eq=False)
class MotherInWindow:
    beats_s: Floats
    usual: Mask
    """Which beats have her commonest shape."""
    clarity: Floats
    """Each beat's size over that of the signal between beats."""
    likeness: Floats
    """Each beat's correlation with the commonest shape."""
    calm: Mask
    """Which beats lie where some lead is calm."""
    template: Floats
    """The commonest shape, as (lead, lag)."""
    envelope: Floats
    """At every sample, as a share of a usual beat's, like ``background``."""
    background: Floats
    fit: Floats
    """At every sample, how well the template fits in size and shape: 1 at best."""

    @property
    def typical(self) -> Mask:
        """The beats to learn from."""
        typical = self.usual & self.calm
        return typical if typical.sum() >= FEWEST_BEATS else self.usual

    def only(self, kept: Mask) -> "MotherInWindow":
        names = ("beats_s", "usual", "clarity", "likeness", "calm")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


def find_mother(band: Floats, valid: Mask, calm: Mask, known: Floats | None = None) -> MotherInWindow | None:
    """Return the train of the strongest recurring QRS shape in (lead, sample) signals in ``BAND_HZ``.

    Leads count by their signal-to-noise ratio at each moment. The largest family of like peaks
    gives a template, unless the ``known`` one still fits; its matched filter is tracked; beats of
    other shapes are added. Shapes and sizes are learnt only where the leads are ``calm``.
    """
    weights, is_calm = _lead_weights(band, valid, calm), in_any_lead(calm)
    power = (weights * band**2).sum(axis=0)
    envelope = np.sqrt(np.maximum(moving_mean(power, QRS_REACH // 2), 0))
    peaks = separate_peaks(envelope, QRS_REACH)
    if is_calm[peaks].sum() < FEWEST_BEATS:
        return None
    energy = moving_sum(power, QRS_REACH)

    def fitting(template: Floats, least_fit: float) -> Indices:
        size, _, fit = _matched(band, weights, energy, template)
        return separate_peaks(np.where(is_peak(size) & (fit > least_fit) & is_calm, fit, 0), RHYTHM.shortest)

    beats = peaks[:0] if known is None else fitting(known, KNOWN_FIT)
    if len(beats) < max(KNOWN_BEATS_HZ * is_calm.sum() / RATE_HZ, FEWEST_BEATS):
        family = _commonest(band, weights, envelope, peaks[is_calm[peaks]])
        beats = fitting(_template(band, calm, family), 2 * LEAST_FIT)
        beats = beats if len(beats) > len(family) / 2 else family
    template, height = _template(band, calm, beats), median(envelope[beats]) + TINY
    size, likeness, fit = _matched(band, weights, energy, template)
    candidates = best_peaks(np.where(is_peak(size), fit, IMPOSSIBLE)[None], RHYTHM, 2)
    beats = track(candidates, 20 * (fit[candidates] - 0.3), RHYTHM)[0].beats
    if len(beats) < FEWEST_BEATS:
        return None
    background = moving_quantile(blocks(envelope, NOISE_BLOCK).mean(axis=-1), 12, 0.3) + TINY
    background = np.repeat(background, NOISE_BLOCK)[: len(envelope)]
    envelope, background = envelope / height, background / height
    clarity = envelope / background
    beats = beats[(fit[beats] > LEAST_FIT) | (PLAIN * background[beats] >= 1)]
    if len(beats) < FEWEST_BEATS:
        return None
    others = _other_shapes(band, weights, envelope, clarity, peaks, beats)
    every = np.concatenate([beats + peak_offsets(size, beats), others])
    order = np.argsort(every)
    at = np.concatenate([beats, others])[order]
    # A peak far above her beats is noise, however clear.
    credible = np.minimum(1, 1.5 / (envelope[at] + TINY))
    return MotherInWindow(
        beats_s=every[order] / RATE_HZ,
        usual=order < len(beats),
        clarity=clarity[at] * credible,
        likeness=likeness[at],
        calm=is_calm[at],
        template=template,
        envelope=envelope,
        background=background,
        fit=fit,
    )


def _template(band: Floats, calm: Mask, beats: Indices) -> Floats:
    return median_where(snippets(band, beats, QRS_REACH, QRS_REACH).transpose(0, 2, 1), calm[:, None, beats])


def _matched(
    band: Floats, weights: Floats, energy: Floats, template: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return at every sample the template's size there, its correlation, and both as one."""
    products = [
        np.correlate(*pair, "full")[QRS_REACH:-QRS_REACH] for pair in zip(band, template, strict=True)
    ]
    matched = (weights * products).sum(axis=0)
    expected = (template**2).sum(axis=-1) @ weights + TINY
    size, likeness = matched / expected, matched / np.sqrt(expected * (energy.clip(0) + TINY))
    return size, likeness, np.minimum(size, np.maximum(size, 1) ** -0.5) * likeness**2


def _lead_weights(band: Floats, valid: Mask, calm: Mask) -> Floats:
    """Return weights for the leads' squares, under which a beat has a size near 1 whichever leads count."""
    power = blocks(band**2, NOISE_BLOCK).mean(axis=-1)
    whole, trusted = (block_shares(~mask, NOISE_BLOCK) == 0 for mask in (valid, calm))
    beat = (
        median_where(blocks(power * trusted, 15).max(axis=-1), block_shares(trusted, 15) > 0.3)[:, None]
        + TINY
    )
    usual_noise = median_where(power, trusted)[:, None]
    noise = np.maximum(moving_quantile(power, 6), usual_noise) + 0.003 * beat
    weights = moving_mean((beat / noise) ** 2, 2) * whole * (beat > 2 * TINY)
    weights = weights / (weights.sum(axis=0) + TINY) / beat
    return np.repeat(weights, NOISE_BLOCK, axis=-1)[:, : band.shape[-1]]


def _likeness(band: Floats, weights: Floats, peaks: Indices) -> tuple[Floats, Indices]:
    """Return the correlation of each pair of peaks, and the shift of the second that gives it."""
    shifts = np.arange(-6, 7, 2)
    wide = snippets(band, peaks, QRS_REACH + 6, QRS_REACH + 6) * np.sqrt(weights[:, peaks, None])
    wide = wide.transpose(1, 0, 2).astype(np.float32)
    shapes = np.stack(
        [wide[..., 6 + shift :: 2][..., : QRS_REACH + 1].reshape(len(peaks), -1) for shift in shifts]
    )
    shapes /= np.linalg.norm(shapes, axis=-1, keepdims=True) + TINY
    correlations = shapes @ shapes[len(shifts) // 2].T
    return correlations.max(axis=0).T, shifts[correlations.argmax(axis=0).T]


def _commonest(band: Floats, weights: Floats, envelope: Floats, peaks: Indices) -> Indices:
    """Return the peaks of the shape that holds most of the signal, aligned with each other."""
    peaks = peaks[envelope[peaks] >= min(0.25, np.median(envelope[peaks]))]
    heights = envelope[peaks]
    likeness, shifts = _likeness(band, weights, peaks)
    kin = (likeness > ALIKE) & (np.abs(np.log((heights[:, None] + TINY) / (heights + TINY))) < 0.4)
    head = ((kin * likeness) @ np.minimum(heights, 1) ** 2).argmax()
    return np.clip(peaks + shifts[head], 0, len(envelope) - 1)[kin[head] | (peaks == peaks[head])]


def _other_shapes(
    band: Floats, weights: Floats, envelope: Floats, clarity: Floats, peaks: Indices, beats: Indices
) -> Indices:
    """Return large peaks between her usual beats that fill a pause, or recur as ectopic beats do."""
    lags = peaks - beats[nearest(beats, peaks)]
    sizes = envelope[peaks]
    wanted = (sizes > 0.2) & (clarity[peaks] > 3) & (np.abs(lags) > 1.5 * QRS_REACH)
    peaks, lags, sizes = peaks[wanted], lags[wanted], sizes[wanted]
    free = np.abs(lags) >= REFRACTORY
    if not free.any():
        return peaks[:0]
    rms_frequency = _rms_frequency(band, weights, peaks) / median(_rms_frequency(band, weights, beats))
    kin = (_likeness(band, weights, peaks)[0] > ALIKE) & (np.abs(np.log(sizes[:, None] / sizes)) < 0.5)
    family = kin.sum(axis=-1)
    # A shape that also comes while her heart is refractory belongs to the fetus, or to noise.
    hers = (kin & ~free).sum(axis=-1) <= 0.08 * family
    bounds = np.concatenate([[0], beats, [len(envelope)]])
    in_pause = np.diff(bounds)[np.searchsorted(beats, peaks)] > 1.4 * np.quantile(np.diff(beats), 0.3)
    is_t_wave = (lags > 0) & (lags < 0.42 * RATE_HZ) & (sizes < 0.8) & (rms_frequency < 0.95)
    is_t_wave &= ~in_pause | (sizes < 0.4) | (family > 0.7 * len(beats))
    fills_pause = in_pause & (sizes > 0.4) & (hers | (family < 3))
    recurs = hers & (clarity[peaks] > 4) & (family >= np.where((sizes > 0.5) & (rms_frequency < 1.1), 3, 10))
    chosen = peaks[free & ~is_t_wave & (fills_pause | recurs)]
    alone = np.zeros(len(envelope))
    alone[chosen] = envelope[chosen]
    return separate_peaks(alone, RHYTHM.shortest)


def _rms_frequency(band: Floats, weights: Floats, peaks: Indices) -> Floats:
    """Return each peak's root mean square frequency, in radians a sample."""
    around = snippets(band, peaks, QRS_REACH, QRS_REACH) * np.sqrt(weights[:, peaks, None])
    return np.sqrt((np.diff(around) ** 2).sum(axis=(0, 2)) / ((around**2).sum(axis=(0, 2)) + TINY)) + TINY
