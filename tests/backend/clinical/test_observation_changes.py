"""A reading or a symptom check is withdrawn, corrected or moved."""

import json
from datetime import timedelta
from itertools import permutations
from uuid import uuid4

import pytest
from django.urls import reverse
from django.utils import timezone

from backend.alerts import handling
from backend.alerts.models import Firing, Level
from backend.base.errors import ConflictError, NotAllowedError, RefusedError
from backend.care.models.observations import Reading
from backend.clinical.observation_changes import correct_reading, correct_symptoms, move_entry, withdraw_entry
from backend.clinical.observations import record_reading, record_symptoms
from backend.jobs.models import Job, JobStatus
from backend.pathways.due import due_days
from backend.patients.models import Patient
from tests.backend.api.calls import API, ids, post
from tests.cast import api_of, browser_of, enrolled, run_jobs, schedule
from tests.downloading import record_of

JSON = {"Accept": "application/json"}


def pressure(upper, lower):
    return {"systolic_mmhg": upper, "diastolic_mmhg": lower}


def measured(patient, upper, lower, minutes_ago=0, **more):
    taken_at = timezone.now() - timedelta(minutes=minutes_ago)
    return record_reading(patient.user, patient, taken_at=taken_at, **pressure(upper, lower), **more)


def said(patient):
    return [firing.why for firing in Firing.objects.filter(alert__patient=patient)]


def statuses(doctor, patient):
    bundle = api_of(doctor).get(f"/api/fhir/Observation?patient={patient.pk}&code=85354-9").json()
    return sorted((row["resource"]["status"], "component" in row["resource"]) for row in bundle["entry"])


def test_a_withdrawn_reading_counts_nowhere_and_its_alert_stays_open_and_says_so(doctor, patient):
    schedule(patient, pressure=1, since=patient.today - timedelta(days=9))
    measured(patient, 121, 77, minutes_ago=3 * 24 * 60)
    due_before = due_days(Patient.objects.all())[0].pressure.on
    typo, api = measured(patient, 213, 83), api_of(doctor)

    answer = post(api, f"readings/{typo.pk}/withdraw/", reason="She meant 123").json()

    assert answer["withdrawn_at"] and answer["withdrawn_by"]["name"] == doctor.name
    assert api.get(f"{API}readings/{typo.pk}/").json() == answer
    assert str(typo.pk) not in ids(api, "readings/")
    assert ids(api, "readings/", withdrawn_since="2020-01-01T00:00") == [str(typo.pk)]
    assert due_days(Patient.objects.all())[0].pressure.on == due_before
    assert statuses(doctor, patient) == [("entered-in-error", False), ("final", True)]
    page, hers = browser_of(doctor).get(f"/patients/{patient.pk}/"), browser_of(patient.user)
    assert page.context["last_pressure"].systolic_mmhg == 121
    assert 213 not in page.context["reading_trends"]["data"][0]["y"]
    assert f"Withdrawn by {doctor.name}" in page.text
    summary = hers.get(f"/my/{patient.pk}/summary/").text
    assert "213/83" not in summary and "What raised it has since been withdrawn" in summary
    assert "Reason: She meant 123" in hers.get("/my/readings/").text
    sheet = hers.get(f"/patients/{patient.pk}/readings/export/?format=csv")
    assert b",121," in sheet.getvalue() and b",213," not in sheet.getvalue()
    tables = record_of(patient)
    assert [row["withdrawn_reason"] for row in json.loads(tables.read("tables/readings.json"))] == [
        "",
        "She meant 123",
    ]
    assert patient.alerts.open().get().level == Level.IMMEDIATE
    assert said(patient)[0].endswith(f"{doctor.name} has withdrawn this entry. Reason: She meant 123")
    measured(patient, 145, 85)
    assert not patient.alerts.filter(rule="high_pressure").exists(), "it made the next one a repeat"
    Job.objects.update(due_at=timezone.now())
    run_jobs()
    assert set(Job.objects.filter(kind="second_look").values_list("status", flat=True)) == {JobStatus.DONE}


