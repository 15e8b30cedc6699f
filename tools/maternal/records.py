"""The MIT-BIH Arrhythmia Database with its labels, and its noise stress test."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import snippets
from processing.signals import ArraySource, Channel, Floats, Role, Stretch

AAMI = {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}
"""WFDB's beat codes by class, as de Chazal et al. (IEEE TBME 51:1196, 2004) group them."""
CLASS_OF = {symbol: name for name, symbols in AAMI.items() for symbol in symbols}
NOISE_RECORDS = ("101", "106", "118", "119", "209", "223")
NOISE_DB = 6.0
TOLERANCE_S = 0.15
"""As in ANSI/AAMI EC57."""


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    rate_hz: float
    leads_mv: Floats
    marks_s: Floats
    symbols: NDArray[np.str_]

    @property
    def beats_s(self) -> Floats:
        return self.marks_s[np.isin(self.symbols, list(CLASS_OF))]

    @property
    def classes(self) -> NDArray[np.str_]:
        return np.array([CLASS_OF[symbol] for symbol in self.symbols if symbol in CLASS_OF])

    @property
    def flutter(self) -> list[Stretch]:
        """Ventricular flutter, which is not scored."""
        starts_s, ends_s = (self.marks_s[self.symbols == bracket] for bracket in "[]")
        return [Stretch(*times_s) for times_s in zip(starts_s, [*ends_s, np.inf], strict=False)]

    def source(self, leads: tuple[int, ...] = (0,)) -> ArraySource:
        channels = [Channel(f"ECG{lead + 1}", Role.CHEST, "mV", self.rate_hz) for lead in leads]
        return ArraySource(channels, [self.leads_mv[lead] for lead in leads])


def record_names(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.hea"))


def read_signals(path: Path) -> tuple[Floats, float]:
    """Return a WFDB record's (lead, sample) signals and their rate."""
    import wfdb  # brings pandas and matplotlib

    record = wfdb.rdrecord(str(path))
    return np.ascontiguousarray(record.p_signal.T), float(record.fs)


def read_record(path: Path, labels: str = "atr") -> Record:
    import wfdb

    leads_mv, rate_hz = read_signals(path)
    marks = wfdb.rdann(str(path), labels)
    return Record(path.name, rate_hz, leads_mv, marks.sample / rate_hz, np.array(marks.symbol))


def with_noise(record: Record, noise_mv: Floats, snr_db: float = NOISE_DB) -> Record:
    """Add (lead, sample) noise throughout, with signal and noise power as WFDB's ``nst`` defines them."""
    second, reach = round(record.rate_hz), round(0.05 * record.rate_hz)
    normal = np.round(record.marks_s[np.isin(record.symbols, list("NLR"))][:300] * record.rate_hz).astype(int)
    signal = _trimmed_mean(np.ptp(snippets(record.leads_mv, normal, reach, reach), axis=-1)) ** 2 / 8
    noise = _trimmed_mean(noise_mv[:, : 300 * second].reshape(len(noise_mv), -1, second).std(axis=-1)) ** 2
    gains = np.sqrt(signal / noise / 10 ** (snr_db / 10))[:, None]
    return replace(record, leads_mv=record.leads_mv + gains * noise_mv[:, : record.leads_mv.shape[-1]])


def _trimmed_mean(values: Floats) -> Floats:
    cut = values.shape[-1] // 20
    return np.sort(values)[:, cut : values.shape[-1] - cut].mean(axis=-1)
