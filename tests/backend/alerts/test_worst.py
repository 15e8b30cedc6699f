"""A milder repeat hides nothing, and a closing can be taken back."""

import re
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps
from django.utils import timezone

from backend.alerts import checks, handling, worst
from backend.alerts.models import Alert, Firing
from backend.alerts.worst import worst_firings
from backend.base.errors import ConflictError, RefusedError
from backend.care.models.observations import Symptom
from backend.clinical.observation_changes import withdraw_entry
from backend.clinical.observations import record_reading, record_symptoms
from processing.messages import Message
from processing.rhythm.babies import baby_name, of_baby
from tests.backend.recordings.test_withdrawing import SLOW_TRACE
from tests.cast import analysed, api_of, browser_of, uploaded


def measured(patient, *pressures):
    for systolic, diastolic in pressures:
        record_reading(patient.user, patient, systolic_mmhg=systolic, diastolic_mmhg=diastolic)
    return patient.alerts.open().get(rule="severe_pressure")


def pressures_shown(alert):
    return [re.search(r"\d+/\d+", firing.why)[0] for firing in worst_firings(alert)]


def closed(doctor, alert):
    handling.close(doctor, alert, seen_version=alert.version, outcome="false_alarm")
    return Alert.objects.get(pk=alert.pk)


def test_the_worst_pressure_is_on_the_worklist_and_her_record_beside_the_latest(doctor, patient):
    measured(patient, (170, 100), (205, 130), (180, 112), (161, 95))

    for url in ("/worklist/", f"/patients/{patient.pk}/?only=care"):
        page = browser_of(doctor).get(url).text
        assert page.index("is 205/130") < page.index("is 161/95")
        assert "is 180/112" not in page


def test_each_number_of_a_pressure_has_its_own_worst(patient):
    assert pressures_shown(measured(patient, (205, 95), (165, 130), (161, 95))) == [
        "205/95",
        "165/130",
        "161/95",
    ]
    assert pressures_shown(measured(patient, (210, 135))) == ["210/135"]


def test_a_withdrawn_reading_says_so_and_hides_no_other(doctor, patient):
    alert = measured(patient, (190, 120), (250, 140), (161, 95))
    withdraw_entry(doctor, patient.readings.get(systolic_mmhg=250), reason="Mistyped")

    assert pressures_shown(alert) == ["190/120", "161/95", "250/140"]
    page = browser_of(doctor).get("/worklist/").text
    assert page.index("is 161/95") < page.index("Reading withdrawn") < page.index("is 250/140")


def test_a_later_warning_sign_does_not_hide_another(patient):
    first, second = Symptom.values[:2]
    for signs in ([first], [second], [second]):
        record_symptoms(patient.user, patient, signs)

    shown = [firing.why for firing in worst_firings(patient.alerts.get())]

    assert len(shown) == 2
    assert str(Symptom(first).label) in shown[0]


@pytest.mark.parametrize(
    ("rule", "name", "values", "shown"),
    [
        ("fever", "degrees", [38.1, 40.2, 39.0, 38.2], [40.2, 38.2]),
        ("vital_signs", "percent", [91, 80, 92], [80, 92]),
        ("vital_signs", "bpm", [170, 38, 45, 125], [170, 38, 125]),
        ("critical_vital_signs", "count", [5, 45, 7, 32], [5, 45, 32]),
        ("fetal_slow", "bpm", [90, 55, 98], [55, 98]),
        ("baseline", "bpm", [178, 101, 162], [178, 101, 162]),
        ("stv_low", "stv", [3.8, 3.1, 3.9], [3.1, 3.9]),
        ("mother_pause", "seconds", [3.1, 8.0, 4.0], [8.0, 4.0]),
        ("mother_qtc", "ms", [510, 590], [590]),
    ],
)
def test_every_kind_of_number_has_its_direction(patient, rule, name, values, shown):
    alert = patient.alerts.create(rule=rule, level=1, due_at=timezone.now())
    for value in values:
        reason = of_baby(baby_name(1), Message(f"%({name})s", **{name: value}))
        alert.firings.create(reason=reason.to_json())

    assert [firing.reason["values"]["1"]["values"][name] for firing in worst_firings(alert)] == shown


