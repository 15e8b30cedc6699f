"""Measure the bispectral filters and their rivals on a simulated ECG in noise of known power."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from processing.dsp.bispectra import adaptive_band
from processing.dsp.bispectral_filters import cross_filter, nonlinear_filter, polarity
from processing.dsp.denoising import FIXED_BANDS_HZ, band_filter, mean_filter, median_filter, wavelet_filter
from processing.dsp.separation import fast_ica, jade, periodic_components
from processing.dsp.series import Indices
from processing.signals import Floats
from processing.simulation.beats import simulate_beats
from processing.simulation.heart import render_fetus, render_mother
from processing.simulation.scenario import Fetus, Mother
from tools.fetal import mixtures
from tools.methods.tables import joined, table

RATE_HZ, DURATION_S, RUNS = 1000.0, 10.0, 12
INPUTS_DB = (-20, -10, 0, 10, 20, 30, 40, 50)
FETAL_SHARE = 1 / 15
CROSS_TAPS = 17


@dataclass(frozen=True, eq=False)
class Trial:
    """Two leads, as (lead, sample). The first is the one to be recovered."""

    clean: Floats
    noisy: Floats
    beats: Indices


Filter = Callable[[Trial], Floats]


def trials(run: int, recordings: Sequence[mixtures.Adult] = (), *, views: bool = False) -> Iterator[Trial]:
    """Yield one seeded ECG at each input SNR. Noise is white, or equally white and each of ``recordings``.

    Both leads hold the same ECG, unless they are to be two ``views`` of the hearts, as real leads are.
    """
    rng = np.random.default_rng([2031, run])
    mother, fetus = Mother(), Fetus(amplitude_uv=Mother().amplitude_uv * FETAL_SHARE)
    beats, fetal_beats = (simulate_beats(heart.rhythm, DURATION_S, rng) for heart in (mother, fetus))
    clean = render_mother(mother, beats, leads=2, rate_hz=RATE_HZ, duration_s=DURATION_S, seed=rng).astype(
        float
    )
    clean += render_fetus(fetus, fetal_beats, leads=2, rate_hz=RATE_HZ, duration_s=DURATION_S, seed=rng)
    clean = clean if views else clean[[0, 0]]
    noise = rng.standard_normal(clean.shape)
    for recording in recordings:
        slowed = mixtures.RATE_HZ / RATE_HZ  # so that it has its own speed at our rate
        part = mixtures.excerpt(recording, DURATION_S / slowed, rng, slowed).samples
        noise += (part - part.mean(axis=-1, keepdims=True)) / part.std(axis=-1, keepdims=True)
    noise *= clean.std(axis=-1, keepdims=True) / noise.std(axis=-1, keepdims=True)
    for input_db in INPUTS_DB:
        yield Trial(clean, clean + noise / 10 ** (input_db / 20), (beats.times_s * RATE_HZ).astype(np.intp))


def measure(apply: Filter, runs: Sequence[Sequence[Trial]]) -> tuple[Floats, Floats]:
    """Return the output's SNR in dB and its correlation with the clean lead, each as (run, input SNR)."""

    def scores(clean: Floats, output: Floats) -> tuple[float, float]:
        return 10 * np.log10(clean.var() / (clean - output).var()), np.corrcoef(clean, output)[0, 1]

    found = np.array([[scores(trial.clean[0], apply(trial)) for trial in run] for run in runs])
    return found[..., 0], found[..., 1]


def _alone(apply: Callable[..., Floats], *arguments: object) -> Filter:
    return lambda trial: apply(trial.noisy[0], *arguments)


def _scaled(apply: Filter) -> Filter:
    """Give a method the best of its outputs, and the best gain, as only one who knows the answer can."""

    def best(trial: Trial) -> Floats:
        outputs = np.atleast_2d(apply(trial))
        outputs = outputs - outputs.mean(axis=-1, keepdims=True)
        outputs /= np.linalg.norm(outputs, axis=-1, keepdims=True)
        gains = outputs @ trial.clean[0]
        return (gains[:, None] * outputs)[np.abs(gains).argmax()]

    return best


def _adaptive(trial: Trial, *, limited: bool = True) -> Floats:
    choice = adaptive_band(trial.noisy[:1], RATE_HZ)
    return band_filter(
        trial.noisy[0], RATE_HZ, choice.band_hz if limited else (choice.band_hz[0], choice.rule_hz)
    )


def _cross(trial: Trial) -> Floats:
    return cross_filter(trial.noisy[0], trial.noisy[1], RATE_HZ)


def _mean_of_both(trial: Trial) -> Floats:
    first, second = means = mean_filter(trial.noisy, CROSS_TAPS)
    gain = polarity(means, RATE_HZ) * np.divide(*np.linalg.norm(means, axis=-1))
    return (first + gain * second) / 2


