"""The measures by which the fetal detector is judged, on public records and on simulated minutes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from processing.dsp.series import nearest
from processing.evaluation.records import labelled_records, score_record
from processing.evaluation.scoring import Score, score_beats
from processing.fetal.extraction import find_hearts
from processing.fetal.result import FetalBeats
from processing.formats.reading import ReadOptions, open_recording
from processing.signals import ArraySource, Channel, Role, SignalSource, Stretch
from processing.simulation.scenario import Rhythm
from tools.fetal.trials import MINUTE_S, Trial, Trials

BADLY_LABELLED = ("a33", "a38", "a47", "a52", "a54", "a71", "a74")
"""After Behar, Oster and Clifford (Comput Cardiol 40:297, 2013)."""
HELD_OUT_RECORDS = ("a27", "a37", "a41", "a45", "a50", "a55", "a59", "a62", "a64", "a66", "a75")
"""No setting was chosen by looking at these."""
UNLABELLED = {"r10": (Stretch(187.1, 190.7), Stretch(202.4, 210.9))}
ATRIAL = Rhythm(premature_share=0.04, dropped_share=0.04)
VENTRICULAR = Rhythm(ventricular_share=0.04, dropped_share=0.04)
SILENCE_MARGIN_S = 2.0


def set_a(folder: Path, leads: Sequence[int], names: Sequence[str] | None = None) -> dict[str, Score]:
    options = ReadOptions(channels=[f"AECG{lead}" for lead in leads])
    return {
        record.name: score_record(record, options)
        for record in labelled_records(folder)
        if record.name not in BADLY_LABELLED and (names is None or record.name in names)
    }


def adfecgdb(folder: Path) -> dict[str, Score]:
    options = ReadOptions(channels=[f"Abdomen_{lead}" for lead in (1, 2, 3, 4)])
    return {
        record.name: score_record(record, options, unscored=UNLABELLED.get(record.name, ()))
        for record in labelled_records(folder)
    }


def no_fetus(trials: Trials, minutes: int) -> list[str]:
    """Return the minutes in which a fetal beat was reported."""
    made = (trials.no_fetus(number) for number in range(minutes))
    return [f"{number} {trial.name}" for number, trial in enumerate(made) if len(_found(trial).beats_s)]


def intensive_care(folder: Path) -> tuple[list[str], int]:
    """Return the minutes of adult ECG, offered as an abdominal lead, that gave a fetal beat; and the count."""
    invented, minutes = [], 0
    for header in sorted(folder.glob("*.hea")):
        with open_recording([header], ReadOptions(channels=["II"], roles={"II": Role.ABDOMINAL})) as source:
            invented += [
                f"{header.stem} {minute:.0f}" for minute in np.unique(_fetal(source).beats_s // MINUTE_S)
            ]
            minutes += round(source.duration_s / MINUTE_S)
    return invented, minutes


def vanishing(trials: Trials, minutes: int) -> tuple[int, Score]:
    """Return the count of beats well inside the silences, and the score of all beats."""
    deep, total = 0, Score()
    for trial in map(trials.vanishing, range(minutes)):
        beats_s, silence = _found(trial).beats_s, trial.silence
        assert silence is not None
        deep += int((np.minimum(beats_s - silence.start_s, silence.end_s - beats_s) > SILENCE_MARGIN_S).sum())
        total += score_beats(trial.truth.times_s, beats_s)
    return deep, total


def rate(trials: Trials, rhythm: Rhythm, height_sd: float, minutes: int) -> tuple[list[Score], int]:
    """Return each minute's score, and how many minutes show half or double the rate for five intervals."""
    scores, misread = [], 0
    for number in range(minutes):
        trial = trials.rhythm(number, rhythm, height_sd)
        true_s, fetal = trial.truth.times_s, _found(trial)
        scores.append(score_beats(true_s, fetal.beats_s))
        if len(fetal.beats_s) > 5:
            cycles = np.diff(np.interp(fetal.beats_s, true_s, np.arange(len(true_s))))
            is_known = ~np.isin(fetal.beats_s[:-1], [loss.start_s for loss in fetal.loss])
            misread += bool(
                np.convolve((np.abs(np.log2(cycles + 1e-9)) > 0.7) & is_known, np.ones(5)).max() == 5
            )
    return scores, misread


def irregular(trials: Trials, rhythm: Rhythm, height_sd: float, minutes: int) -> tuple[Score, Score, float]:
    """Return the scores against the premature beats and against the dropped ones, and the median ``beat_snr``."""
    early, dropped, snr = Score(), Score(), []
    for number in range(minutes):
        trial = trials.rhythm(number, rhythm, height_sd)
        fetal = _found(trial)
        early += score_beats(trial.truth.times_s[trial.truth.kinds != "N"], fetal.beats_s)
        dropped += score_beats(trial.truth.dropped_s, fetal.beats_s)
        snr.append(fetal.beat_snr)
    return early, dropped, float(np.median(np.concatenate(snr)))


def timing(trials: Trials, minutes: int) -> list[tuple[float, float]]:
    """Return the stated and the true root mean square error of intervals in ms, in fifths by the stated."""
    stated, true = [], []
    for number, height_sd in enumerate(np.geomspace(2.5, 20, minutes)):
        trial = trials.rhythm(number, Rhythm(), height_sd)
        fetal, true_s = _found(trial), trial.truth.times_s
        true.append(np.diff(1000 * (fetal.beats_s - true_s[nearest(true_s, fetal.beats_s)])))
        stated.append(np.hypot(fetal.beat_error_ms[:-1], fetal.beat_error_ms[1:]))
    pairs_ms = np.stack([np.concatenate(stated), np.concatenate(true)], axis=1)
    pairs_ms = pairs_ms[np.abs(pairs_ms[:, 1]) < 50]
    fifths = np.array_split(pairs_ms[pairs_ms[:, 0].argsort()], 5)
    return [tuple(np.sqrt((fifth**2).mean(axis=0))) for fifth in fifths]


def mother(trials: Trials) -> list[Score]:
    """Return the score of each whole adult recording's first lead, given as a chest lead."""
    scores = []
    for adult in trials.adults():
        source = ArraySource([Channel("ECG", Role.CHEST, "mV", adult.rate_hz)], [adult.samples[0]])
        maternal = find_hearts(source).maternal
        assert maternal is not None
        scores.append(score_beats(adult.beats_s, maternal.beats_s, tolerance_s=0.15))
    return scores


def _found(trial: Trial) -> FetalBeats:
    return _fetal(trial.belly.source())


def _fetal(source: SignalSource) -> FetalBeats:
    fetal = find_hearts(source).fetal
    assert fetal is not None
    return fetal
