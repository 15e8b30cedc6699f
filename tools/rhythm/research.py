"""The unvalidated parts: P and S on simulated arrhythmia, and the uterine envelope against a tocogram."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import wfdb

from processing.rhythm.series import in_rows, row_means, smoothed
from processing.rhythm.uterine import uterine_activity
from processing.signals import ArraySource, Channel, Floats, Role
from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Rhythm
from tools.rhythm.beats import exact_beats
from tools.rhythm.events import EventScore, matched_events
from tools.rhythm.stages import fetal_rhythm

DURATION_S = 600
JITTER_MS = 1.0
ODD_SHARE = (0.005, 0.2)
RESAMPLES = 1000
FEATURES = ("P", "|P|", "S", "RMSSD, raw intervals", "RMSSD, normal intervals")


@dataclass(frozen=True)
class Separation:
    feature: str
    auc: float
    """The chance that an arrhythmic series has the higher value."""
    low: float
    high: float


@dataclass(frozen=True)
class EnvelopeAgreement:
    record: str
    correlation: float
    contractions: EventScore
    """The envelope's against the tocogram's; both are marked by us."""


def area_under_curve(positive: Floats, negative: Floats) -> float:
    return float(np.mean(np.sign(positive[:, None] - negative) + 1) / 2)


def arrhythmia_separation(cases: int, missed_beats: int = 0) -> list[Separation]:
    """Compare ``cases`` arrhythmic and as many normal beat series, with 95% bootstrap intervals.

    Each series loses ``missed_beats`` beats unnoticed, as to a detector's error.
    """
    rng = np.random.default_rng(0)
    normal = np.array([_features(_normal(rng), missed_beats, rng) for _ in range(cases)])
    odd = np.array([_features(_arrhythmic(rng, case), missed_beats, rng) for case in range(cases)])
    draws = rng.integers(cases, size=(RESAMPLES, 2, cases))
    separations = []
    for feature, positive, negative in zip(FEATURES, odd.T, normal.T, strict=True):
        again = [area_under_curve(positive[ours], negative[theirs]) for ours, theirs in draws]
        low, high = np.percentile(again, [2.5, 97.5]).tolist()
        separations.append(Separation(feature, area_under_curve(positive, negative), low, high))
    return separations


def envelope_against_tocogram(folder: Path) -> Iterator[EnvelopeAgreement]:
    for header in sorted(folder.glob("*.hea")):
        record = wfdb.rdrecord(str(header.with_suffix("")))
        signals = dict(zip(record.sig_name, record.p_signal.T, strict=True))
        envelope, toco = (
            uterine_activity(
                ArraySource([Channel(n, role, "mV", record.fs) for n in names], [signals[n] for n in names])
            )
            for role, names in ((Role.EHG, ("EHG1", "EHG2", "EHG3")), (Role.TOCO, ("TOCO",)))
        )
        assert envelope is not None and toco is not None
        pressure = smoothed(row_means(in_rows(toco.values, toco.rate_hz)), 15)[: len(envelope.values)]
        both = np.isfinite(pressure + envelope.values)
        found, marked = envelope.contractions or (), toco.contractions or ()
        yield EnvelopeAgreement(
            header.stem,
            float(np.corrcoef(pressure[both], envelope.values[both])[0, 1]),
            EventScore(len(matched_events(found, marked)), len(found), len(marked)),
        )


def _normal(rng: np.random.Generator) -> Rhythm:
    return Rhythm(baseline_bpm=rng.uniform(120, 160), stv_ms=rng.uniform(4, 14))


def _arrhythmic(rng: np.random.Generator, case: int) -> Rhythm:
    """Return premature atrial, premature ventricular and dropped beats in turn."""
    rhythm, share = _normal(rng), float(np.exp(rng.uniform(*np.log(ODD_SHARE))))
    return (
        replace(rhythm, premature_share=share),
        replace(rhythm, ventricular_share=share),
        replace(rhythm, dropped_share=share),
    )[case % 3]


def _features(rhythm: Rhythm, missed_beats: int, rng: np.random.Generator) -> tuple[float, ...]:
    beats_s = simulate_beats(rhythm, DURATION_S, rng).times_s
    beats_s = np.delete(beats_s, rng.choice(len(beats_s), missed_beats, replace=False))
    beats_s += rng.normal(0, JITTER_MS / 1000, len(beats_s))
    source = ArraySource([Channel("Abdomen", Role.ABDOMINAL, "uV", 1)], [np.zeros(DURATION_S)])
    found = fetal_rhythm(source, exact_beats(beats_s))
    assert found and found.research and found.time_domain and found.time_domain.rmssd_ms is not None
    raw_rmssd_ms = float(np.sqrt(np.mean(np.diff(1000 * beats_s, 2) ** 2)))
    p_rad = found.research.p_rad
    return p_rad, abs(p_rad), found.research.s, raw_rmssd_ms, found.time_domain.rmssd_ms
