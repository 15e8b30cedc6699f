from backend.alerts import handling
from backend.alerts.shift_change import pass_on_alerts
from backend.care import opinions
from backend.care.referrals import follow_referrals, refer
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from backend.patients.permissions import Action, allowed_actions
from tests.backend.rota.cast import at, mails, told, with_pagers
from tests.cast import member, on_shift, team_of
from tests.worklists import matters_of


def severe(patient):
    record_reading(patient.user, patient, systolic_mmhg=175, diastolic_mmhg=115)
    return patient.alerts.get(rule="severe_pressure")


def acknowledged(user, alert):
    alert.refresh_from_db()
    handling.acknowledge(user, alert, seen_version=alert.version)


def state(alert):
    pass_on_alerts()
    alert.refresh_from_db()
    return alert.owner, alert.is_acknowledged


def test_an_alert_goes_to_whoever_is_on_duty_and_follows_the_rota(go_to, clinic, doctor, midwife, patient):
    night, on_call = member(clinic, MemberRole.MIDWIFE, "Night"), member(clinic, MemberRole.DOCTOR, "Dr Call")
    with_pagers(clinic, **{"200": midwife, "300": night, "400": on_call})
    on_shift(clinic, midwife, "on_duty", patient.teams.get(), ends_at=at(clinic, 0, 20))
    nights = on_shift(clinic, night, "on_duty", starts_at=at(clinic, 0, 20), ends_at=at(clinic, 1, 8))
    on_shift(clinic, on_call)

    alert = severe(patient)

    assert told("immediate_alert") == ["100", "200", "400", *mails(doctor, midwife, on_call)]
    acknowledged(midwife, alert)
    go_to(0, 19, 59)
    assert state(alert) == (midwife, True)
    go_to(0, 20)
    assert state(alert) == state(alert) == (night, False)
    assert told("immediate_alert") == ["300", night.email]
    acknowledged(night, alert)
    go_to(0, 23)
    nights.withdraw(doctor, "Ill")
    assert state(alert) == (on_call, False)
    acknowledged(midwife, alert)  # From home: her own choice.
    assert state(alert) == (midwife, True)


def test_a_gap_loses_no_alert(go_to, clinic, doctor, midwife, patient):
    patient.care_team.clear()
    other = member(clinic, MemberRole.MIDWIFE, "Other")
    on_shift(clinic, midwife, "on_duty", ends_at=at(clinic, 0, 20))
    on_shift(clinic, other, "on_duty", starts_at=at(clinic, 1, 8))
    alert = severe(patient)
    acknowledged(midwife, alert)
    told("immediate_alert")

    go_to(0, 20)

    assert state(alert) == state(alert) == (midwife, False)
    assert told("immediate_alert") == mails(midwife)
    for minute, circle in ((11, (midwife, doctor)), (22, (midwife, doctor, other))):
        go_to(0, 20, minute)
        handling.escalate_unanswered()
        assert told("unanswered_alert") == mails(*circle)
    record_reading(patient.user, patient, spo2_percent=92)
    assert {each.owner for each in patient.alerts.all()} == {midwife}
    go_to(1, 8)
    pass_on_alerts()
    assert {each.owner for each in patient.alerts.all()} == {other}


def test_an_urgent_referral_pages_the_doctor_on_call_and_comes_back_answered(
    go_to, clinic, doctor, midwife, patient
):
    on_call, third = (member(clinic, MemberRole.DOCTOR, name) for name in ("Dr Call", "Dr Third"))
    with_pagers(clinic, **{"200": midwife, "400": on_call})
    on_shift(clinic, on_call)
    on_shift(clinic, midwife, "on_duty")
    go_to(0, 23)

    referral = refer(midwife, patient, urgency=1, question="170/112 with headache")

    assert told("immediate_referral") == ["400", on_call.email]
    assert [(matter.row, matter.level) for matter in matters_of(on_call)] == [(referral, 1)]
    assert (matters_of(third), matters_of(doctor)) == ([], [])
    go_to(0, 23, 11)
    follow_referrals()
    follow_referrals()
    assert told("unanswered_referral") == ["100", "200", "400", *mails(doctor, midwife, on_call, third)]
    assert [matter.row for matter in matters_of(third)] == [referral]
    assert Action.PRESCRIBE in allowed_actions(third, patient) - allowed_actions(midwife, patient)

    opinions.answer_opinion(third, referral, "Admit her now")

    assert told("referral_answered") == ["200", midwife.email]
    assert [(matter.row.colleague, matter.level) for matter in matters_of(midwife)] == [(third, 1)]
    assert matters_of(third) == []
    opinions.close_opinion(midwife, referral)
    go_to(1, 1)
    follow_referrals()
    assert (matters_of(midwife), told("unanswered_referral")) == ([], [])


