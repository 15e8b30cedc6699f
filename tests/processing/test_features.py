"""The worst finding, and the grades that the program proposes."""

from dataclasses import replace

import numpy as np
import pytest

from backend.clinics.thresholds import Thresholds
from processing.review.concerns import concerns_of, worst_event
from processing.review.entries import Correction, Review
from processing.review.features import proposal_for
from processing.review.reviewed import as_reviewed
from processing.rhythm.result import (
    Criteria,
    CriteriaOutcome,
    Deceleration,
    Episode,
    EpisodeKind,
    VariabilityBand,
)
from tests.monitor_traces import RISES, rate, result_of

LIMITS = Thresholds()


@pytest.fixture(scope="module")
def healthy():
    result = result_of(FHR=rate(excursions=RISES))
    return changed(result, criteria=Criteria(CriteriaOutcome.MET, 600))


def changed(result, **fields):
    return replace(result, trace=replace(result.trace, **fields))


def fall(start_s, length_s):
    return Deceleration(
        start_s, start_s + length_s, start_s + 5, 110, 30, length_s, 9, length_s > 180, None, 0
    )


def graded(result, review=Review()):  # noqa: B008
    """Return the four features and the class: n, a(typical), A(bnormal), or ? for not assessed."""
    proposal = proposal_for(as_reviewed(result, review), LIMITS)
    letters = {"normal": "n", "atypical": "a", "abnormal": "A", "unassessed": "?"}
    return "".join(letters[grade] for grade in (*proposal.grades.values(), proposal.classification))


def test_each_feature_is_graded_by_its_band_and_the_class_by_the_worst(healthy):
    def lasting(minutes):
        return {"bpm": np.full(minutes * 240, 140.0), "valid_minutes": minutes}

    not_met = Criteria(CriteriaOutcome.NOT_MET)
    cases = [
        ({}, "nnnnn"),
        ({"basal_bpm": 105}, "annna"),
        ({"basal_bpm": 95}, "AnnnA"),
        ({"basal_bpm": 165}, "annna"),
        ({"basal_bpm": 165, **lasting(35)}, "AnnnA"),
        ({"variability_band": VariabilityBand.REDUCED}, "nanna"),
        ({"stv_ms": 3.5}, "nanna"),
        ({"stv_ms": 2.5}, "nAnnA"),
        ({"episodes": (Episode(EpisodeKind.SINUSOIDAL, 0, 1200, 140),)}, "nAnnA"),
        ({"accelerations": ()}, "nn?n?"),
        ({"accelerations": (), **lasting(45)}, "nnana"),
        ({"accelerations": (), **lasting(85)}, "nnAnA"),
        ({"decelerations": (fall(200, 20),)}, "nnnnn"),
        ({"decelerations": (fall(200, 45),)}, "nnnaa"),
        ({"decelerations": (fall(200, 70),)}, "nnnAA"),
        ({"criteria": not_met}, "nnnna"),
        ({"criteria": not_met, **lasting(60)}, "nnnnA"),
        ({"criteria": Criteria(CriteriaOutcome.TOO_SHORT)}, "nnnn?"),
    ]

    assert [graded(changed(healthy, **fields)) for fields, _ in cases] == [grades for _, grades in cases]


def test_what_was_not_measured_is_never_proposed_as_normal(healthy):
    unmeasured = dict.fromkeys(("basal_bpm", "variability_bpm", "accelerations", "decelerations"))

    assert graded(changed(healthy, **unmeasured)) == "?????"
    assert graded(changed(healthy, signal_loss=0.6)) == "?????"
    assert graded(changed(healthy, signal_loss=0.6, basal_bpm=95)) == "A???A"
    assert graded(changed(healthy, signal_loss=0.4))[3] == "?"
    assert graded(healthy, Review(is_multiple=True)) == "?????"


def test_the_grades_follow_a_reviewers_corrections(healthy):
    assert graded(healthy, Review(corrections=(Correction("baseline_bpm", 95),)))[::4] == "AA"
    assert graded(healthy, Review(corrections=(Correction("decelerations", 3),)))[3:] == "AA"


def test_a_late_danger_outranks_earlier_and_longer_findings(healthy):
    episodes = (
        Episode(EpisodeKind.TACHYCARDIA, 0, 900, 170),
        Episode(EpisodeKind.SEVERE_BRADYCARDIA, 1000, 1190, 70),
    )
    result = as_reviewed(changed(healthy, episodes=episodes, decelerations=(fall(200, 40),), stv_ms=2.5))

    concerns = concerns_of(result, LIMITS)

    assert [(one.key, one.is_dangerous) for one in concerns] == [
        ("fetal_severe_bradycardia", True),
        ("very_low_stv", True),
        ("decelerations", False),
        ("fetal_tachycardia", False),
    ]
    assert worst_event(result, concerns).start_s == 1000


def test_a_class_that_no_feature_accounts_for_says_why(healthy):
    not_met = changed(healthy, criteria=Criteria(CriteriaOutcome.NOT_MET))

    assert str(proposal_for(as_reviewed(not_met), LIMITS).evidence["classification"]) == "Criteria not met"
    assert "classification" not in proposal_for(as_reviewed(healthy), LIMITS).evidence
