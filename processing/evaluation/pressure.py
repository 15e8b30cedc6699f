"""Score the pressure models with subjects apart, beside the population mean and the last cuff reading."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from processing.dsp.series import Mask
from processing.errors import InputError
from processing.evaluation.pressure_agreement import Agreement, agreement
from processing.evaluation.pressure_sets import Cohort, Monitored
from processing.formats.cuff_reading import CuffReading
from processing.messages import Message
from processing.pressure.models import catalogue
from processing.pressure.models.calibration import CalibrationPoint, calibration_point
from processing.pressure.models.catalogue import Columns, PopulationModel
from processing.pressure.models.estimates import estimates_from
from processing.pressure.models.following import Moments, Slopes, fit_slopes, stored_slopes
from processing.pressure.shape.features import FEATURES
from processing.signals import Floats

SEED, FOLDS = 2027, 10
CALIBRATION_S, LEAST_CALIBRATING, LEAST_SCORED = 60.0, 4, 6
MOVED_MMHG = 10.0
LEAST_SUBJECTS = 5
TRAINED_ON = "trained_on.json"
MEAN, CARRIED, PRODUCT, EACH, LATEST = "mean", "carried", "calibrated", "calibrated-each", "latest"
TITLES = {
    MEAN: "Population mean",
    CARRIED: "Last cuff reading",
    PRODUCT: "Duocor's calibrated estimate",
    LATEST: "Last of six readings, 10 s apart",
    EACH: "Duocor's estimate from those six",
} | {name: m.title for name, m in (catalogue.PERSONAL | catalogue.WITH_ECG | catalogue.PULSE_ONLY).items()}


@dataclass(frozen=True, eq=False)
class Trial:
    """A row for each scored reading, and columns for systolic and diastolic. All models meet the same rows."""

    subjects: np.ndarray
    reference: Floats
    predicted: Mapping[str, Floats]
    offered: int
    """How many readings there were, with those whose pulse could not be measured."""
    margins: Floats | None = None

    @property
    def baseline(self) -> str:
        return CARRIED if CARRIED in self.predicted else MEAN

    def agreements(self, name: str) -> list[Agreement]:
        errors, baseline = (self.predicted[one] - self.reference for one in (name, self.baseline))
        return [agreement(errors[:, k], baseline[:, k], self.subjects) for k in range(2)]

    def covered_percent(self) -> list[float] | None:
        """Return how often each reference lay within the product's 95% range."""
        if self.margins is None:
            return None
        return (
            100 * np.mean(np.abs(self.predicted[PRODUCT] - self.reference) <= self.margins, axis=0)
        ).tolist()

    def moved(self) -> "Trial | None":
        """Return the readings whose systolic pressure had left its calibration: those that an estimate is for."""
        rows = np.abs(self.predicted[self.baseline] - self.reference)[:, 0] >= MOVED_MMHG
        if self.margins is None or rows.sum() < 2:
            return None
        predicted = {name: values[rows] for name, values in self.predicted.items()}
        return Trial(self.subjects[rows], self.reference[rows], predicted, self.offered, self.margins[rows])


def cohort_trial(cohort: Cohort, models: Collection[str] | None = None, weights: Path | None = None) -> Trial:
    """With ``weights``, stored models are scored as they are, on the subjects that they never saw."""
    chosen = {name: m for name, m in catalogue.PULSE_ONLY.items() if models is None or name in models}
    predicted = {name: np.full(cohort.mmhg.shape, np.nan) for name in (MEAN, *chosen)}
    for held_out in _splits(cohort.subjects, weights, "cohort"):
        for name, values in _uncalibrated(cohort, held_out, chosen, weights, "cohort").items():
            predicted[name][held_out] = values
    rows = np.isfinite(predicted[MEAN][:, 0])
    predicted = {name: values[rows] for name, values in predicted.items()}
    return Trial(cohort.subjects[rows], cohort.mmhg[rows], predicted, int(rows.sum()) + cohort.unmeasured)


