"""Grade the leads and the stretches of a recording, and explain its losses."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from processing.dsp.leads import RATE_HZ, Fault
from processing.dsp.series import nearest, runs
from processing.fetal.loss import Cause, fetal_loss, lead_fault
from processing.fetal.result import Grade, LeadQuality, Loss, StretchQuality
from processing.fetal.stitching import Window
from processing.fetal.window import Beats, Findings
from processing.signals import Floats, Stretch

TICK_S = 0.1
"""Causes of loss are kept at this resolution."""
BRIEF_S = 2.0
"""A cause that lasts less is told as part of its neighbour; faults closer than this are told as one."""
GRADED_S = 10.0
GOOD_SNR = 8.0
"""From this height on, the detector keeps premature beats and leaves dropped ones out."""
COINCIDENT_BPM = 5.0
"""Rates closer than this are ambiguous (Pinto et al., 2015)."""
COINCIDENT_S = 0.06
"""Closer than this, the two QRS complexes overlap."""
COINCIDENT_BEATS = 5


class QualityLog:
    """Collects the state of the abdominal leads, window after window."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._faults: list[list[tuple[float, float, Fault]]] = [[] for _ in names]
        self._faulty_s = np.zeros(len(names))
        self._snr: list[Floats] = []
        self._causes: list[np.ndarray] = []

    def add(self, window: Window, findings: Findings, faults: np.ndarray) -> None:
        """``faults`` are the findings' within the window's core."""
        self._faulty_s += (faults != Fault.NONE).sum(axis=-1) / RATE_HZ
        for known, lead in zip(self._faults, faults, strict=True):
            for start, stop in runs(lead != Fault.NONE):
                start_s, end_s = (window.core.start_s + float(place) / RATE_HZ for place in (start, stop))
                fault = Fault(int(np.bincount(lead[start:stop]).argmax()))
                if known and known[-1][2] == fault and start_s - known[-1][1] < BRIEF_S:
                    start_s = known.pop()[0]
                known.append((start_s, end_s, fault))
        if findings.lead_snr is not None:
            self._snr.append(findings.lead_snr)
        ticks = faults[:, :: round(TICK_S * RATE_HZ)]
        causes = np.full(ticks.shape[-1], findings.cause, dtype=np.int8)
        if len(hers_s := findings.maternal.times_s):
            ticks_s = window.core.start_s - window.start_s + TICK_S * np.arange(len(causes))
            causes[np.abs(ticks_s - hers_s[nearest(hers_s, ticks_s)]) > BRIEF_S / 2] = Cause.NO_MOTHER
        if len(ticks):
            causes[(ticks == Fault.NOISY).mean(axis=0) >= 0.5] = Cause.NOISE
            silent = ((ticks != Fault.NONE) & (ticks != Fault.NOISY)).all(axis=0)
            causes[silent] = np.where((ticks == Fault.CLIPPED).any(axis=0), Cause.CLIPPED, Cause.NO_SIGNAL)[
                silent
            ]
        self._causes.append(causes)

    def leads(self, duration_s: float) -> tuple[LeadQuality, ...]:
        snr = np.median(self._snr, axis=0) if self._snr else np.zeros(len(self._names))
        return tuple(
            LeadQuality(
                name=name,
                snr=round(float(lead_snr), 1) if lead_snr > 0 else None,
                usable_share=round(max(1 - float(faulty_s) / duration_s, 0.0), 3),
                faults=tuple(lead_fault(name, *fault) for fault in faults),
            )
            for name, lead_snr, faulty_s, faults in zip(
                self._names, snr, self._faulty_s, self._faults, strict=True
            )
        )

    def explained(self, gaps: Sequence[Stretch]) -> tuple[Loss, ...]:
        """Return the gaps with their causes, cut where the cause changes for long."""
        every = np.concatenate(self._causes)
        losses = []
        for gap in gaps:
            first = min(int(gap.start_s / TICK_S), len(every) - 1)
            causes = every[first : int(gap.end_s / TICK_S) + 1]
            cuts = [0, *(np.flatnonzero(np.diff(causes)) + 1), len(causes)]
            lasting = [
                (start, causes[start]) for start, stop in pairwise(cuts) if (stop - start) * TICK_S >= BRIEF_S
            ]
            if not lasting:
                counts = Counter(causes[causes != Cause.FAINT].tolist()) or Counter([Cause.FAINT])
                lasting = [(0, counts.most_common(1)[0][0])]
            changes = [next(group) for _, group in groupby(lasting, key=lambda change: change[1])]
            times_s = [gap.start_s, *(float(first + start) * TICK_S for start, _ in changes[1:]), gap.end_s]
            for (start_s, end_s), (_, cause) in zip(pairwise(times_s), changes, strict=True):
                losses.append(fetal_loss(start_s, end_s, Cause(cause)))
        return tuple(losses)


def graded(beats: Beats, gaps: Sequence[Stretch], duration_s: float) -> tuple[StretchQuality, ...]:
    """Return the recording as stretches of one grade each. Between gaps, ten seconds are graded at a time."""

    def snr(start_s: float, end_s: float) -> float | None:
        first, stop = np.searchsorted(beats.times_s, [start_s, np.nextafter(end_s, np.inf)])
        return round(float(np.median(beats.snr[first:stop])), 1) if first < stop else None

    stretches = []
    edges_s = [0.0, *(time_s for gap in gaps for time_s in (gap.start_s, gap.end_s)), duration_s]
    for index, (start_s, end_s) in enumerate(pairwise(edges_s)):
        if index % 2:
            stretches.append(StretchQuality(start_s, end_s, None, Grade.LOST))
        elif end_s > start_s:
            cuts_s = np.linspace(start_s, end_s, max(round((end_s - start_s) / GRADED_S), 1) + 1).round(5)
            for good, group in groupby(
                pairwise(cuts_s.tolist()), key=lambda cut: (snr(*cut) or 0) >= GOOD_SNR
            ):
                parts = list(group)
                span_s = parts[0][0], parts[-1][1]
                stretches.append(StretchQuality(*span_s, snr(*span_s), Grade.GOOD if good else Grade.WEAK))
    return tuple(stretches)


def coincidence(fetal: Beats, maternal: Beats) -> tuple[Stretch, ...]:
    """Return where several fetal beats in a row come at her rate, or fall on her beats."""
    if len(fetal.times_s) < 2 or len(maternal.times_s) < 2:
        return ()
    hers = np.clip(np.searchsorted(maternal.times_s, fetal.times_s[1:]), 1, len(maternal.times_s) - 1)
    apart_bpm = 60 / np.diff(fetal.times_s) - 60 / np.diff(maternal.times_s)[hers - 1]
    overlaps = (
        np.abs(fetal.times_s - maternal.times_s[nearest(maternal.times_s, fetal.times_s)]) < COINCIDENT_S
    )
    in_step = (np.abs(apart_bpm) <= COINCIDENT_BPM) & maternal.follows[hers] | overlaps[:-1] & overlaps[1:]
    return tuple(
        Stretch(float(fetal.times_s[start]), float(fetal.times_s[stop]))
        for start, stop in runs(in_step & fetal.follows[1:])
        if stop + 1 - start >= COINCIDENT_BEATS
    )
