"""Glucose, scans and laboratory tests: their limits, their alerts and their way back."""

import json
from datetime import timedelta
from uuid import uuid4

import pytest
from django.utils import timezone

from backend.alerts.calling import who_must_call
from backend.alerts.worst import worst_firings
from backend.base.errors import NotAllowedError, RefusedError, UnlikelyError
from backend.care.measures import HIGH, LOW, MEASURES, VERY_HIGH, VERY_LOW, Result
from backend.care.typed_results import read_glucose
from backend.clinical.measurements import record_measurement
from backend.clinical.observation_changes import correct_measurement, move_entry, withdraw_entry
from backend.clinics.thresholds import Thresholds
from backend.notifications.models import Notice, Notification
from duocor.web.triage import is_plain_result
from tests.backend.fhir.reading import found
from tests.cast import api_of, enrolled


def result(code, value, unit=None, comparator=""):
    measure = MEASURES[code]
    return Result(measure, value, unit or (measure.units[0].ucum if measure.units else ""), comparator)


def enter(actor, patient, *results, days_ago=0, **more):
    taken_at = timezone.now() - timedelta(days=days_ago)
    return record_measurement(actor, patient, results, taken_at=taken_at, **more)


def rules_of(patient):
    return sorted(patient.alerts.values_list("rule", flat=True))


def test_each_value_is_flagged_at_its_limit_in_the_unit_that_it_was_typed_in():
    cases = {
        ("glucose_fasting", "mmol/L"): {
            3.4: VERY_LOW,
            3.5: LOW,
            4: None,
            5.2: None,
            5.3: HIGH,
            11.1: VERY_HIGH,
        },
        ("glucose_fasting", "mg/dL"): {62: VERY_LOW, 71: LOW, 72: None, 94: None, 95: HIGH, 200: VERY_HIGH},
        ("glucose_lunch_1h", "mg/dL"): {139: None, 140: HIGH},
        ("glucose_dinner_2h", "mmol/L"): {6.3: None, 6.4: HIGH},
        ("platelets", "/uL"): {99_000: VERY_LOW, 149_000: LOW, 150_000: None},
        ("creatinine", "mg/dL"): {1.01: None, 1.02: HIGH, 1.1: HIGH, 1.11: VERY_HIGH},
        ("alt", "ukat/L"): {0.67: None, 0.68: HIGH, 1.2: VERY_HIGH},
        ("protein_creatinine", "mg/g"): {264: None, 265: HIGH},
        ("protein_creatinine", "mg/mg"): {0.26: None, 0.3: HIGH},
        ("deepest_pool", "mm"): {19: LOW, 20: None, 80: HIGH},
        ("fetal_weight_centile", "%"): {9.9: LOW, 10: None},
    }

    for (code, unit), flags in cases.items():
        assert {value: result(code, value, unit).flag(Thresholds()) for value in flags} == flags, (code, unit)
    assert result("fetal_weight_centile", 10, comparator="<").flag(Thresholds()) == LOW
    assert result("umbilical_pi_centile", 95, comparator=">").flag(Thresholds()) == HIGH
    assert result("protein_creatinine", 30, comparator="<").flag(Thresholds()) is None


def test_a_glucose_that_fits_only_the_other_unit_is_queried_and_never_converted():
    for text, unit, says, may_be_emergency in [
        ("95", "mmol/L", "set to mg/dL", False),
        ("45", "mmol/L", "set to mg/dL", True),
        ("5,4", "mg/dL", "set to mmol/L", False),
        ("14", "mg/dL", "set to mmol/L", True),
        ("700", "mg/dL", "No meter shows this.", True),
        ("5.4 mg", "mmol/L", "Type the number", False),
    ]:
        typed = read_glucose(MEASURES["glucose_lunch_1h"], text, unit, Thresholds())

        assert (typed.result, says in typed.doubt, typed.may_be_emergency) == (None, True, may_be_emergency)


