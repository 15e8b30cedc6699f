import re
from uuid import uuid4

import pytest
from django.core.management import call_command
from django.utils import timezone

from backend.care.calls import log_call
from backend.clinical.observations import record_reading
from backend.clinics.models import Clinic, MemberRole, Membership
from backend.identity.emergency import take_access
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Patient
from tests.cast import PASSWORD, api_of, browser_of, member, on_shift, run_jobs
from tests.worklists import matters_of

NEWCOMER = {"name": "Dr New", "email": "new@clinic.example", "role": "doctor", "language": "en"}


@pytest.fixture
def admin(clinic):
    return member(clinic, MemberRole.ADMIN, "Helen Ward")


def page_of(user, role):
    return f"/clinic/staff/{user.memberships.get(role=role, ended_at=None).pk}/"


def test_a_colleague_joins_by_a_link_that_the_admin_never_sees(admin, clinic, client, mailoutbox):
    page = browser_of(admin).post("/clinic/staff/", NEWCOMER, follow=True).text
    run_jobs()
    link = re.search(r"/accounts/invitation/\S+", mailoutbox[0].body)[0]

    client.post(client.get(link).url, {"password": PASSWORD, "password_again": PASSWORD})

    assert link not in page
    assert clinic.members(MemberRole.DOCTOR).get().name == "Dr New"
    assert "has that role already" in browser_of(admin).post("/clinic/staff/", NEWCOMER).text


def test_an_admin_neither_makes_patients_nor_touches_them(admin, patient):
    browser = browser_of(admin)

    assert browser.post("/clinic/staff/", NEWCOMER | {"role": "patient"}).status_code == 400
    assert browser.post(page_of(admin, MemberRole.ADMIN), {"role": "patient"}).status_code == 400
    assert browser.post(page_of(patient.user, MemberRole.PATIENT) + "end/").status_code == 404


def test_the_last_admin_stays_and_a_leavers_invitations_go_with_her(admin, doctor, clinic):
    browser, end = browser_of(admin), page_of(admin, MemberRole.ADMIN) + "end/"
    browser.post("/clinic/staff/", NEWCOMER | {"role": "admin"})
    assert "needs an administrator" in browser.post(end).text

    browser.post(page_of(doctor, MemberRole.DOCTOR), {"role": "admin"})
    browser.post(end)

    assert list(clinic.members(MemberRole.ADMIN)) == [doctor]
    assert not clinic.invitations.usable().exists()
    assert browser.get("/clinic/staff/").status_code == 302


def test_a_leaving_doctors_work_goes_to_a_successor_and_the_admin_sees_no_patient(
    admin, doctor, patient, clinic, outside_doctor
):
    successor, third = (
        member(clinic, MemberRole.DOCTOR, "Dr Next"),
        member(clinic, MemberRole.DOCTOR, "Dr Third"),
    )
    on_shift(clinic, doctor)
    clinic.places.create(user=successor, approved_at=timezone.now())
    record_reading(doctor, patient, systolic_mmhg=175, diastolic_mmhg=115)
    patient.visits.create(doctor=doctor, starts_at=timezone.now(), service="Scan")
    patient.second_opinions.create(asked_by=doctor, colleague=third, due_at=timezone.now())
    patient.second_opinions.create(asked_by=third, colleague=doctor, due_at=timezone.now())
    browser, end = browser_of(admin), page_of(doctor, MemberRole.DOCTOR) + "end/"
    refusal = browser.post(end).text
    assert "Name someone to take over" in refusal
    assert patient.name not in refusal
    assert browser.post(end, {"successor": outside_doctor.pk}).status_code == 400
    assert Patient.objects.treated_by(doctor).exists()

    browser.post(end, {"successor": successor.pk})

    clinic.refresh_from_db()
    assert list(patient.care_team.all()) == [successor]
    assert {alert.owner for alert in patient.alerts.all()} == {successor}
    assert patient.visits.get().doctor == clinic.shifts.running().get().user == successor
    assert {(o.asked_by, o.colleague) for o in patient.second_opinions.all()} == {
        (successor, third),
        (third, successor),
    }
    assert not Patient.objects.treated_by(doctor).exists()


