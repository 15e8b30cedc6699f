"""Seeded minutes that try the fetal detector where no labelled recording does."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from processing.signals import Stretch
from processing.simulation.beats import Beats, simulate_beats
from processing.simulation.scenario import Rhythm, Shift
from tools.fetal import mixtures
from tools.fetal.mixtures import Adult, Belly

MINUTE_S = 60.0
SILENCE_S = 20.0
TUNING_ADULTS = (
    "101",
    "106",
    "108",
    "109",
    "114",
    "116",
    "118",
    "119",
    "122",
    "201",
    "203",
    "207",
    "209",
    "215",
)
HELD_OUT_ADULTS = ("112", "115", "124", "205", "208", "220", "223", "230")
NO_FETUS_KINDS = ("as recorded", "noisy", "fast", "tall T", "paced", "noisy", "fast", "noise alone", "hum")
RHYTHMS = {
    **{f"{bpm} bpm": Rhythm(baseline_bpm=bpm, stv_ms=600 / bpm) for bpm in (60, 80, 180, 240)},
    "140 to 70 bpm": Rhythm(shifts=(Shift(20, 35, 70),), stv_ms=4),
}
FASTEST_MOTHER_BPM = 165.0


@dataclass(frozen=True, eq=False)
class Trial:
    name: str
    belly: Belly
    truth: Beats
    silence: Stretch | None = None


class Trials:
    """Makes minutes from ``mitdb/`` and ``nstdb/`` in a folder. A number and the seed fix each minute."""

    def __init__(self, folder: Path, adults: Sequence[str], seed: int) -> None:
        self._folder, self._adults, self._seed = folder, adults, seed

    def adults(self) -> list[Adult]:
        return [_read(self._folder / "mitdb" / name) for name in self._adults]

    def no_fetus(self, number: int) -> Trial:
        rng = np.random.default_rng([self._seed, 0, number])
        kind, adult = NO_FETUS_KINDS[number % len(NO_FETUS_KINDS)], str(rng.choice(self._adults))
        return Trial(f"{kind} {adult}", self._without_fetus(kind, adult, rng), Beats.normal(np.empty(0)))

    def _without_fetus(self, kind: str, adult: str, rng: np.random.Generator) -> Belly:
        recording = _read(self._folder / "mitdb" / adult)
        speed = 1.0
        if kind == "fast":
            speed = rng.uniform(110, FASTEST_MOTHER_BPM) * np.median(np.diff(recording.beats_s)) / 60
        belly = mixtures.excerpt(recording, MINUTE_S, rng, min(speed, 2.0))
        if kind == "as recorded":
            return belly
        belly = mixtures.spread(belly, int(rng.integers(2, 5)), rng)
        if kind in ("noise alone", "hum"):
            belly = Belly(0 * belly.samples, np.empty(0))
        if kind == "hum":
            return mixtures.with_hiss(mixtures.with_hum(belly, 1.0, rng), rng.choice([0, 0.001, 0.05]), rng)
        if kind == "tall T":
            belly = mixtures.with_waves(belly, rng.uniform(0.2, 0.3), rng.uniform(0.02, 0.05), 1.2, rng)
        if kind == "paced":
            belly = mixtures.with_waves(belly, -rng.uniform(0.04, 0.18), 0.002, rng.uniform(0.5, 3), rng)
        for name in rng.permutation(["bw", "em", "ma"])[: rng.integers(1, 4)]:
            belly = mixtures.with_noise(
                belly, _read(self._folder / "nstdb" / name), 10 ** rng.uniform(-2, -0.5), rng
            )
        return belly

    def rhythm(self, number: int, rhythm: Rhythm, height_sd: float) -> Trial:
        rng = np.random.default_rng([self._seed, 1, number, round(rhythm.baseline_bpm)])
        return self._with_fetus(number, simulate_beats(rhythm, MINUTE_S, rng), height_sd, rng)

    def vanishing(self, number: int) -> Trial:
        """Return a minute with 20 s of silence. Its fetus is anything from barely seen to clear."""
        rng = np.random.default_rng([self._seed, 2, number])
        start_s = rng.uniform(0, MINUTE_S - SILENCE_S)
        times_s = simulate_beats(Rhythm(baseline_bpm=rng.uniform(115, 165)), MINUTE_S, rng).times_s
        heard = Beats.normal(times_s[(times_s < start_s) | (times_s > start_s + SILENCE_S)])
        trial = self._with_fetus(number, heard, 2.5 * 5 ** rng.random(), rng)
        return Trial(trial.name, trial.belly, heard, Stretch(start_s, start_s + SILENCE_S))

    def _with_fetus(self, number: int, beats: Beats, height_sd: float, rng: np.random.Generator) -> Trial:
        adult = self._adults[number % len(self._adults)]
        belly = mixtures.excerpt(_read(self._folder / "mitdb" / adult), MINUTE_S, rng)
        while len(belly.mother_s) > FASTEST_MOTHER_BPM:  # ventricular flutter
            belly = mixtures.excerpt(_read(self._folder / "mitdb" / adult), MINUTE_S, rng)
        belly = mixtures.with_hiss(mixtures.spread(belly, 4, rng), 0.01, rng)
        for name in ("bw", "em", "ma"):
            belly = mixtures.with_noise(
                belly, _read(self._folder / "nstdb" / name), rng.uniform(0.01, 0.04), rng
            )
        return Trial(adult, mixtures.with_fetus(belly, beats, height_sd, rng), beats)


@cache
def _read(record: Path) -> Adult:
    return mixtures.read_adult(record)
