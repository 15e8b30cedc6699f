"""Measure the wavelet-bispectral detector on adults, and the bispectral analysis of the womb's signal."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from processing.dsp.bispectra import uterine_band
from processing.dsp.bispectral_peaks import ADULT, r_peaks
from processing.dsp.bispectral_waves import wave_peaks
from processing.dsp.pan_tompkins import pan_tompkins
from processing.dsp.series import Indices
from processing.evaluation.scoring import Score, score_beats
from processing.maternal.waves_result import MARKS
from processing.signals import Floats
from tools.fetal.trials import HELD_OUT_ADULTS
from tools.maternal.records import (
    TOLERANCE_S,
    Record,
    read_record,
    read_signals,
    record_names,
)
from tools.methods.tables import joined, pooled, table
from tools.waves.records import Delineated, read_records

NEAR_MS = 20.0
WAVES = {"p": "p_peak", "r": "qrs_peak", "t": "t_peak"}
EHG_ROWS = (0, 2, 4)
"""The unfiltered leads of the Term-Preterm EHG set."""


def bispectral_peaks(samples: Floats, rate_hz: float) -> Indices:
    return r_peaks(samples, rate_hz, ADULT)


def r_score(
    record: Record, leads: int, detect: Callable[[Floats, float], Indices] = bispectral_peaks
) -> Score:
    found_s = detect(record.leads_mv[:leads], record.rate_hz) / record.rate_hz
    return score_beats(record.beats_s, found_s, tolerance_s=TOLERANCE_S, unscored=record.flutter)


def wave_errors_ms(records: Sequence[Delineated]) -> dict[str, Floats]:
    """Return each wave's error in lead II of each record where it is labelled; NaN where it was not found."""
    errors: dict[str, list[float]] = {wave: [] for wave in WAVES}
    for record in records:
        marks_s, lead = record.marks_s("ii"), record.leads["ii"]
        peaks = bispectral_peaks(lead, record.rate_hz)
        found = wave_peaks(lead, peaks, record.rate_hz)
        peaks_s = peaks / record.rate_hz
        marked_s = peaks_s[np.abs(peaks_s - marks_s[:, [MARKS.index("qrs_peak")]]).argmin(axis=-1)]
        for wave, mark in WAVES.items():
            lags_ms = 1000 * (marks_s[:, MARKS.index(mark)] - marked_s)
            if np.isfinite(lags_ms).mean() > 0.5:
                ours_ms = found.times_ms[wave] if found else None
                errors[wave].append(np.nan if ours_ms is None else ours_ms - float(np.nanmedian(lags_ms)))
    return {wave: np.array(values) for wave, values in errors.items()}


def section(data: Path) -> str:
    names = record_names(data / "mitdb")
    trials = {
        "Wavelet-bispectral, 2 leads": ("99.96 / 100.00", 2, bispectral_peaks),
        "Wavelet-bispectral, first lead": ("", 1, bispectral_peaks),
        "Pan-Tompkins, 2 leads": ("92.72 / 94.57", 2, pan_tompkins),
        "Pan-Tompkins, first lead": ("", 1, pan_tompkins),
    }
    scores: dict[str, dict[str, Score]] = {trial: {} for trial in trials}
    for name in names:
        record = read_record(data / "mitdb" / name)
        for trial, (_, leads, detect) in trials.items():
            scores[trial][name] = r_score(record, leads, detect)
    rows = []
    for trial, found in scores.items():
        total = sum(found.values(), Score())
        held_out = pooled(found[name] for name in HELD_OUT_ADULTS)
        rows.append([trial, trials[trial][0], pooled([total]), total.false, total.missed, held_out])
    errors_ms = wave_errors_ms(read_records(data / "ludb"))
    return joined(
        "## R peaks in adults",
        f"Sensitivity / precision in % on {len(names)} of the 48 records of the MIT-BIH Arrhythmia Database (Moody and "
        "Mark, IEEE Eng Med Biol 20(3):45, 2001), within 150 ms, outside ventricular flutter. The paper scores all 48. "
        "Settings were chosen on 14 records, and the other eight are held out.",
        table(["Detector", "Paper", "Ours", "False", "Missed", "Held out"], rows),
        "The paper's lead of 7 points in sensitivity does not reproduce: its "
        "Pan-Tompkins has one fixed threshold, and ours is whole.",
        "The paper never scores its P, Q, S, T variant. Here its peaks in the median beat of lead II are compared with "
        "the cardiologists' of ludb (Kalyakulina et al., IEEE Access 8:186181, 2020), who do not mark Q and S.",
        table(
            ["Peak", "Records", "Found", f"Within {NEAR_MS:g} ms", "Median error, ms"],
            (
                [
                    wave.upper(),
                    len(ms),
                    np.isfinite(ms).sum(),
                    (np.abs(ms) <= NEAR_MS).sum(),
                    f"{np.nanmedian(np.abs(ms)):.0f}",
                ]
                for wave, ms in errors_ms.items()
            ),
        ),
        "## Uterine activity",
        "The paper finds the bispectrum's peak at 0.389-0.3925 Hz in all its 108 patients, and the band at 0-1.34 Hz. "
        "We have two records of the Term-Preterm EHG set (Jager et al., PLoS ONE 13:e0202125, 2018), each with three "
        "leads: p006 is of a pregnancy, and n001 of a woman who is not pregnant.",
        table(["Record", "Peaks, Hz", "Bands, Hz"], _uterine_rows(data / "ehg")),
        "The peaks differ even between leads, though one pregnancy cannot test the claim. The paper's 0.39 Hz "
        "is 200 / 512 Hz, the first bin of a transform of 512 samples at its rate; our bins are 0.02 Hz wide.",
    )


def _uterine_rows(folder: Path) -> Iterator[list[str]]:
    for name in record_names(folder):
        signals, rate_hz = read_signals(folder / name)
        bands = [band for row in EHG_ROWS if (band := uterine_band(signals[row], rate_hz))]
        yield [
            name,
            ", ".join(f"{band.peak_hz:.2f}" for band in bands),
            ", ".join("{:.2f}-{:.2f}".format(*band.band_hz) for band in bands),
        ]