def test_every_value_in_a_reason_is_known_to_be_a_severity_or_not():
    sources = "".join(path.read_text() for path in Path(checks.__path__[0]).glob("*.py"))
    limits_and_times = {
        "systolic",
        "diastolic",
        "limit",
        "low",
        "high",
        "start",
        "end",
        "times",
        "last",
        "first",
        "days",
        "earlier",
        "name",
        "now",
        "day",
    }
    known = (
        worst.HIGHER_IS_WORSE
        | worst.LOWER_IS_WORSE
        | {worst.RATE, "minutes", "symptoms", "danger"}
        | limits_and_times
        # Results are ranked by their unprinted `worse_` values. Of the others, the latest says most.
        | {"result", "flag", "name", "total", "before", "now", "number", "meals", "reasons"}
    )

    assert set(re.findall(r"%\((\w+)\)", sources)) <= known


def test_an_upgrade_ties_stored_firings_to_their_readings(doctor, patient):
    alert = closed(doctor, measured(patient, (205, 130)))
    Firing.objects.update(reading=None)
    alert.steps.update(outcome="")

    import_module("backend.alerts.migrations.0006_readings_of_firings").fill_in(apps, None)

    assert (alert.firings.get().reading, alert.steps.get().outcome) == (patient.readings.get(), "false_alarm")


def test_a_reopened_alert_escalates_again_and_keeps_its_closing_on_record(doctor, patient):
    alert = closed(doctor, measured(patient, (205, 130)))
    with pytest.raises(RefusedError):
        handling.reopen(doctor, alert, seen_version=alert.version, text=" ")

    answer = api_of(doctor).post(
        f"/api/v1/alerts/{alert.pk}/reopen/",
        {"seen_version": alert.version, "text": "Wrong patient's alert"},
        content_type="application/json",
    )

    assert (answer.json()["is_open"], answer.json()["outcome"]) == (True, None)
    assert answer.json()["escalates_at"]
    assert list(alert.steps.values_list("kind", "outcome")) == [
        ("closed", "false_alarm"),
        ("reopened", "false_alarm"),
    ]
    assert "Wrong patient&#x27;s alert" in browser_of(doctor).get(f"/patients/{patient.pk}/").text
    with pytest.raises(ConflictError):
        handling.reopen(doctor, alert, seen_version=alert.version, text="Again")


def test_reopening_beside_a_newer_alert_gives_that_one_the_causes_once(doctor, patient):
    old = closed(doctor, measured(patient, (205, 130)))
    new = measured(patient, (161, 95))
    handling.acknowledge(doctor, new, seen_version=new.version)

    for _twice in range(2):
        old.refresh_from_db()
        opened = handling.reopen(doctor, old, seen_version=old.version, text="Closed by mistake")

    assert (opened, opened.is_acknowledged, opened.firings.count()) == (new, False, 2)
    assert pressures_shown(opened) == ["205/130", "161/95"]


def test_beside_a_trace_its_own_firing_is_shown_though_a_later_one_is_worse(doctor, patient):
    milder = analysed(uploaded(patient, SLOW_TRACE.replace(b",9", b",10"), "ctg.csv"))
    worse = analysed(uploaded(patient, SLOW_TRACE, "ctg.csv"))
    alert = (
        patient.alerts.filter(firings__recording=milder).filter(firings__recording=worse).distinct().first()
    )

    assert [firing.recording for firing in worst_firings(alert)] == [worse]
    assert [firing.recording for firing in worst_firings(alert, milder)] == [milder, worse]
    assert alert.firings.get(recording=milder).why in browser_of(doctor).get(f"/recordings/{milder.pk}/").text