def test_a_routine_referral_pages_nobody_and_passes_on_with_the_shift(
    go_to, clinic, doctor, midwife, patient
):
    late = member(clinic, MemberRole.DOCTOR, "Dr Late")
    with_pagers(clinic, **{"200": doctor})
    on_shift(clinic, doctor, "on_duty", ends_at=at(clinic, 0, 14))
    on_shift(clinic, late, "on_duty", starts_at=at(clinic, 0, 14))

    referral = refer(midwife, patient, urgency=4, question="Review her dose")

    assert (referral.colleague, referral.due_at, told("work")) == (doctor, at(clinic, 2, 18), mails(doctor))
    go_to(0, 14)
    follow_referrals()
    referral.refresh_from_db()
    assert (referral.colleague, told("work")) == (late, mails(late))


def test_in_her_teams_gap_what_cannot_wait_goes_to_another_teams_shift(
    go_to, clinic, doctor, midwife, patient
):
    awake, on_call = member(clinic, MemberRole.MIDWIFE, "Awake"), member(clinic, MemberRole.DOCTOR, "Dr Oak")
    oak = team_of(clinic, "Oak", awake)
    with_pagers(clinic, **{"200": doctor, "300": awake, "400": on_call})
    on_shift(clinic, midwife, "on_duty", patient.teams.get(), ends_at=at(clinic, 0, 20))
    for user, duty in ((on_call, "on_call"), (awake, "on_duty")):
        on_shift(clinic, user, duty, oak, starts_at=at(clinic, 0, 20), ends_at=at(clinic, 1, 2))
    first = severe(patient)
    acknowledged(midwife, first)
    go_to(0, 23)
    assert state(first) == (awake, False)
    told("immediate_alert")

    record_reading(patient.user, patient, temperature_c=39.5)

    assert patient.alerts.get(rule="fever").owner == awake
    assert told("immediate_alert") == ["100", "300", "400", *mails(doctor, midwife, awake, on_call)]
    urgent, routine = (refer(awake, patient, urgency=urgency, question="Fever") for urgency in (1, 4))
    assert (urgent.colleague, routine.colleague) == (on_call, doctor)
    assert told("immediate_referral") == ["400", on_call.email]
    go_to(1, 3)  # Now every doctor is at home, where a pager may be off.
    refer(midwife, patient, urgency=1, question="Fever")
    assert told("immediate_referral") == ["100", "200", doctor.email]


def test_an_alert_that_stays_open_keeps_the_record_open_to_its_owner_alone(go_to, clinic, midwife, patient):
    bank, next_one = (member(clinic, MemberRole.MIDWIFE, name) for name in ("Bank", "Next"))
    on_shift(clinic, bank, "on_duty", ends_at=at(clinic, 0, 20))
    on_shift(clinic, next_one, "on_duty", starts_at=at(clinic, 0, 20), ends_at=at(clinic, 1, 20))
    alert = severe(patient)
    acknowledged(bank, alert)
    go_to(0, 20)
    assert state(alert) == (next_one, False)
    acknowledged(next_one, alert)

    for day, hour, who in ((1, 7, [bank, next_one]), (1, 9, [next_one]), (5, 9, [next_one])):
        go_to(day, hour)
        assert [user for user in (bank, next_one) if Patient.objects.treated_by(user)] == who
