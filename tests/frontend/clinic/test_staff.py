import re

import pytest
from django.utils import timezone

from backend.clinics.models import Clinic, Membership, Role
from backend.patients.models import Patient
from backend.workflow.observations import record_reading
from tests.cast import PASSWORD, browser_of, member, run_jobs

NEWCOMER = {"name": "Dr New", "email": "new@clinic.example", "role": "doctor", "language": "en"}


@pytest.fixture
def admin(clinic):
    return member(clinic, Role.ADMIN, "Helen Ward")


def page_of(user, role):
    return f"/clinic/staff/{user.memberships.get(role=role, ended_at=None).pk}/"


def test_a_colleague_joins_by_a_link_that_the_admin_never_sees(admin, clinic, client, mailoutbox):
    page = browser_of(admin).post("/clinic/staff/", NEWCOMER, follow=True).text
    run_jobs()
    link = re.search(r"/accounts/invitation/\S+", mailoutbox[0].body)[0]

    client.post(client.get(link).url, {"password": PASSWORD, "password_again": PASSWORD})

    assert link not in page
    assert clinic.members(Role.DOCTOR).get().name == "Dr New"
    assert "has that role already" in browser_of(admin).post("/clinic/staff/", NEWCOMER).text


def test_an_admin_neither_makes_patients_nor_touches_them(admin, patient):
    browser = browser_of(admin)

    assert browser.post("/clinic/staff/", NEWCOMER | {"role": "patient"}).status_code == 400
    assert browser.post(page_of(admin, Role.ADMIN), {"role": "patient"}).status_code == 400
    assert browser.post(page_of(patient.user, Role.PATIENT) + "end/").status_code == 404


def test_the_last_admin_stays_and_a_leavers_invitations_go_with_her(admin, doctor, clinic):
    browser, end = browser_of(admin), page_of(admin, Role.ADMIN) + "end/"
    browser.post("/clinic/staff/", NEWCOMER | {"role": "admin"})
    assert "needs an administrator" in browser.post(end).text

    browser.post(page_of(doctor, Role.DOCTOR), {"role": "admin"})
    browser.post(end)

    assert list(clinic.members(Role.ADMIN)) == [doctor]
    assert not clinic.invitations.usable().exists()
    assert browser.get("/clinic/staff/").status_code == 403


def test_a_leaving_doctors_work_goes_to_a_successor_and_the_admin_sees_no_patient(
    admin, doctor, patient, clinic, outside_doctor
):
    successor, third = member(clinic, Role.DOCTOR, "Dr Next"), member(clinic, Role.DOCTOR, "Dr Third")
    Clinic.objects.filter(pk=clinic.pk).update(on_call_doctor=doctor)
    record_reading(doctor, patient, systolic_mmhg=175, diastolic_mmhg=115)
    patient.visits.create(doctor=doctor, starts_at=timezone.now(), service="Scan")
    patient.second_opinions.create(asked_by=doctor, colleague=third, due_at=timezone.now())
    patient.second_opinions.create(asked_by=third, colleague=doctor, due_at=timezone.now())
    browser, end = browser_of(admin), page_of(doctor, Role.DOCTOR) + "end/"
    refusal = browser.post(end).text
    assert "Name a doctor to take over" in refusal
    assert patient.name not in refusal
    assert browser.post(end, {"successor": outside_doctor.pk}).status_code == 400
    assert Patient.objects.treated_by(doctor).exists()

    browser.post(end, {"successor": successor.pk})

    clinic.refresh_from_db()
    assert list(patient.care_team.all()) == [successor]
    assert {alert.owner for alert in patient.alerts.all()} == {successor}
    assert patient.visits.get().doctor == clinic.on_call_doctor == successor
    assert {(o.asked_by, o.colleague) for o in patient.second_opinions.all()} == {
        (successor, third),
        (third, successor),
    }
    assert not Patient.objects.treated_by(doctor).exists()


def test_no_successor_is_needed_once_nothing_depends_on_her(admin, doctor, patient, clinic):
    colleague, end = member(clinic, Role.DOCTOR, "Dr Other"), page_of(doctor, Role.DOCTOR) + "end/"
    assert browser_of(admin).post(end).status_code == 400
    patient.care_team.add(colleague)

    assert browser_of(admin).post(end).status_code == 302
    assert list(patient.care_team.all()) == [colleague]


def test_an_admin_of_two_clinics_manages_each_apart(admin, doctor, outside_doctor):
    other = outside_doctor.memberships.get().clinic
    assert browser_of(admin).get(f"/clinic/staff/?clinic={other.pk}").status_code == 404
    Membership.objects.create(user=admin, clinic=other, role=Role.ADMIN)

    page = browser_of(admin).post(f"/clinic/staff/?clinic={other.pk}", NEWCOMER, follow=True).text

    assert (outside_doctor.name in page, doctor.name in page) == (True, False)
    assert other.invitations.count() == 1
