"""The lab's detectors: R peaks, the peaks of her waves, and the Morlet presence test."""

from dataclasses import replace

import numpy as np

from processing.dsp import bispectral_peaks
from processing.dsp.bispectral_waves import wave_peaks
from processing.dsp.leads import RATE_HZ
from processing.dsp.morlet_surface import morlet_surface
from processing.dsp.pan_tompkins import pan_tompkins
from processing.dsp.series import Indices
from processing.errors import InputError
from processing.fetal import morlet
from processing.fetal.extraction import find_hearts
from processing.lab.excerpt import Excerpt
from processing.lab.filtering import HERTZ
from processing.lab.outcome import (
    Curve,
    Curves,
    Fact,
    Findings,
    Plane,
    Row,
    Signals,
    Stage,
    Verdict,
    shortened,
)
from processing.messages import Message
from processing.signals import Role, channels_with

SURFACE_S, SURFACE_STEP = 4.0, 5
UNCHECKED = Message(
    "This detector marks the tallest beats, whichever heart's they are, and marks noise if there are none."
)


def bispectral_r(excerpt: Excerpt) -> Findings:
    strength = bispectral_peaks.beat_strength(excerpt.leads.samples, RATE_HZ, _heart(excerpt))
    row = excerpt.row(Message("A usual beat is 1 high"), strength)
    stage = Signals(Message("The wavelet bispectrum, averaged over frequency"), [row])
    beats_s = excerpt.times_s(_r_peaks(excerpt))
    return Findings([excerpt.input_stage(), stage], notes=[UNCHECKED], maternal_s=beats_s)


def classic_r(excerpt: Excerpt) -> Findings:
    beats_s = excerpt.times_s(pan_tompkins(excerpt.leads.samples, RATE_HZ))
    return Findings([excerpt.input_stage()], notes=[UNCHECKED], maternal_s=beats_s)


def waves(excerpt: Excerpt) -> Findings:
    peaks = _r_peaks(excerpt)
    found = wave_peaks(excerpt.leads.samples[0] * excerpt.leads.scales[0], peaks, RATE_HZ)
    # The detector marks noise too, and the average of noise has humps where the waves should be.
    mother = find_hearts(excerpt.source).maternal
    if found is None or mother is None or not len(mother.beats_s):
        raise InputError(Message("The stretch has too few beats to average."))
    times_ms = {wave.upper(): time_ms for wave, time_ms in found.times_ms.items()}
    stage = Curves(
        Message("The averaged beat, and the peaks of its waves"),
        Message("ms from the beat"),
        excerpt.source.channels[0].unit,
        found.start_ms + np.arange(len(found.beat)) * 1000 / RATE_HZ,
        [Curve(excerpt.names[0], shortened(found.beat))],
        marks={wave: time_ms for wave, time_ms in times_ms.items() if time_ms is not None},
    )
    facts = [
        Fact(Message("%(wave)s peak, ms", wave=wave), "—" if time_ms is None else f"{time_ms:.0f}")
        for wave, time_ms in times_ms.items()
    ]
    return Findings([stage, excerpt.input_stage()], facts, [UNCHECKED], maternal_s=excerpt.times_s(peaks))


def presence(excerpt: Excerpt) -> Findings:
    windows = morlet.assess_lead(excerpt.source, 0)
    findings = Findings(
        facts=[Fact(Message("Threshold of the statistic"), f"{morlet.THRESHOLD:g}")],
        notes=[Message("Fetal beats that fall beside the mother's are masked, and so are missing here.")],
        fetal_s=np.concatenate([window.beats_s for window in windows]).round(3),
        maternal_s=np.concatenate([window.maternal_s for window in windows]).round(3),
        windows=[Verdict(w.start_s, w.end_s, w.decision, w.reason, w.statistic, w.rate_bpm) for w in windows],
    )
    if all(window.reason == morlet.FAULTY for window in windows):
        return findings
    return replace(findings, stages=_morlet_stages(excerpt, windows))


def _morlet_stages(excerpt: Excerpt, windows: list[morlet.Presence]) -> list[Stage]:
    leads, unit = excerpt.leads, excerpt.source.channels[0].unit
    surface = morlet_surface(leads.samples[0] * leads.scales[0], RATE_HZ)
    shown = slice(0, round(SURFACE_S * RATE_HZ), SURFACE_STEP)
    masked = np.full(round(len(windows) * morlet.WINDOW_S * morlet.PROJECTION_HZ), np.nan)
    for window in windows:
        if window.projection is not None:
            masked[round(window.start_s * morlet.PROJECTION_HZ) :][: len(window.projection)] = (
                window.projection
            )
    by_time = replace(excerpt.row(Message("Mean over scales"), surface.by_time), unit=unit)
    tested = Row(
        Message("The same without the mother, as tested"), "", morlet.PROJECTION_HZ, shortened(masked)
    )
    by_frequency = Curve(excerpt.names[0], shortened(surface.by_frequency))
    from_above = Plane(
        Message("The surface, seen from above"),
        Message("Time, s"),
        HERTZ,
        unit,
        np.arange(leads.samples.shape[-1])[shown] / RATE_HZ,
        surface.frequencies_hz.round(1),
        shortened(np.where(excerpt.heard, surface.magnitude, np.nan)[:, shown]),
    )
    title = Message("The Morlet surface of the first %(seconds)g s", seconds=SURFACE_S)
    return [
        replace(from_above, title=title, kind="surface"),
        from_above,
        Curves(
            Message("The surface, averaged over time"), HERTZ, unit, surface.frequencies_hz, [by_frequency]
        ),
        Signals(
            Message("The surface, averaged over scales"), [*excerpt.lead_rows(leads.samples), by_time, tested]
        ),
    ]


def _r_peaks(excerpt: Excerpt) -> Indices:
    return bispectral_peaks.r_peaks(excerpt.leads.samples, RATE_HZ, _heart(excerpt))


def _heart(excerpt: Excerpt) -> bispectral_peaks.Heart:
    """On the abdomen, the detector must look below the fetal QRS complex."""
    return (
        bispectral_peaks.MOTHER if channels_with(excerpt.source, Role.ABDOMINAL) else bispectral_peaks.ADULT
    )
