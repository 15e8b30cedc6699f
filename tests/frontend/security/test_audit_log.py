import csv
import io
from datetime import timedelta

import pytest

from backend.audit import anchor, log
from backend.base.errors import RefusedError
from backend.care.calls import log_call
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole, Membership
from backend.identity import invitations
from tests.cast import api_of, browser_of, enrolled, member

URL = "/clinic/audit/"


def exported(admin, **asked):
    content = browser_of(admin).get(URL + "export/", asked).getvalue().decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(content)))


def test_the_admin_finds_who_saw_a_patient_and_learns_nothing_of_her(admin, doctor, patient, clinic):
    other = enrolled(clinic, doctor, "Maya Okafor")
    log.record(patient.user, "user.signed_in", patient.user)
    record_reading(patient.user, patient, systolic_mmhg=123, diastolic_mmhg=77)
    log_call(doctor, patient, "told_to_attend", "Headache")
    browser = browser_of(doctor)
    assert patient.reference in browser.get(f"/patients/{patient.pk}/record/").text
    browser.get("/patients/")
    browser.get(f"/patients/{other.pk}/")

    rows = exported(admin, patient=patient.reference.lower())

    assert [(row["who"], row["action"]) for row in rows] == [
        (doctor.name, "patient.listed"),
        (doctor.name, "patient.read"),
        (doctor.name, "call.logged"),
        (patient.reference, "reading.entered"),
        (patient.reference, "user.signed_in"),
    ]
    seen = str(exported(admin)) + browser_of(admin).get(URL).text
    hers = (
        patient.name,
        patient.user.email,
        str(patient.pk),
        str(patient.user_id),
        "Headache",
        "told_to_attend",
    )
    assert [text for text in hers if text in seen] == []


def test_a_midwife_who_is_a_patient_too_is_not_named_beside_her_reference(admin, doctor, patient, clinic):
    midwife = member(clinic, MemberRole.DOCTOR, "Maya Okafor")
    hers = clinic.patients.create(name=midwife.name, born_on=patient.born_on)
    hers.care_team.add(doctor)
    invitations.invite_patient(doctor, hers, email=midwife.email)
    secret = hers.invitations.get().mail.path.split("/")[-2]
    with pytest.raises(RefusedError):
        invitations.accept_invitation(secret, user=midwife, born_on=patient.today)
    invitations.accept_invitation(secret, user=midwife, born_on=hers.born_on)
    record_reading(midwife, hers, systolic_mmhg=123, diastolic_mmhg=77)
    api_of(midwife).get("/api/v1/readings/")
    hers.refresh_from_db()
    invitations.detach_account(doctor, hers, seen_version=hers.version)
    browser_of(midwife).get(f"/patients/{patient.pk}/")

    rows = exported(admin, patient=hers.reference)

    assert midwife.name not in str(rows)
    assert [row["action"] for row in rows if row["who"] == hers.reference] == [
        "reading.listed",
        "reading.entered",
        "invitation.accepted",
        "invitation.wrong_answer",
    ]
    assert [(row["who"], row["patients"]) for row in exported(admin, person=midwife.pk)] == [
        (midwife.name, patient.reference)
    ]


def test_another_clinics_entries_and_patients_are_left_out(admin, doctor, patient, outside_doctor):
    elsewhere = outside_doctor.memberships.get().clinic
    stranger = enrolled(elsewhere, doctor, "Maya Okafor")
    Membership.objects.create(user=doctor, clinic=elsewhere, role=MemberRole.DOCTOR)
    log.record(outside_doctor, "user.signed_in", outside_doctor)
    for url in (f"/patients/{stranger.pk}/", "/patients/"):
        browser_of(doctor).get(url)
    browser_of(outside_doctor).get(f"/patients/{patient.pk}/")

    assert [(row["who"], row["action"], row["patients"]) for row in exported(admin)] == [
        (admin.name, "audit.exported", ""),
        (str(outside_doctor.pk), "access.refused", patient.reference),
        (doctor.name, "patient.listed", patient.reference),
    ]


def test_it_is_searched_by_day_person_and_kind(admin, doctor, patient):
    log.record(doctor, "file.downloaded", patient)
    log.record(None, "user.sign_in_failed", doctor)

    def found(**asked):
        return [row["action"] for row in exported(admin, **asked) if row["action"] != "audit.exported"]

    assert found(person=doctor.pk, since=patient.today, until=patient.today) == [
        "user.sign_in_failed",
        "file.downloaded",
    ]
    assert found(kind="taken") == ["file.downloaded"]
    assert (
        found(person=admin.pk)
        == found(since=patient.today + timedelta(1))
        == found(until=patient.today - timedelta(1))
        == []
    )


def test_pages_and_the_export_neither_skip_nor_repeat(admin, doctor, patient, monkeypatch):
    monkeypatch.setattr("frontend.security.audit_log.EXPORT_BATCH", 7)
    for _ in range(60):
        log.record(doctor, "patient.read", patient)

    first = browser_of(admin).get(URL, {"kind": "read"}).context
    second = browser_of(admin).get(URL, {"kind": "read", "before": first["older_than"]}).context

    shown = [line.entry.pk for line in first["lines"] + second["lines"]]
    assert (len(set(shown)), second["older_than"]) == (60, None)
    assert [int(row["entry"]) for row in exported(admin, kind="read")] == shown


def test_a_name_stays_text_in_a_spreadsheet(admin, clinic):
    log.record(member(clinic, MemberRole.DOCTOR, "=1+1"), "clinic.changed", clinic)

    assert exported(admin)[1]["who"] == "'=1+1"


@pytest.mark.parametrize(
    "asked", [{"patient": "P-NOBODY"}, {"since": "0001-01-01"}, {"person": "x"}, {"before": "9" * 30}]
)
def test_a_bad_search_says_so_and_shows_nothing(admin, asked):
    for url in (URL, URL + "export/"):
        answer = browser_of(admin).get(url, asked)
        assert (answer.status_code, "errorlist" in answer.text) == (400, True)


def test_the_page_warns_of_a_cut_off_log(admin):
    assert "missing from the end" not in browser_of(admin).get(URL).text

    anchor.path().write_text("f" * 64)

    assert "missing from the end" in browser_of(admin).get(URL).text
