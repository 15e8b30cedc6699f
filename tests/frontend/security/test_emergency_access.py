from datetime import timedelta

import pytest
from django.utils import timezone

from backend.alerts import handling
from backend.base.errors import NotAllowedError, RefusedError
from backend.care import calls, opinions, visits
from backend.clinical.observations import record_reading
from backend.clinical.worklist import Worklist
from backend.clinics.models import MemberRole, Membership
from backend.identity.care_team import set_care_team
from backend.identity.emergency import allow_access, review_access, take_access
from backend.identity.invitations import detach_account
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

    with pytest.raises(NotAllowedError):
        set_care_team(colleague, patient, seen_version=patient.version, care_team=[colleague])
    with pytest.raises(NotAllowedError):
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


def newest(patient):
    return patient.emergency_accesses.latest("created_at")


def severe_alert(patient):
    record_reading(None, patient, systolic_mmhg=180, diastolic_mmhg=120)
    return patient.alerts.get(rule="severe_pressure")


def book(actor, patient, doctor, days=7):
    plan = visits.VisitPlan(
        doctor, timezone.now() + timedelta(days), "Check", meeting_url="https://a.example/his"
    )
    return visits.plan_visit(actor, patient, plan)


def test_not_justified_ends_all_that_was_gained_through_it_and_hands_it_to_her_team(
    colleague, doctor, admin, patient, clinic, mailoutbox
):
    friend = member(clinic, MemberRole.DOCTOR, "Dr Friend")
    take(colleague, patient)
    alert = severe_alert(patient)
    handling.acknowledge(colleague, alert, seen_version=alert.version)
    severe_alert(patient)
    book(colleague, patient, colleague)
    book(colleague, patient, friend, days=8)
    calls.log_call(colleague, patient, "told_to_attend")
    opinions.ask_opinion(colleague, patient, friend, "What do you think?")
    opinions.ask_opinion(friend, patient, colleague, "And you?")
    run_jobs()
    mailoutbox.clear()

    review_access(admin, newest(patient), "not_justified")
    run_jobs()

    assert (sees(colleague, patient), sees(friend, patient)) == (False, False)
    alert.refresh_from_db()
    assert (alert.owner, alert.is_acknowledged) == (doctor, False)
    assert set(patient.visits.values_list("doctor", "meeting_url", "state")) == {(doctor.pk, "", "planned")}
    waiting = {kind: count for kind, count in Worklist(doctor).counts.items() if count}
    assert waiting == {"alert": 1, "call": 1, "opinion": 2, "visit": 2}
    told = {mail.to[0] for mail in mailoutbox if "not justified" in mail.subject}
    assert told == {doctor.email, colleague.email, friend.email}
    assert patient.user.email in {mail.to[0] for mail in mailoutbox}


def test_not_justified_leaves_what_her_team_gave(colleague, doctor, admin, patient):
    take(colleague, patient)
    visit = book(doctor, patient, colleague)

    review_access(admin, newest(patient), "not_justified")

    visit.refresh_from_db()
    assert (visit.doctor, sees(colleague, patient)) == (colleague, True)


def test_taking_it_anew_before_the_review_does_not_help(colleague, admin, patient):
    take(colleague, patient)
    first = newest(patient)
    browser_of(colleague).post(f"{URL}{first.pk}/end/")
    take(colleague, patient)
    book(colleague, patient, colleague)

    review_access(admin, first, "not_justified")

    assert not sees(colleague, patient)


def test_with_no_other_doctor_left_his_alert_escalates(colleague, doctor, admin, patient):
    take(colleague, patient)
    alert = severe_alert(patient)
    handling.acknowledge(colleague, alert, seen_version=alert.version)
    doctor.memberships.update(ended_at=timezone.now())

    review_access(admin, newest(patient), "not_justified")
    assert not sees(colleague, patient)
    handling.escalate_unanswered()

    assert Worklist(colleague).counts["alert"] == 1


@pytest.fixture
def barred(colleague, admin, patient):
    take(colleague, patient)
    review_access(admin, newest(patient), "not_justified")
    run_jobs()
    return colleague


def test_after_not_justified_it_needs_the_consent_of_any_other_doctor(
    barred, doctor, admin, patient, clinic, mailoutbox
):
    night = member(clinic, MemberRole.DOCTOR, "Dr On The Ward")
    assert "The record is not open yet" in take(barred, patient).text
    take(barred, patient)
    run_jobs()
    assert not sees(barred, patient)
    asked = sorted(mail.to[0] for mail in mailoutbox if "asks for" in mail.subject)
    assert asked == sorted([doctor.email, admin.email])
    with pytest.raises(NotAllowedError):
        allow_access(barred, newest(patient))
    page = browser_of(night).get(REVIEWS).text
    assert [text in page for text in ("Allow access", "Refuse access", patient.name)] == [True, False, False]

    browser_of(night).post(f"{URL}{newest(patient).pk}/review/", {"verdict": "allow"})

    assert (sees(barred, patient), sees(night, patient), newest(patient).allowed_by) == (True, False, night)
    assert "await your review: 1" in browser_of(doctor).get("/worklist/").text


@pytest.mark.parametrize(("verdict", "opens"), [("justified", True), ("not_justified", False), ("", False)])
def test_consent_is_needed_until_a_later_access_is_judged_justified(barred, admin, patient, verdict, opens):
    take(barred, patient)
    allow_access(admin, newest(patient))
    browser_of(barred).post(f"{URL}{newest(patient).pk}/end/")
    browser_of(admin).post(f"{URL}{newest(patient).pk}/review/", {"verdict": verdict})

    take(barred, patient)

    assert sees(barred, patient) == opens


@pytest.mark.parametrize("is_refused", [True, False])
def test_a_request_that_was_refused_or_has_lapsed_cannot_be_allowed(barred, admin, patient, is_refused):
    take(barred, patient)
    request = newest(patient)
    if is_refused:
        review_access(admin, request, "not_justified")
    else:
        patient.emergency_accesses.update(created_at=timezone.now() - timedelta(hours=5))

    with pytest.raises(RefusedError, match="lapsed"):
        allow_access(admin, request)
    assert not sees(barred, patient)
