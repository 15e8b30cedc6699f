"""Proposes a grade for each of a trace's four features, and a class, for a reviewer to confirm or change.

The bands are those of a reprinted antepartum table that is attributed to the SOGC; we did not see its source. We
depart from it only to the cautious side: reduced variability is never normal, however brief; a low STV counts
against variability; and the class is normal only if the antenatal criteria, where they apply, are met.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from processing.messages import Message
from processing.review import concerns, criteria_wording, measures
from processing.review.concerns import Concern, FetalLimits
from processing.review.figures import ReportedFigure, reported_figures
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.non_stress import MAX_LOSS
from processing.rhythm.result import CriteriaOutcome, DecelerationTiming, Trace, VariabilityBand

FEATURES = ("baseline", "variability", "accelerations", "decelerations")
LOW_BPM, HIGH_BPM, LONG_FAST_MIN = 110, 160, 30
LONG_INCREASED_MIN = 10
# For two accelerations, and for variability that stays reduced.
ATYPICAL_FROM_MIN, ABNORMAL_FROM_MIN = 40, 80
ATYPICAL_FALL_S, ABNORMAL_FALL_S = 30, 60
CRITERIA_DUE_MIN = 60


class Grade(StrEnum):
    """From the best to the worst. What was not assessed is worse than normal."""

    NORMAL = "normal"
    UNASSESSED = "unassessed"
    ATYPICAL = "atypical"
    ABNORMAL = "abnormal"


def worst_of(grades: Iterable[str]) -> Grade:
    return max(map(Grade, grades), key=list(Grade).index)


# What a concern says of a feature, whatever the figure of the whole trace is.
BEARS_ON = {
    "fetal_severe_bradycardia": ("baseline", Grade.ABNORMAL),
    "fetal_severe_tachycardia": ("baseline", Grade.ABNORMAL),
    concerns.SEVERE_RATE: ("baseline", Grade.ABNORMAL),
    "fetal_bradycardia": ("baseline", Grade.ATYPICAL),
    "fetal_tachycardia": ("baseline", Grade.ATYPICAL),
    concerns.BASELINE: ("baseline", Grade.ATYPICAL),
    "fetal_sinusoidal": ("variability", Grade.ABNORMAL),
    concerns.VERY_LOW_STV: ("variability", Grade.ABNORMAL),
    concerns.LOW_STV: ("variability", Grade.ATYPICAL),
    "prolonged_deceleration": ("decelerations", Grade.ABNORMAL),
    "fetal_prolonged_deceleration": ("decelerations", Grade.ABNORMAL),
    "fetal_loss_after_fall": ("decelerations", Grade.ABNORMAL),
    concerns.REPEATED: ("decelerations", Grade.ABNORMAL),
}
MEASURE_OF = dict(
    zip(
        FEATURES,
        (measures.BASELINE, measures.VARIABILITY, measures.ACCELERATIONS, measures.DECELERATIONS),
        strict=True,
    )
)


@dataclass(frozen=True)
class Proposal:
    grades: dict[str, Grade]
    """By feature. Of twins, it is the worse one's."""
    evidence: dict[str, Message]
    """By feature, and for the class where no feature accounts for it."""
    classification: Grade


def proposal_for(result: Reviewed, limits: FetalLimits) -> Proposal | None:
    """None for a recording with no fetal trace."""
    if not (babies := babies_of(result)):
        return None
    found = [one for one in concerns.concerns_of(result, limits) if not one.key.startswith("maternal_")]
    figures = {(f.baby.number, f.measure): f for f in reported_figures(result) if f.baby}
    grades, evidence = {}, {}
    for feature, measure in MEASURE_OF.items():
        own = [(baby, figures.get((baby.number, measure))) for baby in babies]
        bearing = [one for one in found if BEARS_ON.get(one.key, ("",))[0] == feature]
        grades[feature] = worst_of(
            [*(_grade(feature, *each) for each in own), *(BEARS_ON[one.key][1] for one in bearing)]
        )
        said = [baby.named(_evidence(figure)) for baby, figure in own]
        said += [one.name for one in bearing[:1] if one.events and not one.is_of_falls]
        evidence[feature] = Message.joined(said, "; ")
    others = [(_by_concern(one), one.name) for one in found] + [
        (_by_criteria(baby.trace), baby.named(criteria_wording.headline(baby.trace.criteria)))
        for baby in babies
        if baby.trace.criteria
    ]
    classification = worst_of([*grades.values(), *(grade for grade, _why in others)])
    if classification != worst_of(grades.values()):
        grounds = [why for grade, why in others if grade == classification]
        evidence["classification"] = Message.joined(grounds, "; ")
    return Proposal(grades, evidence, classification)