def test_a_withdrawal_needs_a_reason_and_is_made_once(doctor, patient):
    url, api = f"readings/{measured(patient, 120, 80).pk}/withdraw/", api_of(doctor)

    answers = [post(api, url, reason=reason).status_code for reason in (" ", "Typo", "Typo")]

    assert answers == [400, 200, 409]


def test_withdrawing_a_lower_repeat_brings_the_high_reading_back(patient):
    high, repeat = measured(patient, 148, 95, minutes_ago=60), measured(patient, 120, 75, minutes_ago=50)
    Reading.objects.filter(pk=high.pk).update(created_at=high.taken_at)

    withdraw_entry(patient.user, repeat, reason="My husband's")

    assert said(patient) == ["Her pressure was 148/95, and no lower repeat came."]


def test_an_alert_on_a_repeat_says_that_the_first_reading_is_gone(doctor, patient):
    first = measured(patient, 148, 95, minutes_ago=10)
    measured(patient, 146, 92)

    withdraw_entry(doctor, first, reason="Typo")

    assert said(patient)[0].endswith("has since been withdrawn or corrected.")


def test_a_correction_keeps_the_time_and_the_other_values_and_runs_the_rules(doctor, patient):
    typo = measured(patient, 118, 76, minutes_ago=90, pulse_bpm=80, spo2_percent=97)

    answer = post(
        api_of(doctor),
        f"readings/{typo.pk}/correct/",
        systolic_mmhg=178,
        spo2_percent=None,
        reason="Misheard",
    )

    new = patient.readings.get()
    assert (answer.status_code, answer.json()["must_call"]) == (201, True)
    assert (new.values, new.taken_at) == (pressure(178, 76) | {"pulse_bpm": 80}, typo.taken_at)
    assert Reading.with_withdrawn.get(pk=typo.pk).replaced_by == new
    with pytest.raises(ConflictError):
        correct_reading(doctor, typo, reason="Again", **pressure(120, 80))
    with pytest.raises(RefusedError, match="Nothing was changed"):
        correct_reading(doctor, new, reason="Again", **new.values)


@pytest.mark.parametrize(
    ("outcome", "corrected", "firings", "needs_answer"),
    [
        (None, pressure(205, 130), 2, True),
        (None, pressure(161, 95) | {"pulse_bpm": 88}, 1, False),
        ("seen", pressure(161, 95) | {"pulse_bpm": 88}, 1, False),
        ("seen", pressure(205, 130), 2, True),
        ("false_alarm", pressure(161, 95) | {"pulse_bpm": 88}, 2, True),
    ],
)
def test_a_correction_after_a_doctors_answer_fires_again_if_it_is_news(
    doctor, patient, outcome, corrected, firings, needs_answer
):
    reading = measured(patient, 161, 95)
    alert = patient.alerts.get()
    if outcome:
        handling.close(doctor, alert, seen_version=alert.version, outcome=outcome)
    else:
        handling.acknowledge(doctor, alert, seen_version=alert.version)

    correct_reading(patient.user, reading, reason="Typo", **corrected)

    assert (len(said(patient)), patient.alerts.exclude(escalates_at=None).exists()) == (firings, needs_answer)


def test_nobody_closes_an_alert_on_what_it_said_before_a_correction(doctor, patient):
    reading = measured(patient, 161, 95)
    alert = patient.alerts.get()

    correct_reading(patient.user, reading, reason="Typo", **pressure(205, 130))

    with pytest.raises(ConflictError):
        handling.close(doctor, alert, seen_version=alert.version, outcome="advised")


def test_she_changes_only_what_she_entered(doctor, patient):
    with pytest.raises(NotAllowedError):
        withdraw_entry(patient.user, record_reading(doctor, patient, pulse_bpm=80), reason="No")


