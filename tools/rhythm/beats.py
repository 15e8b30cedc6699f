"""Short-term variation and rate from abdominal leads, against reference beats and against simulated truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import wfdb

from processing.fetal.extraction import find_hearts
from processing.fetal.result import FetalBeats, FetalStatus, Loss
from processing.formats.reading import open_recording
from processing.messages import Message
from processing.rhythm.dawes_redman import EPOCH_S, EPOCHS_PER_MINUTE
from processing.rhythm.result import Trace
from processing.rhythm.series import in_rows, ratio, row_means, running_median
from processing.signals import Floats, SignalSource
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Noise, Rhythm, Scenario
from tools.rhythm.stages import read_trace

ADFECGDB_RATE_HZ = 1000
# Where the scalp lead failed, so that there is no reference.
REFERENCE_HOLES_S = {"r10": ((187.1, 190.7), (202.4, 210.9))}
LOW_STV_MS = 2.0
MUSCLE_NOISE_UV = (2, 8, 15, 20, 25, 32)


@dataclass(frozen=True, eq=False)
class Agreement:
    record: str
    stv_ms: float | None
    comparable_stv_ms: float | None
    """Without the stretches that have no reference."""
    reference_stv_ms: float | None
    """The reference beats through the same analysis."""
    plain_stv_ms: float
    """The reference beats through ``plain_stv_ms``."""
    epoch_errors_bpm: Floats
    """For each epoch with a reference; NaN where ours is lost."""


@dataclass(frozen=True)
class LowVariation:
    muscle_uv: float
    true_stv_ms: float
    stv_ms: float | None
    uncorrected_stv_ms: float
    signal_loss: float


def plain_stv_ms(beats_s: Floats, duration_s: float) -> float:
    """Return the bare formula, from intervals within 20% of their neighbours' median, with no correction."""
    rr_ms = 1000 * np.diff(beats_s)
    kept = np.abs(rr_ms / running_median(rr_ms, 11) - 1) <= 0.2
    epoch, epochs = (beats_s[1:][kept] // EPOCH_S).astype(int), int(duration_s / EPOCH_S)
    mean_ms = ratio(np.bincount(epoch, rr_ms[kept], epochs), np.bincount(epoch, minlength=epochs))[:epochs]
    return float(row_means(row_means(in_rows(np.abs(np.diff(mean_ms, prepend=np.nan)), EPOCHS_PER_MINUTE))))


def exact_beats(beats_s: Floats, holes_s: Sequence[tuple[float, float]] = ()) -> FetalBeats:
    """Return known beats in the detector's form."""
    loss = tuple(Loss(*hole_s, Message("No fetal heart rate could be read."), None) for hole_s in holes_s)
    snr, error_ms = np.full(len(beats_s), np.inf), np.zeros(len(beats_s))
    return FetalBeats(FetalStatus.FOUND, beats_s, None, 0.0, snr, error_ms, loss, ())


def agreement_with_scalp(folder: Path) -> Iterator[Agreement]:
    for path in sorted(folder.glob("*.edf")):
        reference_s = wfdb.rdann(str(path), "qrs").sample / ADFECGDB_RATE_HZ
        with open_recording([path]) as source:
            scalp = exact_beats(reference_s, REFERENCE_HOLES_S.get(path.stem, ()))
            found = find_hearts(source).fetal
            assert found is not None
            ours, reference = _trace(source, found), _trace(source, scalp)
            alike = _trace(source, replace(found, loss=found.loss + scalp.loss))
            plain_ms = plain_stv_ms(reference_s, source.duration_s)
        wanted_bpm = _epoch_bpm(reference, min_cover=0.9)
        errors_bpm = (_epoch_bpm(ours, min_cover=0.5) - wanted_bpm)[np.isfinite(wanted_bpm)]
        yield Agreement(path.stem, ours.stv_ms, alike.stv_ms, reference.stv_ms, plain_ms, errors_bpm)


def limits_of_agreement(agreements: Sequence[Agreement]) -> tuple[float, float, float]:
    """Return the lower and upper 95% limits of the epochs' rate in bpm, and the share of epochs lost."""
    errors_bpm = np.concatenate([agreement.epoch_errors_bpm for agreement in agreements])
    bias, spread = float(np.nanmean(errors_bpm)), 1.96 * float(np.nanstd(errors_bpm, ddof=1))
    return bias - spread, bias + spread, float(np.isnan(errors_bpm).mean())


def low_variation_in_noise(seeds: Sequence[int], duration_s: float = 600) -> Iterator[LowVariation]:
    """Run the detector on a fetus with a short-term variation of 2 ms, in noise up to where it is lost."""
    for muscle_uv in MUSCLE_NOISE_UV:
        for seed in seeds:
            fetus, noise = Fetus(Rhythm(stv_ms=LOW_STV_MS)), Noise(muscle_uv=muscle_uv)
            simulated = simulate(Scenario(seed=seed, duration_s=duration_s, fetus=fetus, noise=noise))
            fetal = find_hearts(simulated.source).fetal
            assert fetal is not None
            trace = _trace(simulated.source, fetal)
            true_ms = plain_stv_ms(simulated.truth.fetal.times_s, duration_s)
            uncorrected_ms = plain_stv_ms(fetal.beats_s, duration_s)
            yield LowVariation(muscle_uv, true_ms, trace.stv_ms, uncorrected_ms, trace.signal_loss)


def _trace(source: SignalSource, fetal: FetalBeats | None) -> Trace:
    trace = read_trace(source, fetal, None, None)
    assert trace is not None
    return trace


def _epoch_bpm(trace: Trace, min_cover: float) -> Floats:
    epochs = in_rows(trace.bpm, round(EPOCH_S * trace.rate_hz))
    return np.where(np.isfinite(epochs).mean(axis=1) >= min_cover, row_means(epochs), np.nan)
