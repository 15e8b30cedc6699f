"""Score the pulses and the arterial pressures: ``duocor evaluate FOLDER --pulses``.

No pulse is labelled, so each is scored against the heartbeat that caused it, at the record's best constant lag.
A beat that leaves no pulse counts as a miss.
"""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from processing.dsp.series import Mask, nearest
from processing.evaluation.pulse_records import PulseRecord, read_records
from processing.evaluation.scoring import Score, score_beats
from processing.maternal.chest.chain import read_chest
from processing.maternal.result import MaternalBeats
from processing.pressure.arterial import read_arterial
from processing.pressure.chain import read_pulses
from processing.pressure.scanning import choose_channel, scan
from processing.pressure.wave import PulseChannel
from processing.signals import Floats, Role, Stretch

TOLERANCE_S = 0.15
LONGEST_LAGS_S = (1.0, 1.5)
LAG_STEP_S = 0.02
FEWEST_BEATS = 4


def score_pulses(
    beats_s: Floats, pulses_s: Floats, scored: Mask, window_s: float, longest_lag_s: float
) -> Score:
    unscored = [Stretch(n * window_s, (n + 1) * window_s) for n in np.flatnonzero(~scored).tolist()]
    wanted_s = beats_s[scored[(beats_s // window_s).astype(int).clip(0, len(scored) - 1)]]
    if not len(wanted_s) or not len(pulses_s):
        return Score(missed=len(wanted_s))

    def fit(lag_s: float) -> tuple[int, float]:
        errors_s = np.abs(pulses_s[nearest(pulses_s, wanted_s + lag_s)] - lag_s - wanted_s)
        return int((errors_s <= TOLERANCE_S).sum()), -float(errors_s.clip(0, TOLERANCE_S).sum())

    early_s = pulses_s - max(np.arange(0, longest_lag_s + 1e-9, LAG_STEP_S).tolist(), key=fit)
    return score_beats(beats_s, early_s[early_s >= 0], tolerance_s=TOLERANCE_S, unscored=unscored)


def readable_windows(record: PulseRecord, maternal: MaternalBeats) -> Mask:
    """Return the windows, but for the first and the last, in which the whole ECG was read."""
    count = len(record.pulse_ok)
    readable = (
        np.bincount((maternal.beats_s // record.window_s).astype(int), minlength=count)[:count]
        >= FEWEST_BEATS
    )
    for loss in maternal.loss:
        readable[int(loss.start_s // record.window_s) : int(loss.end_s // record.window_s) + 1] = False
    readable[[0, -1]] = False
    return readable


def pulse_scores(record: PulseRecord) -> dict[str, Score]:
    maternal = read_chest(record.source(Role.CHEST), [0])
    readable, source = readable_windows(record, maternal), record.source(Role.PPG)
    channel, scores = choose_channel(source, [0]), {}
    for name, heart in (("with the ECG", maternal), ("alone", None)):
        pulses_s = read_pulses(source, channel, heart).pulses.feet_s
        for which, scored in (("good windows", readable & record.pulse_ok), ("all windows", readable)):
            for lag_s in LONGEST_LAGS_S:
                score = score_pulses(maternal.beats_s, pulses_s, scored, record.window_s, lag_s)
                scores[f"Pulses {name}, {which}, lag up to {lag_s:g} s"] = score
    return scores


def arterial_errors(record: PulseRecord) -> Floats:
    """Return (window, 2): the median systolic and diastolic less the table's; NaN where none was read."""
    source = record.source(Role.ARTERIAL)
    arterial, _ = read_arterial(source, scan(source, PulseChannel(0)))
    known = np.flatnonzero(np.isfinite(record.systolic))
    found = np.full((len(known), 2), np.nan)
    for row, window in enumerate(known):
        if arterial and (within := arterial.times_s // record.window_s == window).any():
            found[row] = np.median(arterial.systolic[within]), np.median(arterial.diastolic[within])
    return found - np.c_[record.systolic, record.diastolic][known]


def report(folder: Path) -> list[str]:
    return _lines(read_records(folder))


def _lines(records: Iterable[PulseRecord]) -> list[str]:
    totals: dict[str, Score] = defaultdict(Score)
    parts = []
    for record in records:
        for name, score in pulse_scores(record).items():
            totals[name] += score
        parts.append(arterial_errors(record))
    lines = [
        f"{name}: Se {score.sensitivity or 0:.1f}, PPV {score.positive_predictivity or 0:.1f}, "
        f"F1 {score.f1 or 0:.1f} % of {score.matched + score.missed} beats"
        for name, score in totals.items()
    ]
    errors = np.concatenate([np.empty((0, 2)), *parts])
    read = np.abs(errors[np.isfinite(errors[:, 0])])
    if len(read):
        systolic, diastolic = read.mean(axis=0)
        lines.append(
            f"Arterial pressure: MAE {systolic:.2f} / {diastolic:.2f} mmHg, in {len(read)} of {len(errors)} windows"
        )
    return lines