def test_no_successor_is_needed_once_nothing_depends_on_her(admin, doctor, patient, clinic):
    colleague, end = (
        member(clinic, MemberRole.DOCTOR, "Dr Other"),
        page_of(doctor, MemberRole.DOCTOR) + "end/",
    )
    assert browser_of(admin).post(end).status_code == 400
    patient.care_team.add(colleague)

    assert browser_of(admin).post(end).status_code == 302
    assert list(patient.care_team.all()) == [colleague]


def test_an_admin_of_two_clinics_manages_each_apart(admin, doctor, outside_doctor):
    other = outside_doctor.memberships.get().clinic
    assert browser_of(admin).get(f"/clinic/staff/?clinic={other.pk}").status_code == 404
    Membership.objects.create(user=admin, clinic=other, role=MemberRole.ADMIN)

    page = browser_of(admin).post(f"/clinic/staff/?clinic={other.pk}", NEWCOMER, follow=True).text

    assert (outside_doctor.name in page, doctor.name in page) == (True, False)
    assert other.invitations.count() == 1


def test_a_leaver_keeps_no_session_token_cover_or_page(admin, doctor, patient, clinic):
    leaver = member(clinic, MemberRole.DOCTOR, "Dr Leaving")
    Clinic.objects.filter(pk=clinic.pk).update(on_call_email=leaver.email.upper())
    take_access(leaver, patient, ground="present", reason="Bleeding")
    browser, api = browser_of(leaver), api_of(leaver)
    browser_of(admin).post("/clinic/staff/", NEWCOMER | {"email": leaver.email, "role": "engineer"})

    browser_of(admin).post(page_of(leaver, MemberRole.DOCTOR) + "end/", {"successor": doctor.pk})

    clinic.refresh_from_db()
    assert clinic.on_call_email == doctor.email
    assert not clinic.invitations.usable().exists()
    Membership.objects.create(
        user=leaver, clinic=clinic, role=MemberRole.DOCTOR
    )  # Nothing old comes back with it.
    assert browser.get("/accounts/").status_code == 302
    assert api.get("/api/v1/recordings/").status_code == 401
    assert not Patient.objects.treated_by(leaver).exists()


def test_leaving_one_clinic_leaves_her_signed_in_at_another(admin, doctor, outside_doctor):
    Membership.objects.create(
        user=doctor, clinic=outside_doctor.memberships.get().clinic, role=MemberRole.ENGINEER
    )
    browser = browser_of(doctor)

    browser_of(admin).post(page_of(doctor, MemberRole.DOCTOR) + "end/")

    assert [browser.get(url).status_code for url in ("/engineering/", "/worklist/")] == [200, 403]


def test_a_call_that_only_the_leaver_could_see_goes_to_her_successor(admin, doctor, patient, clinic):
    patient.care_team.clear()
    grant_cover(patient, [doctor], alert_id := uuid4())
    log_call(doctor, patient, "no_answer")
    end_cover(alert_id)
    successor, end = member(clinic, MemberRole.DOCTOR, "Dr Next"), page_of(doctor, MemberRole.DOCTOR) + "end/"
    assert browser_of(admin).post(end).status_code == 400

    browser_of(admin).post(end, {"successor": successor.pk})

    assert [matter.kind for matter in matters_of(successor)].count("call") == 1


def test_an_admin_cannot_make_herself_a_doctor_but_the_operator_can(admin, clinic):
    browser = browser_of(admin)

    assert browser.post(page_of(admin, MemberRole.ADMIN), {"role": "doctor"}).status_code == 400
    assert browser.post("/clinic/staff/", NEWCOMER | {"email": admin.email.upper()}).status_code == 400
    assert not clinic.members(MemberRole.DOCTOR).exists()

    call_command("give_role", admin.email, "doctor", "--clinic", clinic.name)
    assert clinic.members(MemberRole.DOCTOR).get() == admin


def test_an_admin_succeeds_a_leaver_only_as_the_last_doctor(admin, doctor, patient, clinic):
    Membership.objects.create(user=admin, clinic=clinic, role=MemberRole.DOCTOR)
    other, browser = member(clinic, MemberRole.DOCTOR, "Dr Other"), browser_of(admin)
    end = page_of(doctor, MemberRole.DOCTOR) + "end/"
    assert browser.post(end, {"successor": admin.pk}).status_code == 400

    other.memberships.update(ended_at=timezone.now())

    assert browser.post(end, {"successor": admin.pk}).status_code == 302
