"""A mark or a correction must hide no danger that it does not speak of."""

import pytest

from processing.result import Analysis, RecordingFacts
from processing.review.entries import Correction, Mark, Review
from processing.review.figures import reported_figures
from processing.review.findings import FINDINGS, events_of
from processing.review.marks import MARKED_FOR_EITHER
from processing.review.reviewed import as_reviewed
from processing.rhythm.result import (
    DecelerationTiming,
    EpisodeKind,
    FindingKind,
)
from processing.signals import Channel, Role
from processing.simulation.scenario import Excursion
from tests.monitor_traces import RISES, rate, result_of, spliced
from tests.results import maternal

ONLY_THE_MOTHERS = {
    FindingKind.VENTRICULAR_RUN,
    FindingKind.SUPRAVENTRICULAR_RUN,
    FindingKind.IRREGULAR_RHYTHM,
}


def dangers(result, *spans):
    review = Review(marks=tuple(Mark("noise", *span) for span in spans))
    return [event for event in events_of(as_reviewed(result, review)) if event.is_concerning]


def corrected(result, **values):
    """The corrections are made in the order given."""
    entries = (Correction(code, value, at=str(at)) for at, (code, value) in enumerate(values.items()))
    return as_reviewed(result, Review(corrections=tuple(entries)))


def test_every_kind_that_the_pipeline_can_give_has_a_row():
    keys = {
        *(f"fetal_{kind}" for kind in (*EpisodeKind, *(set(FindingKind) - ONLY_THE_MOTHERS))),
        *(f"maternal_{kind}" for kind in FindingKind),
        *(f"{timing}_deceleration" for timing in DecelerationTiming),
    }

    assert keys <= set(FINDINGS)


@pytest.mark.parametrize(
    ("key", "bpm"),
    [
        ("fetal_severe_bradycardia", lambda: spliced(rate(), rate(75, 3), 500, 720)),
        ("prolonged_deceleration", lambda: rate(excursions=(Excursion(480, 740, -30, 0.1),))),
    ],
)
def test_a_danger_outlasts_a_mark_on_a_part_of_it_but_not_one_on_the_whole(key, bpm):
    result = result_of(FHR=bpm())

    assert [event.key for event in dangers(result, (570, 650))].count(key) == 1
    assert dangers(result, (460, 760)) == []


def test_the_edge_of_a_mark_invents_no_danger():
    result = result_of(FHR=rate(excursions=RISES))

    assert [dangers(result, (start_s, start_s + 200)) for start_s in (0, 125, 430, 1000)] == [[]] * 4


def test_a_mark_names_no_channel_so_it_dismisses_neither_twins_danger():
    found = dangers(result_of(FHR1=rate(), FHR2=rate(195, 2)), (0, 900))

    (fast,) = (event for event in found if event.key == "fetal_severe_tachycardia")
    assert (fast.baby.number, fast.doubt) == (2, MARKED_FOR_EITHER)


def test_a_corrected_loss_does_not_make_a_lost_trace_readable():
    assert corrected(result_of(FHR=spliced(rate(), 0, 200, 1200)), loss_percent=5).fetus_is_readable is False


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        ({"accelerations": 2, "baseline_bpm": 105, "loss_percent": 30}, "reactive"),
        ({"accelerations": 1}, "too_short"),
        ({"baseline_bpm": 95}, "too_short"),
        ({"baseline_bpm": 185}, "too_short"),
        ({"loss_percent": 90}, "unreadable"),
    ],
)
def test_a_test_is_reactive_only_while_the_doctors_values_allow_it(values, outcome):
    result = result_of(FHR=rate(excursions=RISES))

    assert corrected(result, **values).trace.non_stress_test.outcome == outcome


@pytest.mark.parametrize(
    ("values", "qtc_ms"),
    [
        ({"maternal_qt_ms": 520}, 520),
        ({"maternal_bpm": 120}, 479),
        ({"maternal_qt_ms": 520, "maternal_qtc_ms": 450}, 450),
        ({"maternal_qtc_ms": 450, "maternal_qt_ms": 520}, 520),
        ({"maternal_qtc_ms": 510, "maternal_bpm": 61}, 510),
    ],
)
def test_a_doctors_own_qtc_stands_until_qt_is_corrected(values, qtc_ms):
    facts = RecordingFacts(60, (Channel("II", Role.CHEST, "uV", 250),))
    result = Analysis(
        facts, maternal=maternal(median_bpm=60, intervals_ms={"qrs": 90, "qt": 380, "qtc": 380})
    )

    figures = {figure.code: figure.value for figure in reported_figures(corrected(result, **values))}

    assert figures["maternal_qtc_ms"] == qtc_ms
