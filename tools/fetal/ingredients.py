"""The real signals that go into made minutes, split into those for training and those held out."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

from processing.dsp.series import median, snippets
from processing.evaluation.records import labels_s
from processing.fetal.shape import train_part, whole
from processing.maternal import detection
from processing.signals import Floats
from tools.fetal.measures import BADLY_LABELLED, HELD_OUT_RECORDS
from tools.fetal.mixtures import RATE_HZ, Adult, read_adult
from tools.fetal.trials import HELD_OUT_ADULTS, TUNING_ADULTS

NOISES = ("em", "ma", "bw")
TRAINING_SHARE = 2 / 3
"""Of each noise recording, from its start."""
BEFORE, AFTER = 130, 230
"""A beat's reach, in samples."""


@dataclass(frozen=True, eq=False)
class Labelled:
    """A record of set A at ``RATE_HZ``, in µV."""

    name: str
    samples: Floats
    fetal_s: Floats

    @cached_property
    def maternal_s(self) -> Floats:
        """Her beats are model-labelled: tracked in all four leads, with the labelled fetal beats taken out."""
        band = signal.sosfiltfilt(
            signal.butter(2, detection.BAND_HZ, "band", fs=RATE_HZ, output="sos"), self.samples
        )
        band = band[:, ::2] / band.std(axis=-1, keepdims=True)
        valid = np.ones(band.shape, dtype=bool)
        band -= train_part(band, valid, self.fetal_s * detection.RATE_HZ, detection.QRS_REACH)
        mother = detection.find_mother(band, valid, valid)
        assert mother is not None
        return mother.beats_s

    @cached_property
    def maternal_beat(self) -> Floats:
        return _median_beat(self.samples, self.maternal_s)

    @cached_property
    def fetal_beat(self) -> Floats:
        valid = np.ones(self.samples.shape, dtype=bool)
        samples = _without_drift(self.samples, 3.0)
        rest = samples - train_part(samples, valid, self.maternal_s * RATE_HZ, AFTER)
        lags = np.arange(-BEFORE, AFTER + 1)
        return _median_beat(rest, self.fetal_s) * np.clip(2 - np.abs(lags - 20) / 60, 0, 1)


@dataclass(frozen=True)
class Ingredients:
    folder: Path
    is_held_out: bool

    @cached_property
    def adults(self) -> list[Adult]:
        names = HELD_OUT_ADULTS if self.is_held_out else TUNING_ADULTS
        return [read_adult(self.folder / "mitdb" / name) for name in names]

    @cached_property
    def noises(self) -> dict[str, Floats]:
        """Each noise recording's two channels at ``RATE_HZ``, in µV."""
        noises = {}
        for name in NOISES:
            recorded = read_adult(self.folder / "nstdb" / name).samples
            samples = 1000 * signal.resample_poly(recorded, 25, 18, axis=-1, padtype="line")
            cut = round(TRAINING_SHARE * samples.shape[-1])
            noises[name] = samples[:, cut:] if self.is_held_out else samples[:, :cut]
        return noises

    @cached_property
    def records(self) -> list[Labelled]:
        records = []
        for header in sorted((self.folder / "cinc2013-set-a").glob("*.hea")):
            if header.stem not in BADLY_LABELLED and (header.stem in HELD_OUT_RECORDS) == self.is_held_out:
                leads = wfdb.rdrecord(str(header.with_suffix(""))).p_signal.T
                for lead in leads:
                    known = np.flatnonzero(np.isfinite(lead))
                    lead[:] = np.interp(np.arange(len(lead)), known, lead[known])
                samples = signal.resample_poly(leads, 1, 2, axis=-1, padtype="line")
                records.append(Labelled(header.stem, samples, labels_s(header.with_suffix(".fqrs"), 1000)))
        return records

    @cached_property
    def adult_beats(self) -> list[Floats]:
        """The median beat, in twelve leads, of each LUDB patient. Every third patient is held out."""
        beats = []
        for header in sorted((self.folder / "ludb").glob("*.hea")):
            if (int(header.stem) % 3 == 0) == self.is_held_out:
                record = str(header.with_suffix(""))
                marks = wfdb.rdann(record, "ii")
                beats_s = marks.sample[np.array(marks.symbol) == "N"] / RATE_HZ
                if len(beats_s) >= 4:
                    beats.append(_median_beat(wfdb.rdrecord(record, physical=False).d_signal.T, beats_s))
        return beats

    @cached_property
    def intensive_care(self) -> list[Floats]:
        """Lead II of adults in intensive care, some of them paced. Their beats are not labelled."""
        headers = sorted((self.folder / "cinc2015-bp").glob("*.hea"))
        leads = (
            wfdb.rdrecord(str(header.with_suffix("")), channels=[0]).p_signal[:, 0] for header in headers
        )
        return [1000 * signal.resample_poly(np.nan_to_num(lead), 2, 1) for lead in leads]


def _without_drift(samples: Floats, corner_hz: float) -> Floats:
    return signal.sosfiltfilt(signal.butter(2, corner_hz, "high", fs=RATE_HZ, output="sos"), samples)


def _median_beat(samples: Floats, beats_s: Floats) -> Floats:
    """Return the (lead, lag) beat, brought to 0 at both ends."""
    at = whole(beats_s * RATE_HZ, samples.shape[-1])
    beat = median(snippets(_without_drift(samples.astype(float), 0.7), at, BEFORE, AFTER), 1)
    beat -= np.median(beat, axis=-1, keepdims=True)
    return beat * signal.windows.tukey(BEFORE + AFTER + 1, 0.2)
