"""The rules on the mother's own ECG, at their limits."""

import numpy as np
import pytest

from backend.alerts.models import Alert, Level
from backend.alerts.raising import run_rules
from backend.alerts.subjects import Analysed
from backend.recordings.models import Recording
from processing.api import Channel, Role, analyze_arrays
from processing.maternal.waves_result import QtcStretch, Waves
from processing.review.reviewed import as_reviewed
from processing.rhythm.result import Finding, FindingKind, HeartRhythm
from processing.signals import Stretch
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.cast import analysed, uploaded
from tests.chest import chest_edf
from tests.results import maternal, part, reviewed

HOUR, DAY = Level.WITHIN_THE_HOUR, Level.SAME_DAY


def finding(kind, length_s=20, bpm=None):
    interval_ms = 1000 * length_s if kind in ("pause", "premature_beat") else None
    return Finding(FindingKind(kind), 10, 10 + length_s, bpm, interval_ms, sustained=False)


def fired(patient, given):
    rhythm = part(HeartRhythm, findings=given.get("findings"))
    result = reviewed(
        [Channel("II", Role.CHEST, "uV", 250)],
        maternal=maternal(**{"classes": "N"} | given),
        maternal_rhythm=rhythm,
    )
    alerts = run_rules(Analysed(Recording.objects.create(patient=patient), result), "test")
    assert all(alert.firings.get().why for alert in alerts)
    return {alert.rule: alert.level for alert in alerts}


@pytest.mark.parametrize(
    ("intervals_ms", "expected"),
    [
        ({"pr": 200, "qrs": 119, "qtc": 460}, {}),
        ({"pr": None, "qrs": None, "qtc": None}, {}),
        ({"pr": 201}, {"mother_intervals": DAY}),
        ({"qrs": 120}, {"mother_intervals": DAY}),
        ({"qtc": 461}, {"mother_intervals": DAY}),
        ({"qtc": 500}, {"mother_qtc": HOUR}),
        ({"qtc": 500, "pr": 230}, {"mother_qtc": HOUR, "mother_intervals": DAY}),
    ],
)
def test_long_intervals_fire_by_their_length(patient, intervals_ms, expected):
    assert fired(patient, {"intervals_ms": intervals_ms}) == expected


@pytest.mark.parametrize(
    ("whole_ms", "stretch_ms", "expected"),
    [
        (400, 460, {}),
        (400, 461, {"mother_intervals": DAY}),
        (400, 500, {"mother_qtc": HOUR}),
        (470, 520, {"mother_qtc": HOUR}),
        (None, 520, {"mother_qtc": HOUR}),
    ],
)
def test_a_qtc_that_is_long_for_a_part_fires_by_the_same_limits(patient, whole_ms, stretch_ms, expected):
    waves = part(Waves, reasons={}, longest_qtc=part(QtcStretch, start_s=60, end_s=180, qtc_ms=stretch_ms))

    assert fired(patient, {"intervals_ms": {"qtc": whole_ms}, "waves": waves}) == expected


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (finding("premature_beat", 0.5), {}),
        (finding("ventricular_run", 1, 160), {"mother_ventricular_run": HOUR}),
        (finding("pause", 3), {"mother_pause": HOUR}),
        (finding("pause", 2.4), {"mother_rhythm": DAY}),
        (finding("supraventricular_run", 2, 170), {"mother_rhythm": DAY}),
        (finding("fast_run", 30, 135), {"mother_rhythm": DAY}),
        (finding("irregular_rhythm"), {"mother_rhythm": DAY}),
        (finding("irregular_run"), {"mother_rhythm": DAY}),
    ],
)
def test_a_finding_fires_one_rule_once(patient, found, expected):
    assert fired(patient, {"findings": [found]}) == expected


@pytest.mark.parametrize(
    ("classes", "fires"),
    [("N" * 10 + "VV", False), ("N" * 96 + "V" * 4, False), ("N" * 95 + "V" * 5 + "Q" * 100, True)],
    ids=["two in a strip", "4%", "5%"],
)
def test_only_frequent_ventricular_beats_fire(patient, classes, fires):
    assert fired(patient, {"classes": list(classes)}) == ({"mother_rhythm": DAY} if fires else {})


def test_an_uploaded_chest_lead_alerts_only_if_its_beats_give_cause(patient):
    analysed(uploaded(patient, chest_edf(10)))
    assert not Alert.objects.exists()

    analysed(uploaded(patient, chest_edf(60, ventricular_share=0.12, flat_s=(40, 48))))
    assert "Ventricular beats are frequent" in Alert.objects.get(rule="mother_rhythm").firings.get().why


@pytest.mark.parametrize(
    ("fault", "end_s", "with_abdomen", "expected"),
    [
        ("flutter", 80, False, {"mother_unreadable": HOUR}),
        ("flat", 90, False, {"mother_unreadable": HOUR}),
        ("flutter", 45, False, {"mother_gap": DAY}),
        ("flat", 25, False, {}),
        ("flat", 90, True, {"mother_gap": DAY}),
        ("flat", 45, True, {}),
    ],
)
def test_a_chest_lead_that_cannot_be_read_is_not_taken_for_a_quiet_one(
    patient, fault, end_s, with_abdomen, expected
):
    abdomen, chest = simulate(Scenario(1, 90, 250, 1, True, fetus=None)).source.samples
    times_s = np.arange(len(chest)) / 250
    flutter = 800 * np.sin(2 * np.pi * 4.5 * times_s + np.sin(times_s)) * (fault == "flutter")
    chest = np.where((times_s >= 10) & (times_s < end_s), flutter, chest)
    role = Role.ABDOMINAL if with_abdomen else Role.IGNORE
    result = analyze_arrays(
        [Channel("a", role, "uV", 250), Channel("II", Role.CHEST, "uV", 250)], [abdomen, chest]
    )

    subject = Analysed(Recording.objects.create(patient=patient), as_reviewed(result))
    alerts = run_rules(subject, "test", {"mother_unreadable", "mother_gap"})

    assert {alert.rule: alert.level for alert in alerts} == expected


@pytest.mark.parametrize(("length_s", "is_immediate"), [(9.9, False), (10, True)])
def test_ten_seconds_with_no_beat_are_an_emergency(patient, length_s, is_immediate):
    paused = fired(patient, {"findings": [finding("pause", length_s)]})

    assert paused == ({"mother_arrest": Level.IMMEDIATE} if is_immediate else {"mother_pause": HOUR})


def test_a_long_pause_keeps_its_own_alert_where_the_graver_rule_is_lowered(patient):
    patient.clinic.rule_levels = {"mother_arrest": DAY}
    patient.clinic.save()

    assert fired(patient, {"findings": [finding("pause", 13)]}) == {
        "mother_arrest": DAY,
        "mother_pause": HOUR,
    }


def test_so_are_ten_seconds_of_flutter(patient):
    expected = {"mother_arrest": Level.IMMEDIATE, "mother_ventricular_run": HOUR}

    assert fired(patient, {"flutter": [Stretch(5, 15)]}) == expected
