"""Read the Lobachevsky University database (Kalyakulina et al., IEEE Access 8:186181, 2020)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from processing.maternal.waves_result import MARKS
from processing.signals import ArraySource, Channel, Floats, Role

FOLDS = 4


@dataclass(frozen=True, eq=False)
class Delineated:
    """One patient's record."""

    path: Path
    rate_hz: float
    leads: dict[str, Floats]

    @property
    def fold(self) -> int:
        """The number of the network that was trained without this patient."""
        return int(self.path.name) % FOLDS

    def source(self, *leads: str) -> ArraySource:
        names = leads or tuple(self.leads)
        channels = [Channel(name, Role.CHEST, "mV", self.rate_hz) for name in names]
        return ArraySource(channels, [self.leads[name] for name in names])

    def marks_s(self, lead: str) -> Floats:
        """Return the cardiologists' marks as (beat, mark), NaN where they set none."""
        import wfdb  # brings pandas and matplotlib

        labels = wfdb.rdann(str(self.path), lead)
        symbols, times_s = ["", *labels.symbol, ""], np.pad(labels.sample / self.rate_hz, 1)
        beats_s = times_s[np.array(symbols) == "N"]
        marks_s = np.full((len(beats_s), len(MARKS)), np.nan)
        for at, symbol in enumerate(symbols):
            if symbol in ("p", "N", "t"):
                beat = int(np.searchsorted(beats_s, times_s[at])) - (symbol == "t")
                if 0 <= beat < len(beats_s):
                    is_set = [symbols[at - 1] == "(", True, symbols[at + 1] == ")"]
                    first = 3 * "pNt".index(symbol)
                    marks_s[beat, first : first + 3] = np.where(is_set, times_s[at - 1 : at + 2], np.nan)
        return marks_s


def read_records(folder: Path) -> list[Delineated]:
    import wfdb

    records = []
    for header in sorted(folder.glob("*.hea"), key=lambda path: int(path.stem)):
        record = wfdb.rdrecord(str(header.with_suffix("")))
        leads = dict(zip(record.sig_name, record.p_signal.T, strict=True))
        records.append(Delineated(header.with_suffix(""), record.fs, leads))
    return records