def test_a_moved_reading_alerts_for_its_owner_and_leaves_the_first_record(clinic, doctor, patient):
    owner, key = enrolled(clinic, doctor, "Maya Okafor"), uuid4()
    reading = measured(patient, 171, 113, sender_key=key)

    answer = post(api_of(doctor), f"readings/{reading.pk}/move/", patient=owner.pk, reason="It is Maya's")
    measured(patient, 171, 113, sender_key=key)  # A late retry must not bring it back.

    assert (answer.status_code, patient.readings.count(), owner.readings.get().taken_at) == (
        201,
        0,
        reading.taken_at,
    )
    assert [woman.alerts.open().count() for woman in (patient, owner)] == [1, 1]
    assert (statuses(doctor, patient), statuses(doctor, owner)) == (
        [("entered-in-error", False)],
        [("final", True)],
    )
    pages = [browser_of(doctor).get(f"/patients/{woman.pk}/").text for woman in (patient, owner)]
    assert "Moved to another patient by" in pages[0] and "Moved here from another patient" in pages[1]
    assert api_of(patient.user).get(f"{API}readings/{reading.pk}/").status_code == 404
    assert ids(api_of(doctor), "readings/", withdrawn_since="2020-01-01T00:00") == [str(reading.pk)]
    tables = record_of(patient)
    assert not [name for name in tables.namelist() if b"Maya" in tables.read(name)]


def test_a_symptom_check_is_corrected_moved_and_withdrawn_alike(clinic, doctor, patient):
    owner = enrolled(clinic, doctor, "Maya Okafor")
    check = correct_symptoms(
        patient.user, record_symptoms(patient.user, patient, ["leg"]), ["bleeding"], reason="Slip"
    )
    assert said(patient) == [
        "She reports: Bleeding or leaking fluid. Corrected from: A painful, swollen leg."
    ]

    withdraw_entry(doctor, move_entry(doctor, check, owner, reason="Shared phone"), reason="A test")

    assert (patient.symptom_checks.count(), owner.symptom_checks.count()) == (0, 0)
    assert "moved this entry" in said(patient)[0] and "withdrawn this entry" in said(owner)[0]
    bundle = api_of(doctor).get(f"/api/fhir/Observation?patient={owner.pk}&status=entered-in-error").json()
    assert ["valueBoolean" in row["resource"] for row in bundle["entry"]] == [False]


def send_all(patient, sendings):
    browser, key = browser_of(patient.user), uuid4().hex
    for revision, (typed, *pulse) in sendings:
        fields = {"systolic_mmhg": typed, "pulse_bpm": pulse, "sender_key": key, "revision": revision}
        assert browser.post(f"/my/{patient.pk}/reading/", fields, headers=JSON).status_code == 200


@pytest.mark.parametrize(
    "typed",
    [
        [("168/12",), ("168/112",)],
        [("168/112", "18"), ("168/112", "88")],
        [("112/168",), ("168/1",), ("168/112",)],
    ],
)
def test_a_mended_typo_leaves_one_reading_and_one_firing_in_any_order(clinic, doctor, typed):
    for order in permutations(enumerate(typed)):
        woman = enrolled(clinic, doctor, "Maya Okafor")

        send_all(woman, [*order, order[0]])

        reading = woman.readings.get()
        assert (reading.pressure, reading.is_queried, reading.pulse_bpm in (None, 88)) == (
            "168/112",
            False,
            True,
        )
        assert [why[:23] for why in said(woman)] == ["Her pressure is 168/112"]


def test_a_possibly_severe_typo_goes_at_once_as_typed_and_marked(doctor, patient):
    send_all(patient, [(0, ("118/176",))])

    assert patient.readings.get().values == pressure(118, 176)
    assert "118/176" in said(patient)[0] and "is queried" in said(patient)[0]
    assert statuses(doctor, patient) == [("preliminary", True)]
    for reader, url in ((doctor, f"/patients/{patient.pk}/"), (patient.user, f"/my/{patient.pk}/summary/")):
        page = browser_of(reader).get(url).text
        assert "Queried: may be mistyped" in page and "has since been withdrawn" not in page


