from datetime import time, timedelta

import pytest

from backend.base.errors import RefusedError
from backend.clinics.models import MemberRole
from backend.identity import rota
from backend.identity.clinic_settings import change_clinic
from backend.identity.rota_gaps import gaps_between, watch_rotas
from backend.patients.models import Patient
from backend.patients.permissions import Action, allowed_actions
from tests.backend.rota.cast import MONDAY, at, mails, told, with_pagers
from tests.cast import browser_of, enrolled, member, on_shift, team_of


def weekly(actor, clinic, user, starts, ends, duty="on_duty", weekdays=range(7), **more):
    clinic.places.get_or_create(user=user, team=None, defaults={"approved_at": at(clinic, -1, 0)})
    times = {"starts": time(starts), "ends": time(ends), "first_day": MONDAY}
    return rota.add_weekly_shift(actor, clinic, user=user, duty=duty, weekdays=weekdays, **times | more)


def holders(clinic):
    return {shift.user for shift in clinic.shifts.running()}


def test_a_shift_opens_the_records_that_it_answers_for_while_it_runs(
    go_to, clinic, admin, doctor, midwife, patient
):
    no_team = enrolled(clinic, doctor, "Maya")
    night, bank = member(clinic, MemberRole.DOCTOR, "Dr Night"), member(clinic, MemberRole.MIDWIFE, "Bank")
    weekly(admin, clinic, night, 20, 8, "on_call", [0])
    weekly(admin, clinic, bank, 20, 8, weekdays=[0], team=patient.teams.get())

    for day, hour, is_on in ((0, 19, False), (0, 20, True), (1, 7, True), (1, 8, False), (7, 23, True)):
        go_to(day, hour)
        seen = [set(Patient.objects.treated_by(user)) for user in (night, bank)]
        assert seen == ([{patient, no_team}, {patient}] if is_on else [set(), set()])
    may = allowed_actions(night, no_team)
    assert (Action.PRESCRIBE in may, Action.SET_CARE_TEAM in may) == (True, False)


def test_weekly_shifts_keep_the_clock_through_both_changes_and_go_on_for_ever(
    go_to, clinic, admin, doctor, midwife
):
    weekly(admin, clinic, midwife, 3, 20)  # 03:00 is skipped in March, and comes twice in October.
    nights = weekly(admin, clinic, doctor, 20, 3, "on_call")
    assert gaps_between(clinic, at(clinic, 0, 10), at(clinic, 14, 0)) == []
    days = clinic.shifts.filter(user=midwife, ends_at=at(clinic, 6, 20)).get()
    assert days.ends_at - days.starts_at == timedelta(hours=16)

    go_to(215, 12)
    rota.lay_out_weekly_shifts()
    rota.lay_out_weekly_shifts()

    assert gaps_between(clinic, at(clinic, 215, 13), at(clinic, 250, 0)) == []
    long_day = clinic.shifts.get(user=midwife, ends_at=at(clinic, 223, 20))  # 31 October
    assert long_day.ends_at - long_day.starts_at == timedelta(hours=18)
    change_clinic(admin, clinic, seen_version=0, time_zone="Europe/London")
    clinic.refresh_from_db()
    assert nights.shifts.filter(starts_at=at(clinic, 217, 20), ends_at=at(clinic, 218, 3)).count() == 1


def test_a_swap_gives_away_a_part_and_outlasts_the_weekly_shift(go_to, clinic, admin, doctor, midwife):
    days = weekly(admin, clinic, midwife, 8, 20)
    clinic.places.create(user=doctor, approved_at=go_to(0, 10))
    shift = days.shifts.get(starts_at=at(clinic, 1, 8))
    with pytest.raises(RefusedError, match="within the shift"):
        rota.swap_shift(midwife, shift, user=doctor, ends_at=at(clinic, 1, 21), reason="Dentist")
    told("rota_changed")

    rota.swap_shift(
        midwife, shift, user=doctor, starts_at=at(clinic, 1, 12), ends_at=at(clinic, 1, 14), reason="Dentist"
    )

    assert told("rota_changed") == mails(doctor)
    with pytest.raises(RefusedError, match="changed meanwhile"):
        rota.swap_shift(admin, shift, user=None, reason="Ill")
    for hour, holder in ((11, midwife), (15, midwife), (13, doctor)):
        go_to(1, hour)
        assert holders(clinic) == {holder}
    rota.withdraw_weekly_shift(admin, days, reason="Leave")
    assert holders(clinic) == {doctor}
    go_to(100, 12)
    rota.lay_out_weekly_shifts()
    assert holders(clinic) == set()


def test_slips_in_a_shift_are_refused(go_to, clinic, admin, midwife):
    weekly(admin, clinic, midwife, 8, 20, weekdays=[0, 1])
    for words, slip in (
        ("already", {"weekdays": [1, 2]}),
        ("still to come", {"weekdays": [5], "last_day": MONDAY + timedelta(2)}),
        ("before the first", {"last_day": MONDAY - timedelta(1)}),
    ):
        with pytest.raises(RefusedError, match=words):
            weekly(admin, clinic, midwife, 8, 20, **slip)
    for words, start, end in (
        ("after it starts", 3, 2),
        ("is over", -2, -1),
        ("one year", 3, 400),
        ("already", 0, 2),
    ):
        times = {"starts_at": at(clinic, start, 12), "ends_at": at(clinic, end, 12)}
        with pytest.raises(RefusedError, match=words):
            rota.add_shift(admin, clinic, user=midwife, duty="on_duty", **times)


def test_a_gap_is_mailed_three_days_before_and_paged_four_hours_before(
    go_to, clinic, admin, doctor, midwife, patient
):
    watch_rotas()
    assert not clinic.gaps.exists()
    with_pagers(clinic, **{"200": doctor})
    oak = team_of(clinic, "Oak", doctor)
    enrolled(clinic, doctor, "Maya").teams.add(oak)
    on_shift(clinic, doctor, ends_at=at(clinic, 4, 12))
    on_shift(clinic, doctor, starts_at=at(clinic, 5, 12))
    on_shift(clinic, midwife, team=patient.teams.get())

    for moment, expected in (
        ((0, 9), []),
        ((1, 19), mails(admin)),
        ((4, 13), []),
        ((4, 15), sorted(["100", *mails(admin, midwife)])),
        ((4, 23), []),
    ):
        go_to(*moment)
        watch_rotas()
        assert told("rota_gap") == expected
        # Nobody has shifts on duty, so the opening hours are covered.
        gaps = list(clinic.gaps.values_list("team", "starts_at", "ends_at"))
        assert gaps == [(oak.pk, at(clinic, 4, 18), at(clinic, 5, 8))]
    weekly(admin, clinic, doctor, 18, 8, "on_call", [4], team=oak)
    assert not clinic.gaps.exists()


def test_a_team_whose_members_work_elsewhere_has_a_gap_by_day_too(go_to, clinic, admin, midwife, patient):
    assert "no on-call contact" in browser_of(admin).get("/rota/").text
    weekly(admin, clinic, midwife, 8, 20, weekdays=[1], team=team_of(clinic, "Oak", midwife))

    (gap,) = gaps_between(clinic, at(clinic, 0, 10), at(clinic, 0, 12))

    assert (gap.team, gap.is_for_all) == (patient.teams.get(), False)