def _evidence(figure: ReportedFigure | None) -> Message:
    if figure is None or figure.value is None:
        return Message("not measured")
    if figure.measure is measures.VARIABILITY and figure.baby and figure.baby.trace.stv_ms is not None:
        stv_ms = float(figure.baby.trace.stv_ms)
        return Message("%(bpm).1f bpm, STV %(stv).1f ms", bpm=float(figure.value), stv=stv_ms)
    if figure.reported.unit is measures.BPM:
        return Message("%(bpm)d bpm", bpm=round(figure.value))
    rises = (
        figure.baby.trace.accelerations if figure.baby and figure.measure is measures.ACCELERATIONS else None
    )
    if rises and len(rises) >= 2 and not figure.correction:
        minutes = round(rises[1].end_s / 60)
        return Message(
            "%(count)d counted, the second after %(minutes)d min", count=len(rises), minutes=minutes
        )
    return Message("%(count)d counted", count=round(figure.value))


def _grade(feature: str, baby: Baby, figure: ReportedFigure | None) -> Grade:
    if figure is None or figure.value is None:
        return Grade.UNASSESSED
    judge = dict(zip(FEATURES, (_baseline, _variability, _accelerations, _decelerations), strict=True))
    grade = judge[feature](baby.trace, figure.value)
    return worst_of([grade, Grade.UNASSESSED]) if figure.caution else grade


def _baseline(trace: Trace, bpm: float) -> Grade:
    fast_min = np.sum(trace.baseline_bpm > HIGH_BPM) / trace.rate_hz / 60
    if fast_min > LONG_FAST_MIN or (bpm > HIGH_BPM and trace.valid_minutes > LONG_FAST_MIN):
        return Grade.ABNORMAL
    return Grade.NORMAL if LOW_BPM <= bpm <= HIGH_BPM else Grade.ATYPICAL


def _variability(trace: Trace, bpm: float) -> Grade:
    if trace.variability_band is VariabilityBand.NORMAL:
        return Grade.NORMAL
    is_increased = trace.variability_band is VariabilityBand.INCREASED
    is_long = trace.valid_minutes >= (LONG_INCREASED_MIN if is_increased else ABNORMAL_FROM_MIN)
    return Grade.ABNORMAL if is_long else Grade.ATYPICAL


def _accelerations(trace: Trace, count: float) -> Grade:
    """It goes by how long the second one took, or has been awaited. Lost signal does not count as waiting."""
    rises = trace.accelerations or ()
    until = round(rises[1].end_s * trace.rate_hz) if count >= 2 and len(rises) >= 2 else None
    waited_min = np.isfinite(trace.bpm[:until]).sum() / trace.rate_hz / 60
    if waited_min >= ATYPICAL_FROM_MIN:
        return Grade.ABNORMAL if waited_min > ABNORMAL_FROM_MIN else Grade.ATYPICAL
    return Grade.NORMAL if count >= 2 else Grade.UNASSESSED


def _decelerations(trace: Trace, count: float) -> Grade:
    falls = trace.decelerations or ()
    if count == 0:  # One may lie in what was lost.
        return Grade.UNASSESSED if trace.signal_loss > MAX_LOSS else Grade.NORMAL
    if any(fall.duration_s > ABNORMAL_FALL_S or fall.timing is DecelerationTiming.LATE for fall in falls):
        return Grade.ABNORMAL
    is_one_brief = count == len(falls) == 1 and falls[0].duration_s < ATYPICAL_FALL_S
    return Grade.NORMAL if is_one_brief else Grade.ATYPICAL


def _by_criteria(trace: Trace) -> Grade:
    outcome = trace.criteria.outcome if trace.criteria else None
    if outcome is CriteriaOutcome.NOT_MET:
        is_due = len(trace.bpm) + trace.rate_hz >= CRITERIA_DUE_MIN * 60 * trace.rate_hz
        return Grade.ABNORMAL if is_due else Grade.ATYPICAL
    is_unjudged = outcome in (CriteriaOutcome.TOO_SHORT, CriteriaOutcome.UNREADABLE)
    return Grade.UNASSESSED if is_unjudged else Grade.NORMAL


def _by_concern(concern: Concern) -> Grade:
    """A single deceleration has been graded by its length."""
    if concern.key == concerns.FALLS:
        return Grade.NORMAL
    return Grade.ABNORMAL if concern.is_dangerous else Grade.ATYPICAL
