from datetime import date, timedelta

import pytest
from django.utils import timezone

from backend.base.errors import NotAllowedError, RefusedError
from backend.clinical.enrolment import enrol_patient
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.identity import approving, invitations, rota, staff, teams
from backend.identity.care_team import set_care_team
from backend.identity.edit_wording import differences_in
from backend.patients.models import Patient
from tests.backend.endings.cast import marked_discharged
from tests.backend.rota.cast import mails, told
from tests.cast import member, on_shift, team_of


def sees(user):
    return set(Patient.objects.treated_by(user))


def test_neither_an_administrator_nor_the_person_herself_can_open_records(
    clinic, admin, doctor, midwife, patient
):
    friend, team = member(clinic, MemberRole.MIDWIFE, "Friend"), patient.teams.get()
    admin.memberships.create(clinic=clinic, role=MemberRole.DOCTOR)
    hour = {"duty": "on_call", "starts_at": timezone.now(), "ends_at": timezone.now() + timedelta(hours=1)}
    shift = on_shift(clinic, doctor)

    for asker, user, scope in (
        (admin, friend, None),
        (admin, admin, None),
        (admin, admin, team),
        (friend, friend, team),
    ):
        place = teams.give_place(asker, clinic, user, scope)
        for person in {asker, user}:
            with pytest.raises(NotAllowedError):
                teams.approve_place(person, place)
        with pytest.raises(RefusedError, match="not approved"):
            rota.add_shift(admin, clinic, user=user, team=scope, **hour)
        with pytest.raises(RefusedError, match="not approved"):
            rota.swap_shift(admin, shift, user=user, reason="Ill")
        assert sees(user) == set()
    assert doctor.email in told("new_place")

    with pytest.raises(NotAllowedError):  # A midwife vouches for her own team, and no further.
        teams.approve_place(midwife, clinic.places.get(user=friend, team=None))
    teams.approve_place(midwife, place)
    assert sees(friend) == {patient}


def test_a_midwife_is_invited_only_with_a_doctors_approval(clinic, admin):
    def invite(role):
        return invitations.invite_staff(admin, clinic, email=f"{role}@clinic.example", name="New", role=role)

    invitation = invite(MemberRole.MIDWIFE)
    assert (invitation.awaits_approval, invite(MemberRole.DOCTOR).awaits_approval) == (True, False)
    with pytest.raises(RefusedError, match="another administrator"):
        staff.give_role(admin, clinic, admin, MemberRole.MIDWIFE)
    engineer, midwife = (
        member(clinic, MemberRole.ENGINEER, "Taras"),
        member(clinic, MemberRole.MIDWIFE, "Grace"),
    )
    assert invite(MemberRole.DOCTOR).awaits_approval
    assert staff.give_role(admin, clinic, engineer, MemberRole.MIDWIFE).awaits_approval
    with pytest.raises(NotAllowedError, match="Only a doctor"):
        approving.approve_doctor(midwife, invitation)

    approving.approve_doctor(member(clinic, MemberRole.DOCTOR, "Dr First"), invitation)

    assert told("invitation").count("midwife@clinic.example") == 1


def test_a_woman_is_enrolled_for_a_team_and_moves_to_another_with_her_open_work(
    clinic, midwife, outside_doctor
):
    other = member(clinic, MemberRole.MIDWIFE, "Ann")
    willow, oak, empty = clinic.teams.get(), team_of(clinic, "Oak", other), team_of(clinic, "Empty")
    elsewhere = team_of(outside_doctor.memberships.get().clinic, "Far", outside_doctor)
    details = {"name": "Nina", "born_on": date(1995, 1, 1), "due_date": timezone.localdate() + timedelta(50)}
    for team in (empty, elsewhere):
        with pytest.raises(RefusedError, match="Choose"):
            enrol_patient(midwife, clinic, care_team=[], teams=[team], **details)
    her = enrol_patient(midwife, clinic, care_team=[], teams=[willow], **details)
    record_reading(midwife, her, systolic_mmhg=175, diastolic_mmhg=115)
    assert her.alerts.get(rule="severe_pressure").owner == midwife

    set_care_team(midwife, her, seen_version=her.lock().version, care_team=[], teams=[oak])

    assert (her in sees(midwife), her in sees(other)) == (False, True)
    assert her.alerts.get(rule="severe_pressure").owner == other
    assert [str(each) for each in differences_in(her.edits.latest("created_at"))] == ["Willow → Oak"]


def test_no_change_of_a_team_leaves_a_woman_with_nobody(clinic, admin, midwife, patient):
    patient.care_team.clear()
    team, ann = patient.teams.get(), member(clinic, MemberRole.MIDWIFE, "Ann")
    record_reading(midwife, patient, systolic_mmhg=175, diastolic_mmhg=115)
    shift = rota.add_shift(
        admin, clinic, user=midwife, duty="on_duty", team=team, starts_at=timezone.now(), ends_at=None
    )
    with pytest.raises(RefusedError, match="left with nobody"):
        teams.end_place(admin, team.places.get(), reason="Moves")
    with pytest.raises(RefusedError, match="still has women"):
        teams.close_team(admin, team)
    with pytest.raises(RefusedError, match="Name someone"):
        staff.end_role(admin, midwife.memberships.get())
    assert teams.give_place(midwife, clinic, ann, team).approved_by == midwife

    teams.end_place(admin, team.places.get(user=midwife), reason="Moves")

    shift.refresh_from_db()
    assert (sees(midwife), shift.is_withdrawn, told("place_ended")) == (set(), True, mails(midwife))
    assert {alert.owner for alert in patient.alerts.all()} == {ann}


def test_naming_a_leavers_successor_gives_no_team_and_no_shift(clinic, admin, midwife, patient):
    friend = member(clinic, MemberRole.MIDWIFE, "Friend")
    on_shift(clinic, midwife)

    staff.end_role(admin, midwife.memberships.get(), successor=friend)
    midwife.memberships.create(clinic=clinic, role=MemberRole.MIDWIFE)

    assert (sees(friend), sees(midwife)) == (set(), set())
    assert clinic.gaps.exists()


def test_a_closed_team_keeps_someone_for_the_women_whom_it_discharged(clinic, admin, midwife, patient):
    patient.care_team.clear()
    team = patient.teams.get()
    marked_discharged(midwife, patient)
    teams.close_team(admin, team)

    with pytest.raises(RefusedError, match="Open it again"):
        teams.end_place(admin, team.places.get(), reason="Moves")

    assert sees(midwife) == {patient}


def test_a_place_that_nobody_could_approve_is_refused(clinic, admin):
    with pytest.raises(RefusedError, match="no doctor"):
        teams.give_place(admin, clinic, member(clinic, MemberRole.MIDWIFE, "Ann"), None)


def test_others_learn_of_a_shift_that_someone_gives_herself_outside_her_teams(clinic, admin, doctor, midwife):
    teams.give_place(doctor, clinic, midwife, None)
    now = {"user": midwife, "starts_at": timezone.now(), "ends_at": None}

    rota.add_shift(midwife, clinic, duty="on_duty", team=clinic.teams.get(), **now)
    rota.add_shift(admin, clinic, duty="on_duty", **now)
    assert told("shift_taken") == []
    rota.add_shift(midwife, clinic, duty="on_call", **now)
    assert told("shift_taken") == mails(admin, doctor)
    rota.swap_shift(midwife, on_shift(clinic, doctor), user=midwife, reason="Ill")
    assert told("shift_taken") == mails(admin, doctor)