def test_only_what_is_no_danger_in_any_clinic_leaves_the_urgent_lane():
    typed = {
        "5,2&unit=mmol/L": True,
        "3.9&unit=mmol/L": False,
        "10&unit=mmol/L": False,
        "lo&unit=mmol/L": False,
    }
    typed |= {"95&unit=mg/dL": True, "5.2&unit=mg/dL": False, "5.2": False}
    flow = {"present": True, "absent": False, "odd": False}

    assert {text: is_plain_result(f"when=glucose_fasting&glucose={text}".encode()) for text in typed} == typed
    for word, is_plain in flow.items():
        body = json.dumps({"results": [{"measure": "end_diastolic_flow", "value": word}]})
        assert is_plain_result(body.encode()) is is_plain


def test_a_dangerous_glucose_tells_her_to_call_unless_staff_enter_it_long_after(patient, midwife):
    enter(midwife, patient, result("glucose_fasting", 2.6), days_ago=2)
    assert (rules_of(patient), who_must_call([patient])) == (["earlier_glucose"], set())

    for value in (2.1, 14, 3.3):
        enter(patient.user, patient, result("glucose_fasting", value), days_ago=0.3)

    assert who_must_call([patient]) == {patient.pk}
    shown = " ".join(firing.why for firing in worst_firings(patient.alerts.get(rule="dangerous_glucose")))
    assert "2.1 mmol/L (very low; the limit is 3.5 mmol/L)" in shown
    assert "14.0 mmol/L" in shown


def test_glucose_over_target_alerts_on_the_third_value_and_then_keeps_quiet(patient):
    counts = []
    for value in (5.6, 4.8, 5.9, 5.5, 6.1, 6.2, 5.8):
        enter(patient.user, patient, result("glucose_fasting", value))
        counts.append(patient.alerts.filter(firings__isnull=False).count())
    firing = patient.alerts.get(rule="glucose_over_target").firings.get()

    assert counts == [0, 0, 0, 1, 1, 1, 1]
    assert "3 of 4 values" in firing.why
    firing.alert.firings.update(created_at=timezone.now() - timedelta(days=3, minutes=1))
    enter(patient.user, patient, result("glucose_fasting", 5.7))
    assert "7 of 8 values" in firing.alert.firings.last().why


def test_absent_flow_is_urgent_but_an_old_scan_never_tells_her_to_call(patient, midwife):
    absent = result("end_diastolic_flow", "absent")
    repeat = enter(midwife, patient, result("end_diastolic_flow", "present"), days_ago=3)
    enter(midwife, patient, absent, days_ago=9)
    assert rules_of(patient) == []

    withdraw_entry(midwife, repeat, reason="Another woman's")
    assert (rules_of(patient), who_must_call([patient])) == (["earlier_absent_flow"], set())
    assert not Notification.objects.filter(notice=Notice.CALL_NOW).exists()

    enter(midwife, patient, result("ductus_a_wave", "reversed"))
    assert (patient.alerts.get(rule="absent_flow").level, who_must_call([patient])) == (1, {patient.pk})


def test_one_twins_scan_does_not_stand_for_the_others(patient, midwife):
    patient.pregnancies.update(fetuses=2)
    with pytest.raises(RefusedError, match="which baby"):
        enter(midwife, patient, result("fetal_weight", 1800))
    for baby, centile, days_ago in ((1, 75, 20), (1, 20, 1), (2, 6, 4)):
        enter(
            midwife,
            patient,
            result("abdomen_centile", centile),
            baby=baby,
            chart="Hadlock",
            days_ago=days_ago,
        )

    fall, small = (firing.why for firing in patient.alerts.get(rule="scan_findings").firings.all())
    assert fall.startswith("Baby 1: Centile of the circumference: fell from 75 to 20.")
    assert small.startswith("Baby 2: Centile of the circumference: 6 (low; the limit is 10).")


