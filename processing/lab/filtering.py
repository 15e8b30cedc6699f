"""The lab's filters, and the bispectral analysis of uterine activity."""

from collections.abc import Callable

import numpy as np

from processing.dsp import denoising
from processing.dsp.bispectra import LEAST_SHARE, BandChoice, adaptive_band, bispectrum, uterine_band
from processing.dsp.bispectral_filters import nonlinear_filter, virtual_channels
from processing.dsp.leads import RATE_HZ
from processing.dsp.series import TINY, blocks
from processing.errors import InputError
from processing.lab.excerpt import Excerpt
from processing.lab.outcome import Curve, Curves, Fact, Findings, Plane, Row, Signals, Stage, shortened
from processing.messages import Message
from processing.signals import Floats

FIXED_BAND_HZ = denoising.FIXED_BANDS_HZ[2]
TAPS = 5
"""10 ms: the source's best mean and median filters have 11 taps at 1 kHz."""
FLOOR_DB = -80.0
UTERINE_SHOWN_HZ = 10
HERTZ = Message("Frequency, Hz")
SHARE = Message("Share of the largest value")


def adaptive(excerpt: Excerpt) -> Findings:
    choice = adaptive_band(excerpt.leads.samples, RATE_HZ)
    filtered = denoising.band_filter(excerpt.leads.samples, RATE_HZ, choice.band_hz)
    stages = [*band_stages(excerpt, choice), _filtered_stage(excerpt, filtered)]
    return Findings([excerpt.input_stage(), *stages], band_facts(choice.band_hz, choice))


def nonlinear(excerpt: Excerpt) -> Findings:
    filtered = np.array([nonlinear_filter(lead, RATE_HZ) for lead in excerpt.leads.samples])
    return Findings([excerpt.input_stage(), _bispectrum_stage(excerpt), _filtered_stage(excerpt, filtered)])


def cross(excerpt: Excerpt) -> Findings:
    virtual = virtual_channels(excerpt.leads.samples, RATE_HZ)
    both = np.where(excerpt.leads.valid.all(axis=0), virtual, np.nan)
    return Findings([excerpt.input_stage(), virtual_stage(excerpt, both)])


def _plain_filter(apply: Callable[[Floats], Floats]) -> Callable[[Excerpt], Findings]:
    return lambda excerpt: Findings(
        [excerpt.input_stage(), _filtered_stage(excerpt, apply(excerpt.leads.samples))]
    )


fixed_band = _plain_filter(lambda samples: denoising.band_filter(samples, RATE_HZ, FIXED_BAND_HZ))
mean = _plain_filter(lambda samples: denoising.mean_filter(samples, TAPS))
median = _plain_filter(lambda samples: denoising.median_filter(samples, TAPS))
# The finest details lie above the leads' band, and say nothing of their noise.
wavelet = _plain_filter(lambda samples: denoising.wavelet_filter(samples, noise_level=2))


def uterine(excerpt: Excerpt) -> Findings:
    channel, samples = excerpt.source.channels[0], np.asarray(excerpt.source.samples[0], dtype=np.float64)
    if (band := uterine_band(samples, channel.rate_hz)) is None:
        raise InputError(Message("The lead is flat, has under 25 s of signal, or shows no peak below 3 Hz."))
    step = max(int(channel.rate_hz / UTERINE_SHOWN_HZ), 1)
    slow = shortened(blocks(samples, step, np.nan).mean(axis=-1))
    curve = Curve(channel.name, band.diagonal)
    stages: list[Stage] = [
        Signals(
            Message("The lead's slow waves"), [Row(channel.name, channel.unit, channel.rate_hz / step, slow)]
        ),
        _diagonal_stage(band.frequencies_hz, [curve], band.band_hz),
    ]
    peak = Fact(Message("Dominant frequency, Hz"), f"{band.peak_hz:.2f}")
    note = Message("Her pulse and her breathing lie in this range too, and may be the peak.")
    return Findings(stages, [peak, *band_facts(band.band_hz)], [note])


def band_facts(band_hz: tuple[float, float], choice: BandChoice | None = None) -> list[Fact]:
    facts = [Fact(Message("Band, Hz"), f"{band_hz[0]:.3g}–{band_hz[1]:.3g}")]
    if choice is not None:
        facts.append(Fact(Message("Upper edge by the paper's rule, Hz"), f"{choice.rule_hz:.3g}"))
    return facts


def band_stages(excerpt: Excerpt, choice: BandChoice) -> list[Stage]:
    curves = [Curve(name, row) for name, row in zip(excerpt.names, choice.diagonals, strict=True)]
    return [_bispectrum_stage(excerpt), _diagonal_stage(choice.frequencies_hz, curves, choice.band_hz)]


def virtual_stage(excerpt: Excerpt, virtual: Floats) -> Signals:
    rows = [
        excerpt.row(Message("Virtual channel %(number)d", number=number), row)
        for number, row in enumerate(virtual, start=1)
    ]
    return Signals(Message("Cross-bispectral virtual channels"), rows)


def _diagonal_stage(frequencies_hz: Floats, curves: list[Curve], band_hz: tuple[float, float]) -> Curves:
    floored = [Curve(curve.name, np.maximum(curve.values, LEAST_SHARE / 1000)) for curve in curves]
    title = Message("The bispectrum's diagonal, and the chosen band")
    return Curves(title, HERTZ, SHARE, frequencies_hz, floored, band_hz, is_logarithmic=True)


def _bispectrum_stage(excerpt: Excerpt) -> Plane:
    lead = int(excerpt.leads.valid.sum(axis=-1).argmax())
    frequencies_hz, values = bispectrum(excerpt.leads.samples[lead], RATE_HZ)
    # A bispectrum is a cube of amplitudes, so 20/3 gives the decibels of the signal itself.
    decibels = 20 / 3 * np.log10(np.abs(values) / (np.abs(values).max() + TINY) + TINY)
    title = Message("Bispectrum of %(lead)s", lead=excerpt.names[lead])
    shown = np.maximum(decibels, FLOOR_DB).round(1)
    return Plane(title, HERTZ, HERTZ, Message("dB"), frequencies_hz, frequencies_hz, shown)


def _filtered_stage(excerpt: Excerpt, filtered: Floats) -> Signals:
    return Signals(Message("After the filter"), excerpt.lead_rows(filtered))
