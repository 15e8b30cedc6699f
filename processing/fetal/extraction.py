"""Find the mother's and the fetal beats in a whole recording, a window at a time."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.dsp.leads import RATE_HZ, Fault
from processing.fetal.chains.choosing import chain_of
from processing.fetal.chains.stages import Chain
from processing.fetal.loss import LEAST_RATE_HZ, SHORTEST_S, Cause, fetal_loss
from processing.fetal.pairing import Known
from processing.fetal.quality import QualityLog, coincidence, graded
from processing.fetal.result import FetalBeats, FetalStatus, LeadQuality, Loss
from processing.fetal.stitching import Stitcher, Window, gaps, median_bpm, windows
from processing.fetal.window import Beats, Findings, analyse_window
from processing.maternal.result import MaternalBeats, Method
from processing.messages import Message, clock
from processing.signals import Progress, Role, SignalSink, SignalSource, channels_with, sample_range

logger = logging.getLogger(__name__)

LEAST_MATERNAL_RATE_HZ = 100
RATE_SLACK = 0.99
"""A rate worked out from a column of times may fall just short of its name."""


@dataclass(frozen=True, eq=False)
class Hearts:
    fetal: FetalBeats | None
    """None if there is no abdominal lead."""
    maternal: MaternalBeats | None
    """None if there is neither an abdominal nor a chest lead."""
    notes: tuple[Message, ...]
    last_window: Findings | None = None


def find_hearts(
    source: SignalSource,
    *,
    method: Method = Method.DEFAULT,
    chain: Chain | None = None,
    sink: SignalSink | None = None,
    progress: Progress | None = None,
    known: Known | None = None,
) -> Hearts:
    """Return the beats of both hearts, from the abdominal and chest leads.

    ``sink`` gets each abdominal lead that was searched, with the mother's beats cancelled. ``chain``
    proposes the fetal beats, in place of the one that ``method`` names. ``known`` is from an earlier
    stretch of the same leads.
    """
    has_abdominal = bool(channels_with(source, Role.ABDOMINAL))
    if not channels_with(source, Role.ABDOMINAL, Role.CHEST):
        return Hearts(None, None, ())
    abdominal, for_mother, notes = _usable_leads(source)
    duration_s, chain = source.duration_s, chain or chain_of(method)
    mother, fetus, known = Stitcher(), Stitcher(), known or Known()
    findings = None
    log = QualityLog([source.channels[channel].name for channel in abdominal])
    readable = duration_s >= SHORTEST_S and bool(abdominal or for_mother)
    for window in windows(duration_s) if readable else ():
        findings = _findings(
            source, abdominal, for_mother, window, known, chain, with_signals=sink is not None
        )
        known = findings.known
        if findings.cause == Cause.FAILED:
            times = {"start": clock(window.core.start_s), "end": clock(window.core.end_s)}
            notes.append(Message("The search for heartbeats failed from %(start)s to %(end)s.", **times))
        mother.add(window, findings.maternal)
        fetus.add(window, findings.fetal)
        core = sample_range(RATE_HZ, window.core.start_s - window.start_s, window.core.end_s - window.start_s)
        log.add(window, findings, findings.faults[:, core.start : core.stop])
        if sink is not None and findings.cleaned is not None:
            for channel, samples in zip(abdominal, findings.cleaned, strict=True):
                sink.append(
                    replace(source.channels[channel], rate_hz=RATE_HZ), samples[core.start : core.stop]
                )
        if progress is not None:
            progress(window.core.end_s / duration_s)

    maternal_beats, fetal_beats = (_rounded(heart.beats()) for heart in (mother, fetus))
    maternal_loss = tuple(gaps(maternal_beats, duration_s))
    maternal = MaternalBeats(maternal_beats.times_s, median_bpm(maternal_beats), maternal_loss)
    if not has_abdominal:
        return Hearts(None, maternal, tuple(notes), findings)
    if readable and abdominal:
        loss, leads = log.explained(gaps(fetal_beats, duration_s)), log.leads(duration_s)
    else:
        loss, leads = (fetal_loss(0.0, duration_s, Cause.TOO_SHORT if abdominal else Cause.RATE_TOO_LOW),), ()
    fetal = _fetal(fetal_beats, maternal_beats, loss, leads, duration_s)
    return Hearts(replace(fetal, method=method) if chain else fetal, maternal, tuple(notes), findings)


def _usable_leads(source: SignalSource) -> tuple[list[int], list[int], list[Message]]:
    """Return the leads to search for the fetus, those that can show only the mother, and notes on them."""
    abdominal, for_mother, notes = [], [], []
    for index in channels_with(source, Role.ABDOMINAL, Role.CHEST):
        channel = source.channels[index]
        values: dict[str, str | float] = {"lead": channel.name, "rate": channel.rate_hz}
        if channel.rate_hz < RATE_SLACK * LEAST_MATERNAL_RATE_HZ:
            notes.append(Message("Lead %(lead)s was left out: %(rate)g Hz is too slow for an ECG.", **values))
        elif channel.role == Role.CHEST:
            for_mother.append(index)
        elif channel.rate_hz < RATE_SLACK * LEAST_RATE_HZ:
            for_mother.append(index)
            notes.append(Message("At %(rate)g Hz, lead %(lead)s is too slow to show fetal beats.", **values))
        else:
            abdominal.append(index)
    return abdominal, for_mother, notes


def _findings(
    source: SignalSource,
    abdominal: Sequence[int],
    others: Sequence[int],
    window: Window,
    known: Known,
    chain: Chain | None,
    *,
    with_signals: bool,
) -> Findings:
    """Return what a window shows; a numerical failure costs that window alone."""
    try:
        return analyse_window(
            source,
            abdominal,
            others,
            window.start_s,
            window.end_s,
            known=known,
            with_signals=with_signals,
            chain=chain,
        )
    except (ArithmeticError, IndexError, ValueError):
        logger.exception("The search for heartbeats failed in one window")
        shape = len(abdominal), len(sample_range(RATE_HZ, window.start_s, window.end_s))
        return Findings(
            Cause.FAILED, np.full(shape, Fault.NONE, np.int8), cleaned=np.full(shape, np.nan), known=known
        )


def _rounded(beats: Beats) -> Beats:
    return Beats(beats.times_s.round(5), beats.follows, beats.snr.round(1), beats.error_ms.round(2))


def _fetal(
    beats: Beats, maternal: Beats, loss: tuple[Loss, ...], leads: tuple[LeadQuality, ...], duration_s: float
) -> FetalBeats:
    found = len(beats.times_s) > 0
    return FetalBeats(
        status=FetalStatus.FOUND if found else FetalStatus.NOT_FOUND,
        beats_s=beats.times_s,
        median_bpm=median_bpm(beats),
        signal_loss=round(sum(gap.end_s - gap.start_s for gap in loss) / duration_s, 4) if found else 1.0,
        beat_snr=beats.snr,
        beat_error_ms=beats.error_ms,
        loss=loss,
        coincidence=coincidence(beats, maternal),
        leads=leads,
        quality=graded(beats, gaps(beats, duration_s), duration_s),
    )