def monitored_trial(
    records: Sequence[Monitored], models: Collection[str] | None = None, weights: Path | None = None
) -> Trial:
    """Each record is calibrated on its first minute, and scored on the rest."""
    chosen = {name: m for name, m in catalogue.WITH_ECG.items() if models is None or name in models}
    windows, parts = windows_of(records), []
    times_s = np.array([time_s for r in records for time_s in r.times_s[_is_measured(r)]])
    names = np.array([r.name for r in records for _ in range(_is_measured(r).sum())])
    offered = 0
    for held_out in _splits(windows.subjects, weights, "monitored"):
        people = set(windows.subjects[held_out])
        slopes = (
            stored_slopes(weights) if weights else slopes_of([r for r in records if r.subject not in people])
        )
        uncalibrated = _uncalibrated(windows, held_out, chosen, weights, "monitored")
        for record in (r for r in records if r.subject in people and _qualifies(r)):
            offered += int((record.times_s > CALIBRATION_S).sum())
            later = (names[held_out] == record.name) & (times_s[held_out] > CALIBRATION_S)
            if later.any() and (own := _calibrated(record, slopes, models)):
                parts.append((record.subject, own | {name: v[later] for name, v in uncalibrated.items()}))
    if not parts:
        raise InputError(
            Message("No record has a clean first minute to calibrate on, and a minute more to score.")
        )
    joined = {name: np.vstack([own[name] for _, own in parts]) for name in parts[0][1]}
    subjects = np.concatenate([[subject] * len(own[MEAN]) for subject, own in parts])
    rows = np.isfinite(np.hstack(list(joined.values()))).all(axis=1)
    predicted = {name: joined[name][rows] for name in TITLES if name in joined}
    return Trial(subjects[rows], joined["reference"][rows], predicted, offered, joined["margins"][rows])


def windows_of(records: Sequence[Monitored]) -> Cohort:
    """Return the measured windows of all records as one table."""
    pairs = [(record, row) for record in records for row in np.flatnonzero(_is_measured(record))]
    table = np.array([record.features[row] for record, row in pairs]).reshape(-1, len(FEATURES))
    mmhg = np.array([record.mmhg[row] for record, row in pairs])
    return Cohort(np.array([record.subject for record, _ in pairs]), mmhg, _columns(table), 0)


