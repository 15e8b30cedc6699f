from datetime import timedelta

import pytest
from django.utils import timezone

from backend.base.errors import RefusedError
from backend.clinics.models import MemberRole, Membership
from backend.identity.emergency import take_access
from backend.identity.invitations import detach_account
from backend.patients.record import set_care_team
from tests.cast import api_of, browser_of, member, run_jobs

URL, REVIEWS = "/emergency-access/", "/emergency-access/reviews/"
HER = {"name": "коваленко", "born_on": "1994-03-08"}
REASON = "Bleeding <b>heavily</b>"


@pytest.fixture
def colleague(clinic):
    return member(clinic, MemberRole.DOCTOR, "Dr Night Shift")


def take(doctor, patient, **fields):
    asked = HER | {"patient": patient.reference, "ground": "present", "reason": REASON, "open": ""}
    return browser_of(doctor).post(URL, asked | fields)


def sees(doctor, patient):
    return browser_of(doctor).get(f"/patients/{patient.pk}/").status_code == 200


def test_it_opens_her_record_tells_the_reviewers_and_expires(
    colleague, doctor, admin, patient, mailoutbox, monkeypatch
):
    assert patient.name in browser_of(colleague).post(URL, HER).text
    assert not sees(colleague, patient)

    take(colleague, patient)
    take(colleague, patient)
    run_jobs()

    assert "will be reviewed" in browser_of(colleague).get(f"/patients/{patient.pk}/").text
    assert sorted(mail.to[0] for mail in mailoutbox) == sorted([doctor.email, admin.email])
    assert "await your review: 1" in browser_of(doctor).get("/worklist/").text
    later = timezone.now() + timedelta(hours=4, seconds=1)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert not sees(colleague, patient)
    assert api_of(colleague).get(f"/api/v1/patients/{patient.pk}/").status_code == 404


@pytest.mark.parametrize(
    "wrong",
    [
        {"reason": " "},
        {"ground": ""},
        {"born_on": "1994-03-09"},
        {"name": "Maya"},
        {"name": ",,"},
        {"name": "1994"},
    ],
)
def test_it_needs_a_reason_her_name_and_her_date_of_birth(colleague, patient, wrong):
    take(colleague, patient, **wrong)

    assert not sees(colleague, patient)


def test_it_does_not_reach_into_another_clinic(outside_doctor, patient):
    assert patient.name not in take(outside_doctor, patient).text
    with pytest.raises(RefusedError):
        take_access(outside_doctor, patient, ground="present", reason=REASON)


def test_it_cannot_be_made_to_last(colleague, patient):
    take(colleague, patient)

    with pytest.raises(RefusedError, match="Emergency access"):
        set_care_team(colleague, patient, seen_version=patient.version, care_team=[colleague])
    with pytest.raises(RefusedError, match="Emergency access"):
        detach_account(colleague, patient, seen_version=patient.version)


def test_her_doctor_reads_the_reason_and_the_admin_only_its_kind(colleague, doctor, admin, patient):
    take(colleague, patient)

    doctors, admins = (browser_of(user).get(REVIEWS).text for user in (doctor, admin))

    assert "Bleeding &lt;b&gt;" in doctors
    assert [text in admins for text in (patient.reference, "needs care now", "Bleeding", patient.name)] == [
        True,
        True,
        False,
        False,
    ]


def test_a_review_is_by_someone_else_is_final_and_can_end_it(colleague, doctor, admin, patient, clinic):
    Membership.objects.create(user=colleague, clinic=clinic, role=MemberRole.ADMIN)
    take(colleague, patient)
    url = f"{URL}{patient.emergency_accesses.get().pk}/review/"
    assert browser_of(colleague).post(url, {"verdict": "justified"}).status_code == 404

    browser_of(doctor).post(url, {"verdict": "not_justified"})

    assert (
        "reviewed this meanwhile" in browser_of(admin).post(url, {"verdict": "justified"}, follow=True).text
    )
    assert patient.emergency_accesses.get().reviewed_by == doctor
    assert not sees(colleague, patient)


def test_she_can_end_it_early_and_it_still_awaits_review(colleague, admin, patient):
    take(colleague, patient)

    browser_of(colleague).post(f"{URL}{patient.emergency_accesses.get().pk}/end/")

    assert not sees(colleague, patient)
    assert "await your review: 1" in browser_of(admin).get("/clinic/staff/").text