@pytest.mark.parametrize(("is_typo_first", "firings"), [(True, 1), (False, 0)])
def test_a_typo_that_is_mended_already_wakes_nobody(patient, is_typo_first, firings):
    send_all(patient, [(0, ("118/176",)), (1, ("118/76",))][:: 1 if is_typo_first else -1])

    assert patient.readings.get().values == pressure(118, 76)
    assert ["corrected this entry to: 118/76" in why for why in said(patient)] == [True] * firings


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("170/112", "18"), ("135/85", "80")),
        (("205/130", "18"), ("161/95", "80")),
        (("168/12",), ("128/82",)),
        (("118/176",), ("130/85",)),
    ],
)
def test_a_second_measurement_does_not_strike_out_a_queried_danger(patient, first, second, order):
    send_all(patient, [(0, first), (1, second)][::order] * 2)

    assert sorted(row.pressure for row in patient.readings.all()) == sorted([first[0], second[0]])
    assert any(first[0] in why and "orrected" not in why for why in said(patient))


def test_with_no_script_a_mend_replaces_but_a_later_reading_in_the_same_form_does_not(patient):
    send_all(patient, [("", (typed,)) for typed in ("168/12", "168/112", "175/9", "175/9")])

    assert [row.pressure for row in patient.readings.order_by("created_at")] == ["168/112", "175/9"]


@pytest.mark.parametrize(
    ("values", "rule"),
    [
        (pressure(75, 40) | {"pulse_bpm": 170, "spo2_percent": 80}, "critical_vital_signs"),
        (pressure(79, 55), "critical_vital_signs"),
        (pressure(88, 38), "critical_vital_signs"),
        (pressure(80, 55), "vital_signs"),
        ({"pulse_bpm": 131}, "critical_vital_signs"),
        ({"pulse_bpm": 130}, "vital_signs"),
        ({"pulse_bpm": 39}, "critical_vital_signs"),
        ({"pulse_bpm": 40}, "vital_signs"),
        ({"spo2_percent": 89}, "critical_vital_signs"),
        ({"spo2_percent": 90}, "vital_signs"),
        ({"breaths_per_min": 31}, "critical_vital_signs"),
        ({"breaths_per_min": 30}, "vital_signs"),
        ({"breaths_per_min": 7}, "critical_vital_signs"),
    ],
)
def test_signs_of_collapse_are_immediate_and_one_alert(patient, values, rule):
    answer = post(api_of(patient.user), "readings/", patient=patient.pk, **values).json()

    assert (patient.alerts.get().rule, answer["must_call"]) == (rule, rule != "vital_signs")


def test_a_value_within_her_own_limits_is_not_critical(patient):
    Patient.objects.update(thresholds={"fast_mother_bpm": 140, "low_systolic_mmhg": 70})

    record_reading(None, patient, pulse_bpm=135, **pressure(78, 50))

    assert said(patient) == []


@pytest.mark.parametrize(("days", "is_queried"), [(-2, False), (-40, True), (365, True)])
def test_an_unlikely_time_is_queried(doctor, patient, days, is_queried):
    taken_at = timezone.now() + timedelta(days=days)
    typed = {"pulse_bpm": 80, "taken_at": f"{taken_at:%Y-%m-%d}T12:00"}
    browser, url = browser_of(doctor), f"/patients/{patient.pk}/reading/"

    assert browser.post(url, typed).status_code == (400 if is_queried else 302)
    assert browser.post(url, typed | {"is_confirmed": "on"}).status_code == 302
    assert (
        post(api_of(doctor), "readings/", patient=patient.pk, **typed).json()["is_time_queried"] == is_queried
    )


def test_a_moved_reading_leaves_no_earlier_version_with_the_first_patient(clinic, doctor, patient):
    other = enrolled(clinic, doctor, "Maya Okafor")
    reading = record_reading(doctor, patient, systolic_mmhg=131, diastolic_mmhg=71)
    for systolic in (132, 133):
        reading = correct_reading(doctor, reading, reason="A slip", systolic_mmhg=systolic, diastolic_mmhg=71)

    move_entry(doctor, reading, other, reason="The wrong record")

    assert not Reading.with_withdrawn.filter(patient=patient).not_moved()
    assert "/71" not in browser_of(patient.user).get(reverse("my-readings")).text
    assert browser_of(doctor).get(reverse("patient", args=[patient.pk])).status_code == 200
    assert other.readings.get().systolic_mmhg == 133
