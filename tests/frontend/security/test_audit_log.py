import csv
import io
from datetime import timedelta

import pytest

from backend.audit import anchor, log
from backend.audit.models import AuditEntry
from backend.base.errors import RefusedError
from backend.care.calls import log_call
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole, Membership
from backend.identity import invitations
from backend.identity.clinic_settings import change_clinic
from backend.patients.record import set_thresholds
from tests.cast import api_of, browser_of, enrolled, member
from tests.devices.registry.cast import shop  # noqa: F401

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
    monkeypatch.setattr("backend.export.audit_export.BATCH", 7)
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


def test_it_says_who_was_invited_what_changed_and_what_was_meant(
    admin,
    doctor,
    clinic,
    patient,
    recording,
    shop,  # noqa: F811
):
    invitations.invite_staff(admin, clinic, email="new@clinic.example", name="Dr New", role=MemberRole.DOCTOR)
    change_clinic(admin, clinic, seen_version=0, name="Riverbank", reason="Merger")
    set_thresholds(doctor, patient, seen_version=0, overrides={"fever_c": 37.5}, reason="Sepsis")
    shop.lend(shop.unit("AB-7"), patient)
    shop.release("1.4")

    rows = {row["action"]: (row["description"], row["details"]) for row in exported(admin)}

    assert rows["invitation.issued"] == (
        "Invitation issued",
        "Person invited: Dr New (new@clinic.example); Role: Doctor",
    )
    assert rows["clinic.changed"][1] == "Name of the clinic: Riverside → Riverbank; Reason: Merger"
    assert rows["patient.thresholds_set"][1] == "What changed: Thresholds"
    assert rows["loan.begun"] == ("Unit lent", "Serial number: AB-7")
    assert rows["release.approved"][1].endswith(" 1.4")
    assert rows["analysis.done"][1] == rows["recording.uploaded"][1] == f"Recording: {str(recording.pk)[:8]}"
    page = browser_of(admin).get(URL).text
    assert "Unit lent" in page and "AB-7" in page and "loan.begun" not in page


def test_entries_of_an_earlier_release_are_put_in_words_too(admin, clinic):
    log.record(admin, "clinic.changed", clinic, fields=["opens_at", "webhook_url"])
    log.record(admin, "rules.changed", clinic, thresholds={"fever_c": 37.5}, levels={"dropped_rule": 2})
    log.record(admin, "recall.opened", clinic, units=3, reports=0)

    assert [row["details"] for row in exported(admin, kind="changes")] == [
        "",
        "Fever, from (°C): 37.5; Levels.dropped rule: 2",
        "What changed: Opens at, Paging webhook",
    ]


def test_a_second_clinics_times_are_in_its_own_zone(admin, outside_doctor):
    second = outside_doctor.memberships.get().clinic
    second.time_zone = "Asia/Tokyo"
    second.save()
    Membership.objects.create(user=admin, clinic=second, role=MemberRole.ADMIN)
    log.record(outside_doctor, "rules.approved", second)

    page = browser_of(admin).get(URL, {"clinic": second.pk})

    assert f"{AuditEntry.objects.first().at.astimezone(second.zone):%H:%M:%S}" in page.text


def test_polling_is_noted_only_when_it_shows_someone_new_or_after_an_hour(
    clinic, doctor, patient, monkeypatch
):
    browser = browser_of(doctor)

    def noted_after(url, **headers):
        before = AuditEntry.objects.count()
        assert browser.get(url, headers=headers).status_code == 200
        return AuditEntry.objects.count() - before

    def polled(url="/worklist/"):
        return noted_after(url, HX_Request="true")

    assert [noted_after("/worklist/"), noted_after("/worklist/"), polled(), polled()] == [1, 1, 0, 0]
    record_reading(patient.user, patient, systolic_mmhg=180, diastolic_mmhg=120)
    assert [polled(), polled()] == [1, 0]
    hers, anothers = (f"/patients/{each.pk}/" for each in (patient, enrolled(clinic, doctor, "Maya Okafor")))
    assert [polled(hers), polled(anothers), polled(hers)] == [1, 1, 0]
    monkeypatch.setattr(log, "REFRESHES_NOTED_EVERY", timedelta(0))
    assert polled() == 1
    assert log.check_chain().broken_at_id is None