def test_slips_are_refused_or_queried(patient, midwife):
    for results, more, error, says in [
        ([result("creatinine", 0.8)], {}, RefusedError, "not possible"),
        ([result("protein_creatinine", 0.45)], {"confirmed": False}, UnlikelyError, "0.45 mg/mmol"),
        ([result("alt", 30)], {"days_ago": 365, "confirmed": False}, UnlikelyError, "long ago"),
        ([result("alt", 30)], {"days_ago": -1}, RefusedError, "future"),
        ([result("abdomen_centile", 30)], {}, RefusedError, "growth chart"),
        ([result("fetal_weight", 900)], {"days_ago": 365}, RefusedError, "no pregnancy"),
        ([result("alt", 30), result("fetal_weight", 900)], {}, RefusedError, "one scan"),
    ]:
        with pytest.raises(error, match=says):
            enter(midwife, patient, *results, **more)
    with pytest.raises(NotAllowedError):
        enter(patient.user, patient, result("platelets", 250))
    assert not patient.measurements.exists()


def test_a_result_can_be_corrected_and_moved_and_its_alert_says_so(patient, doctor):
    other = enrolled(patient.clinic, doctor, "Nadia Petrenko")
    typo = enter(doctor, patient, result("platelets", 25), result("alt", 45))
    assert (rules_of(patient), who_must_call([patient])) == (["grave_tests"], set())

    right = correct_measurement(doctor, typo, [result("platelets", 250), result("alt", 45)], reason="A slip")
    move_entry(doctor, right, other, reason="Wrong record")

    assert (
        "corrected this entry to: Platelets: 250" in patient.alerts.get(rule="grave_tests").firings.get().why
    )
    assert (patient.measurements.count(), rules_of(other)) == (0, ["other_tests"])
    assert {
        each["status"] for each in found(api_of(doctor), "Observation", patient=patient.pk, code="777-3")
    } == {"entered-in-error"}


def test_a_program_enters_results_once_and_reads_them_back_in_fhir(patient, midwife):
    patient.pregnancies.update(fetuses=2)
    api, now = api_of(midwife), timezone.now().isoformat()

    def post(*results, **more):
        given = [
            dict(zip(("measure", "value", "unit", "comparator"), each, strict=False)) for each in results
        ]
        body = {"patient": patient.pk, "results": given, "taken_at": now} | more
        return api.post("/api/v1/measurements/", body, content_type="application/json")

    key = uuid4()
    first, again = (post(("glucose_lunch_1h", 50, "mg/dL"), sender_key=key) for _ in range(2))
    assert (first.status_code, again.status_code, first.json()["must_call"]) == (201, 200, True)
    for wrong in [
        ("glucose_fasting", 5.1),
        ("glucose_fasting", 95, "mmol/L"),
        ("alt", "nan", "U/L"),
        ("alt", []),
    ]:
        assert post(wrong).status_code == 400
    assert post(("alt", 1e308, "U/L")).status_code == post().status_code == 400
    for baby in (1, 2):
        scan = ("fetal_weight_centile", 3, "%", "<"), ("end_diastolic_flow", "present")
        assert post(*scan, baby=baby, chart="Hadlock").status_code == 201
    assert len(api.get("/api/v1/measurements/?panel=scan").json()["results"]) == 2

    [glucose], [centile] = (found(api, "Observation", code=code) for code in ("41653-7", "11767-1"))
    assert [coding["code"] for coding in glucose["code"]["coding"]] == ["41653-7", "glucose-lunch-1h"]
    assert (glucose["valueQuantity"]["value"], glucose["valueQuantity"]["code"]) == (50, "mg/dL")
    assert (centile["valueQuantity"]["comparator"], centile["method"]["text"]) == ("<", "Hadlock")
    assert (centile["focus"][0]["display"], centile["effectiveDateTime"]) == ("Baby 1", str(patient.today))
    assert len(found(api, "Observation", category="imaging")) == 4