def slopes_of(records: Sequence[Monitored]) -> list[Slopes]:
    """Fit how pressure follows timing and rate, over the minutes after a calibration."""
    rows = []
    for record in filter(_qualifies, records):
        if point := _first_minute(record):
            later, trend = record.times_s > CALIBRATION_S, record.trend
            steps = np.minimum(record.times_s[later] // trend.step_s, len(trend.bpm) - 1).astype(int)
            cuffed = Moments(*np.array([[point.time_s], [point.arrival_ms], [point.bpm]]))
            shifts = Moments(trend.times_s[steps], trend.arrival_ms[steps], trend.bpm[steps]).shifts_from(
                cuffed
            )
            changes = record.mmhg[later] - (point.systolic, point.diastolic)
            rows += np.column_stack([shifts, changes, record.times_s[later] - point.time_s]).tolist()
    table = np.array([row for row in rows if np.isfinite(row).all()])
    if not len(table):
        raise InputError(
            Message("No record has a clean first minute to calibrate on, and a minute more to score.")
        )
    return [fit_slopes(table[:, :2], table[:, 2 + k], table[:, 4]) for k in range(2)]


def _splits(subjects: np.ndarray, weights: Path | None, kind: str) -> Iterator[Mask]:
    people = np.unique(subjects)
    if weights:
        unseen = ~np.isin(subjects, _trained_on(weights, kind)["subjects"])
        if len(np.unique(subjects[unseen])) < 2:
            raise InputError(
                Message("The stored models were trained on these subjects, so cannot be scored on them.")
            )
        yield unseen
        return
    if len(people) < LEAST_SUBJECTS:
        raise InputError(
            Message("Keeping subjects apart takes %(count)d with a readable pulse.", count=LEAST_SUBJECTS)
        )
    shuffled = np.random.default_rng(SEED).permutation(people)
    for fold in range(min(FOLDS, len(people))):
        yield np.isin(subjects, shuffled[fold::FOLDS])


def _trained_on(weights: Path, kind: str) -> dict[str, list]:
    return json.loads((weights / TRAINED_ON).read_text())[kind]


def _uncalibrated(
    table: Cohort, held_out: Mask, models: Mapping[str, PopulationModel], weights: Path | None, kind: str
) -> dict[str, Floats]:
    taught, asked = ({name: v[rows] for name, v in table.columns.items()} for rows in (~held_out, held_out))
    mean = _trained_on(weights, kind)["mean_mmhg"] if weights else table.mmhg[~held_out].mean(axis=0)
    predicted = {MEAN: np.tile(mean, (held_out.sum(), 1))}
    for name, model in models.items():
        if weights:
            fitted = catalogue.load_weights(weights, name)
        else:
            fitted = model.fit(taught, table.mmhg[~held_out], table.subjects[~held_out], SEED)
        predicted[name] = model.predict(fitted, asked)
    return predicted


def _calibrated(
    record: Monitored, slopes: Sequence[Slopes], models: Collection[str] | None
) -> dict[str, Floats]:
    """Return rows for the measured windows after the first minute, or nothing if it gives no calibration."""
    first, measured = record.times_s < CALIBRATION_S, _is_measured(record)
    later = measured & ~first
    if not ((point := _first_minute(record)) and (first & measured).any()):
        return {}

    def estimated(points: Sequence[CalibrationPoint]) -> Floats:
        rows = np.full((len(record.trend.bpm) + 1, 4), np.nan)
        for one in estimates_from(record.trend, points, slopes):
            step = int(one.time_s // record.trend.step_s)
            rows[step] = one.systolic, one.diastolic, one.systolic_margin, one.diastolic_margin
        return rows[np.minimum(record.times_s[later] // record.trend.step_s, len(rows) - 1).astype(int)]

    readings = np.column_stack([record.times_s, record.mmhg])[first].tolist()
    each = [tied for row in readings if (tied := calibration_point(CuffReading(*row), record.trend))]
    product = estimated([point])
    rows = {
        "reference": record.mmhg[later],
        "margins": product[:, 2:],
        CARRIED: np.tile((point.systolic, point.diastolic), (later.sum(), 1)),
        PRODUCT: product[:, :2],
        LATEST: np.tile(record.mmhg[first][-1], (later.sum(), 1)),
        EACH: estimated(each or [point])[:, :2],
    }
    cuffed, wanted = _columns(record.features[first & measured]), _columns(record.features[later])
    for name, model in catalogue.PERSONAL.items():
        if models is None or name in models:
            rows[name] = model.predict(cuffed, record.mmhg[first & measured], wanted)
    return rows


def _first_minute(record: Monitored) -> CalibrationPoint | None:
    """Its mean pressure stands for one cuff reading, which takes about as long."""
    systolic, diastolic = record.mmhg[record.times_s < CALIBRATION_S].mean(axis=0).tolist()
    return calibration_point(CuffReading(CALIBRATION_S / 2, systolic, diastolic), record.trend)


def _qualifies(record: Monitored) -> bool:
    first = record.times_s < CALIBRATION_S
    return bool(first.sum() >= LEAST_CALIBRATING and (~first).sum() >= LEAST_SCORED)


def _is_measured(record: Monitored) -> Mask:
    return np.isfinite(record.features.sum(axis=1))


def _columns(table: Floats) -> Columns:
    return dict(zip(FEATURES, table.T, strict=True))