_MEAN = _alone(mean_filter, CROSS_TAPS)
_PAPER_BANDS = (
    "-3 0.7 1.2 1.3 1.3 1.4 - 1.4",
    "-15 -4 4.9 11.3 12.5 13.1 - 13.5",
    "-10 0 5.6 7.5 7.7 8.0 - 8.1",
)
# Each filter, with the paper's output SNR at each of INPUTS_DB.
BANDS: dict[str, tuple[Filter, str]] = {
    "**Adaptive band**": (_adaptive, "-13 -2 6.1 11.6 14.6 16.2 - 15.0"),
    "The same without our limits": (partial(_adaptive, limited=False), ""),
    **{
        "{:g}-{:g} Hz".format(*band_hz): (_alone(band_filter, RATE_HZ, band_hz), paper)
        for band_hz, paper in zip(FIXED_BANDS_HZ, _PAPER_BANDS, strict=True)
    },
    "Mean of 11": (_alone(mean_filter, 11), ""),
}
NONLINEAR: dict[str, tuple[Filter, str]] = {
    "**Nonlinear bispectral**": (_alone(nonlinear_filter, RATE_HZ), "-5 3.3 12 14 14 - - 15"),
    "Mean of 11": (_alone(mean_filter, 11), "-10 0.4 8.7 17 12 - - 16"),
    "Mean of 23": (_alone(mean_filter, 23), "-6 1.7 5.5 10 5.7 - - 7.9"),
    "Median of 11": (_alone(median_filter, 11), "-11 -1 7.9 17 16 - - 21"),
    "Wavelet, sym4": (_alone(wavelet_filter), "-6 2.7 11 21 23 - - 32"),
}
CROSS: dict[str, tuple[Filter, str]] = {
    "**Cross-bispectral**": (_cross, "-4.8 -0.1 5.8 8.6 9.2 10.2 8.1 7.0"),
    f"Mean of {CROSS_TAPS}": (_MEAN, ""),
    f"Mean of {CROSS_TAPS}, both leads": (_mean_of_both, ""),
    "**Cross-bispectral**, scaled": (_scaled(_cross), ""),
    "JADE, scaled": (
        _scaled(lambda t: jade(t.noisy).components(t.noisy)),
        "-22.7 -12.9 -4.5 -0.4 1.2 0.9 0.6 -0.1",
    ),
    "FastICA, scaled": (
        _scaled(lambda t: fast_ica(t.noisy).components(t.noisy)),
        "-29.1 -11.2 -1.9 4.3 3.0 4.3 4.4 10.7",
    ),
    "Periodic components, scaled": (
        _scaled(lambda t: periodic_components(t.noisy, t.beats).components(t.noisy)),
        "-29.6 -8.0 -1.3 2.4 9.6 11.4 3.2 -4.1",
    ),
}


def section(data: Path) -> str:
    recordings = [mixtures.read_adult(data / "nstdb" / name) for name in ("bw", "em", "ma")]
    noises = {
        name: [list(trials(run, parts)) for run in range(RUNS)]
        for name, parts in (("white", []), ("mixed", recordings))
    }
    return joined(
        "## The filters",
        f"Each cell is the output SNR in dB, as the mean ± SD of {RUNS} seeded runs, and in brackets the mean "
        f"correlation with the clean signal. A run is {DURATION_S:g} s at 1 kHz from [our simulator](simulator.md): a "
        "mother, and a fetus a fifteenth her size, so these figures say little about the fetus. Mixed noise is equal "
        "parts of white noise and of the drift, motion and muscle of the MIT-BIH Noise Stress Test Database (Moody et "
        "al., Comput Cardiol 11:381, 1984). The paper used another generator, and does not give its mixture.",
        "### The adaptive band",
        "The adaptive band's own figures reproduce. Its gain over the fixed bands does not: in clean signal it is no "
        "better than 2-46 Hz and far behind 0.5-100 Hz, because what is lost lies below the 2 Hz edge.",
        _table(BANDS, noises),
        "### The nonlinear filter",
        "In white noise our substitute reaches the paper's figures, and leads its rivals from -20 to 20 dB. At -20 dB "
        "it does so by turning everything down: the mean of 23 has the better "
        "correlation. In mixed noise it gains no more "
        "than a moving mean.",
        _table(NONLINEAR, noises),
        "### The cross-bispectral filter",
        'A "scaled" row has the best component and the best gain, chosen with '
        "the clean signal, so it cannot fall below "
        "0 dB. The paper's rivals seem to have been left unscaled.",
        "With one ECG in both leads and white noise, the filter has the paper's rise and ceiling, but so has a moving "
        "mean, and the mean of both leads is better. The claimed lead of 22 dB at -20 dB does not reproduce: with all "
        "scaled alike it is under 1 dB there. It is about 8 dB at 0 dB, "
        "through smoothing, and from 20 dB up separation "
        'wins. "Two views" are two different leads of the same hearts, in '
        "white noise. There the filter fails, since it "
        "takes its sign from the other lead.",
        _table(CROSS, noises | {"two views": [list(trials(run, views=True)) for run in range(RUNS)]}),
    )


def _table(filters: Mapping[str, tuple[Filter, str]], noises: Mapping[str, Sequence[Sequence[Trial]]]) -> str:
    rows = []
    for name, (apply, paper) in filters.items():
        lines = [["paper", *paper.split()]] if paper else []
        for noise, runs in noises.items():
            snr_db, correlation = measure(apply, runs)
            cells = zip(
                snr_db.mean(axis=0), snr_db.std(axis=0, ddof=1), correlation.mean(axis=0), strict=True
            )
            lines.append([noise, *("{:.1f} ± {:.1f} ({:.2f})".format(*cell) for cell in cells)])
        rows += [["" if index else name, *line] for index, line in enumerate(lines)]
    return table(["Input SNR, dB", "Noise", *map(str, INPUTS_DB)], rows)
