import json
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from backend.audit.models import AuditEntry
from backend.base.errors import ConflictError, RefusedError, UnlikelyError
from backend.clinical.births import BabyFacts, withdraw_birth
from backend.clinical.pregnancy import set_pregnancy_state, withdraw_pregnancy
from tests.backend.endings.cast import LIVE, STILLBORN, gave_birth, now_of, seen
from tests.backend.fhir.reading import valid
from tests.cast import api_of, browser_of
from tests.downloading import record_of


def state_of(patient):
    return now_of(patient).latest_pregnancy.state, now_of(patient).postnatal_day


def test_the_state_follows_the_birth_through_corrections_and_back(midwife, patient):
    set_pregnancy_state(midwife, patient, state="admitted", **seen(patient))
    first = gave_birth(midwife, patient, days_ago=3)
    assert state_of(patient) == ("delivered", 3)
    with pytest.raises(ConflictError, match="Correct or withdraw"):
        set_pregnancy_state(midwife, patient, state="ongoing", reason="A slip", **seen(patient))
    with pytest.raises(RefusedError, match="Say why"):
        gave_birth(midwife, patient, STILLBORN)
    with pytest.raises(RefusedError, match="Nothing was changed"):
        gave_birth(midwife, patient, born_at=first.born_at, reason="Again")

    gave_birth(midwife, patient, STILLBORN, LIVE, days_ago=2, reason="Twins")
    assert state_of(patient) == ("delivered", 2)
    gave_birth(midwife, patient, STILLBORN, BabyFacts("died"), days_ago=2, reason="The second has died")
    assert state_of(patient) == ("loss", 2)
    page = browser_of(midwife).get(reverse("patient-birth", args=[patient.pk])).text
    assert "Reason: Twins" in page and "Reason: The second has died" in page

    withdraw_birth(midwife, patient, reason="Another woman's", **seen(patient))
    assert state_of(patient) == ("admitted", None)
    assert not any("birth" in entry.action + entry.object_type for entry in AuditEntry.objects.all())

    gave_birth(midwife, patient)
    withdraw_pregnancy(midwife, patient, reason="Never hers", **seen(patient))
    assert not patient.births.counted().exists()


def test_what_cannot_be_is_refused_and_what_is_unlikely_is_queried(doctor, patient):
    for error, words, babies, more in (
        (RefusedError, "future", [LIVE], {"days_ago": -1}),
        (RefusedError, "outside 0 to 45 weeks", [LIVE], {"days_ago": 365}),
        (RefusedError, "stillborn baby cannot", [BabyFacts("stillborn", neonatal_admission=True)], {}),
        (UnlikelyError, "expecting one baby", [LIVE, LIVE], {}),
        (UnlikelyError, r"210 g is unusual at 33\+0", [BabyFacts("live", 210)], {}),
        (UnlikelyError, "before 22 weeks", [LIVE], {"days_ago": 90}),
    ):
        with pytest.raises(error, match=words):
            gave_birth(doctor, patient, *babies, confirmed=False, **more)
    url, browser = reverse("patient-birth", args=[patient.pk]), browser_of(doctor)
    typed = {"born_at": f"{patient.today - timedelta(1)}T10:00", "mode": "vaginal", "outcome_1": "live"}
    for slip, words in (
        ({"outcome_1": ""}, "required"),
        ({"weight_g_1": "2.1"}, "whole grams"),
        ({"weight_g_2": "2000"}, "Choose this baby"),
        ({"centile_1": "101"}, "100"),
    ):
        answer = browser.post(url, typed | seen(patient) | slip)
        assert (answer.status_code, words in answer.text) == (400, True)
    assert state_of(patient) == ("ongoing", None)


def test_after_a_stillbirth_her_pages_speak_of_no_baby_and_staff_count_the_days(midwife, patient):
    gave_birth(midwife, patient, STILLBORN, days_ago=4)
    hers, staff = browser_of(patient.user), browser_of(midwife)

    home = hers.get(reverse("my-home")).text
    assert "sorry for your loss" in home
    assert "Make a recording" not in home
    assert "Baby moving less" not in hers.get(reverse("warning-signs")).text
    summary = hers.get(reverse("my-summary", args=[patient.pk])).text
    assert "Stillborn · 1900 g" in summary and "Gave birth" not in summary
    assert "Postnatal day 4" in staff.get(reverse("patients")).text
    page = staff.get(reverse("patient", args=[patient.pk])).text
    assert "Postnatal day 4" in page and reverse("patient-pathway-start", args=[patient.pk]) in page


def test_a_birth_is_in_the_api_in_fhir_and_in_her_export(doctor, patient):
    api, url = api_of(doctor), f"/api/v1/patients/{patient.pk}/birth/"
    baby = {"outcome": "live", "weight_g": 1850, "centile": 8.5, "neonatal_admission": True}
    body = {"born_at": timezone.now().isoformat(), "mode": "assisted"}

    def post(babies, **more):
        return api.post(url, body | {"babies": babies} | seen(patient) | more, "application/json")

    for bad in (
        [],
        [{}],
        [baby | {"weight_g": 2}],
        [baby | {"sex": "f"}],
        ["live"],
        [None],
        baby,
        [baby] * 5,
    ):
        assert post(bad).status_code == 400
    wrong = post([baby | {"weight_g": 2850}]).json()["birth"]["id"]
    given = post([baby, {"outcome": "stillborn"}], reason="A slip").json()

    assert (given["postnatal_day"], given["pregnancy"]["state"]) == (0, "delivered")
    unknown = dict.fromkeys(baby) | {"outcome": "stillborn"}
    assert given["birth"]["babies"] == [baby, unknown]
    found = api.get(f"/api/fhir/Observation?patient={patient.pk}&code=baby-outcome,93857-1").json()
    by_id = {entry["resource"]["id"]: entry["resource"] for entry in found["entry"]}
    valid(found)
    assert len(by_id) == found["total"] == 5
    old, new = by_id[f"{wrong}-baby-1"], by_id[f"{given['birth']['id']}-baby-1"]
    assert (old["status"], "component" in old) == ("entered-in-error", False)
    assert new["component"][0]["code"]["coding"][0]["code"] == "8339-4"
    assert new["component"][0]["valueQuantity"]["value"] == 1850
    assert api.get(f"/api/fhir/Observation/{new['id']}").json() == new
    babies = json.loads(record_of(patient).read("tables/babies.json"))
    assert {row["weight_g"] for row in babies} == {1850, None}
