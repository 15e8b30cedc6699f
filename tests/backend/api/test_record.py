"""Patients, alerts, reports, units and tokens."""

import hashlib
import json
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from backend.accounts.models import ApiToken
from backend.clinical.moving import move_recording
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole, Membership
from backend.recordings.models import Recording
from backend.recordings.requests import analyse_again
from backend.reports.annotations import correct
from backend.reports.seen import seen_now
from devices.registry.servicing import quarantine
from tests.backend.api.calls import API, ids, last_audit, post
from tests.cast import api_of, enrolled, member, signed, uploaded
from tests.devices.registry.cast import shop  # noqa: F401


@pytest.fixture
def api(doctor):
    return api_of(doctor)


def newcomer(patient, **fields):
    due_date = patient.today + timedelta(50)
    return {"name": "Maya  Okafor", "born_on": "1991-05-02", "due_date": due_date, "fetuses": 2} | fields


def test_a_doctor_enrols_finds_and_changes_a_patient(api, doctor, patient):
    made = post(api, "patients/", **newcomer(patient))
    her = made.json()
    url, details = (
        f"{API}patients/{her['id']}/",
        {name: her[name] for name in ("born_on", "phone", "medicines")},
    )
    change = details | {"name": "Maya Bell", "seen_version": her["version"]}

    assert (made.status_code, her["name"], her["gestation_days"]) == (201, "Maya Okafor", 230)
    assert (her["pregnancy"]["fetuses"], her["care_team"]) == (
        2,
        [{"id": str(doctor.pk), "name": doctor.name}],
    )
    assert api.put(url, change, content_type="application/json").json()["name"] == "Maya Bell"
    assert api.put(url, change, content_type="application/json").status_code == 409
    assert [row["id"] for row in post(api, "patients/search/", words="КОВАЛ").json()["results"]] == [
        str(patient.pk)
    ]
    assert api.get(f"{API}patients/", {"name": "Maya"}).status_code == 400
    assert ids(api, "patients/", is_expecting="true") == [her["id"], str(patient.pk)]
    assert ids(api, "patients/", is_expecting="false") == []


def test_enrolling_has_the_portals_checks(api, patient, outside_doctor):
    def code(client=api, **fields):
        return post(client, "patients/", **newcomer(patient, **fields)).json().get("error", {}).get("code")

    assert code(name=patient.name) == "likely_duplicate"
    assert code(born_on=patient.today) == code(phone="12 or 34") == code(name="a\0") == "invalid"
    assert code(due_date="9999-12-31") == code(due_date="0001-01-01") == "refused"
    assert code(api_of(patient.user)) == "permission_denied"
    assert code(clinic=outside_doctor.memberships.get().clinic_id) == "not_found"
    assert patient.clinic.patients.count() == 1
    assert code(name=patient.name, is_another_woman=True) is None


def test_a_doctor_of_two_clinics_must_say_which(api, doctor, patient, outside_doctor):
    other = outside_doctor.memberships.get().clinic
    Membership.objects.create(user=doctor, clinic=other, role=MemberRole.DOCTOR)

    assert "clinic" in post(api, "patients/", **newcomer(patient)).json()["error"]["by_field"]
    assert post(api, "patients/", **newcomer(patient, clinic=other.pk)).json()["clinic"]["name"] == other.name


def test_a_patient_reads_her_own_record_and_no_alert(clinic, doctor, patient):
    enrolled(clinic, doctor, "Maya Okafor")
    record_reading(doctor, patient, systolic_mmhg=170, diastolic_mmhg=100)
    hers = api_of(patient.user)

    (record,) = hers.get(f"{API}patients/").json()["results"]

    assert (record["id"], record["must_call"], record["clinic"]["phone"]) == (
        str(patient.pk),
        True,
        clinic.phone,
    )
    assert ids(hers, "alerts/") == []
    assert hers.put(f"{API}patients/{patient.pk}/", {}, content_type="application/json").status_code == 404


def test_an_alert_is_handled_as_in_the_portal(api, clinic, doctor, patient, outside_doctor):
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Second")
    record_reading(doctor, patient, systolic_mmhg=170, diastolic_mmhg=100, urine_protein=2)
    (alert,) = api.get(f"{API}alerts/", {"level": "immediate", "is_open": "true"}).json()["results"]
    path, version = f"alerts/{alert['id']}/", alert["version"]
    assert (alert["rule"], "170/100" in alert["causes"][0]["why"]) == ("severe_pressure", True)

    assert post(api, path + "acknowledge/", seen_version=version).json()["escalates_at"] is None
    assert post(api, path + "close/", seen_version=version, outcome="seen").status_code == 409
    assert (
        post(api, path + "hand-over/", seen_version=version + 1, colleague=outside_doctor.pk).status_code
        == 400
    )
    assert post(api, path + "hand-over/", seen_version=version + 1, colleague=colleague.pk).json()[
        "escalates_at"
    ]
    closed = post(
        api_of(colleague), path + "close/", seen_version=version + 2, outcome="seen", text="Seen"
    ).json()

    assert (closed["is_open"], closed["outcome"], last_audit().action) == (False, "seen", "alert.closed")
    assert [step["kind"] for step in closed["steps"]] == ["acknowledged", "handed_over", "closed"]
    assert ids(api, "alerts/", is_open="false") == [alert["id"]]


def test_a_report_says_when_it_is_replaced_reopened_or_retracted(api, clinic, doctor, patient, recording):
    hers = api_of(patient.user)
    first = signed(doctor, recording, message="Dear Olena")
    correct(doctor, recording, measure="baseline_bpm", value=133, **seen_now(recording))
    second = signed(doctor, recording, message="Dear Olena, again", **seen_now(recording))

    def read(report):
        return hers.get(f"{API}reports/{report.pk}/").json()

    def pdf(report):
        return hers.get(f"{API}reports/{report.pk}/pdf/", headers={"Accept": "application/pdf"})

    assert (read(first)["status"], read(first)["replaced_by"]) == ("replaced", str(second.pk))
    assert {"measure": "baseline_bpm", "value": 133, "is_corrected": True, "reason": None} in read(second)[
        "figures"
    ]
    assert not any(figure["is_corrected"] for figure in read(first)["figures"])
    assert ids(hers, "reports/", status="current", recording=recording.pk) == [str(second.pk)]
    assert hashlib.sha256(pdf(second).content).hexdigest() == read(second)["pdf_sha256"]
    assert read(second)["awaits_new_review"] is False

    analyse_again(doctor, recording)
    assert (read(second)["awaits_new_review"], "yet to review" in read(second)["cautions"][0]) == (True, True)

    other, recording = enrolled(clinic, doctor, "Maya Okafor"), Recording.objects.get()
    move_recording(doctor, recording, other, reason="Misfiled", **seen_now(recording))
    assert (read(second)["status"], read(second)["figures"], pdf(second).status_code) == (
        "retracted",
        None,
        404,
    )
    listed = api.get(f"{API}reports/", {"status": "retracted"})
    assert (len(listed.json()["results"]), "Olena" in listed.text) == (2, False)
    assert ids(api_of(other.user), "reports/") == []


def test_a_table_is_given_its_rate_and_roles(api, patient):
    recording = uploaded(patient, b"left,right\n" + b"1.5,2\n-3,4\n" * 500, "a.csv")
    path = f"recordings/{recording.pk}/details/"
    asked = api.get(API + path).json()
    assert (asked["needs_rate"], [channel["name"] for channel in asked["channels"]]) == (
        True,
        ["left", "right"],
    )
    assert ids(api, "recordings/", status="needs_input") == [str(recording.pk)]
    for wrong in (
        {"rate_hz": 1e300},
        {"rate_hz": "nan"},
        {"rate": 500},
        {"rate_hz": 500, "roles": {"\0\ud800": "fhr"}},
    ):
        assert post(api, path, **wrong).status_code == 400

    answer = post(
        api, path, rate_hz=500, roles={"left": "abdominal", "right": "ignore"}, units={"left": "mV"}
    )

    assert (answer.status_code, answer.json()["status"]) == (202, "queued")
    assert api.get(API + path).json()["channels"][0] == {
        "name": "left",
        "role": "abdominal",
        "unit": "mV",
        "rate_hz": 500,
    }
    assert (ids(api, "recordings/", status="needs_input"), len(ids(api, "recordings/", status="queued"))) == (
        [],
        1,
    )


def test_an_engineer_sees_units_and_no_patient(api, shop, patient):  # noqa: F811
    lent, spare = shop.unit("AB-1"), shop.unit("AB-2")
    shop.lend(lent, patient)
    quarantine(shop.engineer, spare, "Cracked")
    his = api_of(shop.engineer)

    fleet = his.get(f"{API}units/")

    assert [(row["serial"], row["stage"]) for row in fleet.json()["results"]] == [
        ("AB-2", "stock"),
        ("AB-1", "lent"),
    ]
    assert not any(
        trace in json.dumps(fleet.json(), ensure_ascii=False) for trace in (patient.name, str(patient.pk))
    )
    assert ids(his, "units/", concern="quarantined") == ids(his, "units/", serial="ab-2") == [str(spare.pk)]
    assert his.get(f"{API}units/{lent.pk}/").json() == fleet.json()["results"][1]
    assert all(
        ids(his, f"{kind}/") == [] for kind in ("patients", "readings", "recordings", "reports", "alerts")
    )
    assert ids(api, "units/") == []


def test_a_token_can_revoke_its_owners_tokens_and_make_none(api, doctor, outside_doctor):
    strangers, _ = ApiToken.issue(outside_doctor, "theirs")
    ApiToken.issue(doctor, "spare")
    mine = api.get(f"{API}tokens/").json()["results"]

    assert [(token["name"], token["is_this_one"]) for token in mine] == [("spare", False), ("test", True)]
    assert post(api, "tokens/", name="more").status_code == 405
    assert api.delete(f"{API}tokens/{strangers.pk}/").status_code == 404
    assert api.delete(f"{API}tokens/{mine[1]['id']}/").status_code == 204
    assert api.get(f"{API}tokens/").status_code == 401


def test_a_list_takes_the_same_queries_however_long_it_is(api, clinic, doctor, shop):  # noqa: F811
    his = api_of(shop.engineer)

    def queries_with_one_more(number):
        woman = enrolled(clinic, doctor, f"Woman {number}")
        record_reading(doctor, woman, systolic_mmhg=170, diastolic_mmhg=100)
        shop.signed(shop.streamed(shop.unit(f"AB-{number}"), woman))
        with CaptureQueriesContext(connection) as queries:
            for kind in ("patients", "readings", "recordings", "reports", "alerts", "units"):
                assert len(ids(his if kind == "units" else api, f"{kind}/")) == number
        return len(queries)

    assert queries_with_one_more(1) == queries_with_one_more(2)
