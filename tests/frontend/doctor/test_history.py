import html
import re
from datetime import timedelta

import pytest
from django.utils import timezone
from django.utils.html import strip_tags

from backend.alerts.handling import acknowledge
from backend.audit.models import AuditEntry
from backend.base.errors import RefusedError
from backend.base.models import UnchangeableError
from backend.care.opinions import ask_opinion
from backend.care.visits import VisitPlan, plan_visit
from backend.clinical.moving import move_recording
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole, Membership
from backend.identity.care_team import set_care_team
from backend.identity.staff import end_role
from backend.patients.models import Patient
from backend.reports.annotations import add_mark, correct, remove_annotation
from backend.reports.seen import seen_now
from tests.cast import api_of, browser_of, enrolled, member, run_jobs
from tests.worklists import matters_of


def words_of(page):
    text = re.sub(r'<span class="visually-hidden">.*?</span>', "", page.text)
    return " ".join(html.unescape(strip_tags(text)).split())


def version(patient):
    return {"seen_version": Patient.objects.get(pk=patient.pk).version}


def details(patient, **changes):
    return (
        {"name": patient.name, "born_on": "1994-03-08", "phone": "", "medicines": ""}
        | version(patient)
        | changes
    )


def timeline(doctor, patient):
    return words_of(browser_of(doctor).get(f"/patients/{patient.pk}/", {"only": "record"}))


@pytest.fixture
def colleague(clinic, patient):
    patient.care_team.add(colleague := member(clinic, MemberRole.DOCTOR, "Dr Ann Second"))
    return colleague


def test_every_part_of_her_record_keeps_its_old_value_with_who_and_why(doctor, colleague, patient):
    due_date = patient.latest_pregnancy.due_date
    edits = {
        "details": (details(patient, medicines="<b>Aspirin"), "Medicines: None noted → <b>Aspirin"),
        "pregnancy": (
            {"due_date": due_date, "fetuses": 1, "risk_factors": "Asthma"},
            "Risk factors: None noted → Asthma",
        ),
        "schedule": ({"recording": 7}, "Schedule of recordings: Not scheduled → Every week"),
        "thresholds": ({"fever_c": "37.5"}, "Fever, from (°C): The clinic's value → 37.5"),
        "care-team": ({"care_team": [doctor.pk]}, f"Care team: Dr Ann Second, {doctor.name} → {doctor.name}"),
        "detach-account": ({}, f"Account: {patient.user.email} → No account"),
    }
    browser = browser_of(doctor)
    for part, (typed, _line) in edits.items():
        answer = browser.post(
            f"/patients/{patient.pk}/{part}/", typed | version(patient) | {"reason": f"Why {part}"}
        )
        assert answer.status_code == 302, part

    shown = timeline(doctor, patient)

    for part, (_typed, line) in edits.items():
        assert line in shown
        assert f"{doctor.name} · Why {part}" in shown
    logged = " ".join(AuditEntry.objects.values_list("detail_json", flat=True))
    assert [text for text in ("Aspirin", "Asthma", "fever", "Why") if text in logged] == []
    with pytest.raises(UnchangeableError):
        patient.edits.update(reason="")


def test_the_api_keeps_each_edit_and_none_for_a_call_that_changes_nothing(doctor, patient):
    for changes in ({"medicines": "A\r\nB"}, {"medicines": "A\nB"}, {"name": "Olena K", "reason": "Married"}):
        answer = api_of(doctor).put(
            f"/api/v1/patients/{patient.pk}/", details(patient, **changes), "application/json"
        )
        assert answer.status_code == 200

    first, second = patient.edits.order_by("created_at")

    assert (first.field_names, second.field_names, second.reason) == (
        ["medicines"],
        ["name", "medicines"],
        "Married",
    )
    assert second.differences[0] == {"field": "name", "old": patient.name, "new": "Olena K"}
    patient.user.refresh_from_db()
    assert patient.user.name == "Olena K"


def test_a_doctor_who_is_taken_off_is_told_and_her_work_goes_to_the_team(
    clinic, doctor, colleague, patient, mailoutbox
):
    outsider = member(clinic, MemberRole.DOCTOR, "Dr Third")
    record_reading(patient.user, patient, systolic_mmhg=180, diastolic_mmhg=120)
    alert = patient.alerts.get(rule="severe_pressure")
    acknowledge(colleague, alert, seen_version=alert.version)
    visit = plan_visit(colleague, patient, VisitPlan(colleague, timezone.now() + timedelta(1), "Scan"))
    question = ask_opinion(colleague, patient, outsider, "Admit her?")
    run_jobs()
    mailoutbox.clear()
    assert "Alerts: 1. Planned visits: 1." in words_of(
        browser_of(doctor).get(f"/patients/{patient.pk}/care-team/")
    )

    set_care_team(doctor, patient, care_team=[doctor], reason="On leave", **version(patient))

    run_jobs()
    for row in (alert, visit, question):
        row.refresh_from_db()
    assert (alert.owner, visit.doctor, question.asked_by) == (doctor, doctor, doctor)
    assert alert.escalates_at is not None
    assert not Patient.objects.treated_by(colleague).exists()
    (mail,) = (mail for mail in mailoutbox if mail.to == [colleague.email])
    assert mail.subject == "You have been taken off a patient's care team"
    assert [text for text in (patient.name, str(patient.pk), "leave") if text in mail.body] == []
    link = re.search(r"/care-team-changes/\S+", mail.body)[0]
    told = words_of(browser_of(colleague).get(link))
    assert patient.name in told and f"{doctor.name} · On leave" in told
    assert browser_of(outsider).get(link).status_code == 404


def test_an_opinion_that_she_was_asked_for_stays_hers_to_give(doctor, colleague, patient):
    ask_opinion(doctor, patient, colleague, "Admit her?")

    set_care_team(doctor, patient, care_team=[doctor], **version(patient))

    assert [item.kind for item in matters_of(colleague)] == ["opinion"]


def test_one_who_leaves_the_team_names_a_successor_from_it(clinic, doctor, colleague, patient):
    visit = plan_visit(doctor, patient, VisitPlan(doctor, timezone.now() + timedelta(1), "Scan"))
    third = member(clinic, MemberRole.DOCTOR, "Dr Third")
    with pytest.raises(RefusedError, match="new care team"):
        set_care_team(doctor, patient, care_team=[colleague], successor=third, **version(patient))

    typed = {"care_team": [colleague.pk, third.pk], "successor": third.pk} | version(patient)
    answer = browser_of(doctor).post(f"/patients/{patient.pk}/care-team/", typed)

    visit.refresh_from_db()
    assert (answer.url, visit.doctor) == ("/patients/", third)


def test_a_leavers_teams_keep_their_history_without_the_administrators_reason(
    clinic, doctor, colleague, patient
):
    admin = member(clinic, MemberRole.ADMIN, "Helen Ward")

    end_role(admin, colleague.memberships.get(), reason="Dismissed")

    shown = timeline(doctor, patient)
    assert f"→ {doctor.name} Helen Ward · A role of Dr Ann Second in the clinic has ended." in shown
    assert "Dismissed" not in shown


def test_marks_and_corrections_stay_on_her_timeline_but_do_not_follow_a_move(
    clinic, doctor, patient, recording
):
    for value, text in ((104, "By eye"), (150, "Misread")):
        correct(doctor, recording, measure="baseline_bpm", value=value, text=text, **seen_now(recording))
    mark = add_mark(
        doctor, recording, kind="note", start_s=0, end_s=5, text="She coughed", **seen_now(recording)
    )
    remove_annotation(doctor, recording, annotation_id=mark.pk, reason="Wrong place", **seen_now(recording))

    def shown(whose):
        return words_of(browser_of(doctor).get(f"/patients/{whose.pk}/", {"only": "recordings"}))

    hers = shown(patient)
    for line in (
        f"Baseline, bpm: 104 Replaced by a later correction {doctor.name} · By eye",
        f"Baseline, bpm: 150 {doctor.name} · Misread",
        f"0 s–5 s Note Removed {doctor.name} · She coughed",
        f"Mark removed 0 s–5 s Note {doctor.name} · Wrong place",
    ):
        assert line in hers

    other = enrolled(clinic, doctor, "Maya Okafor")
    move_recording(doctor, recording, other, reason="Misfiled", **seen_now(recording))

    others = shown(other)
    assert [words for words in ("By eye", "Misread", "coughed", "Wrong place") if words in others] == []


def test_a_doctor_of_two_clinics_reads_each_patients_times_in_her_own_zone(
    clinic, outside_doctor, patient, recording
):
    Membership.objects.create(user=outside_doctor, clinic=clinic, role=MemberRole.DOCTOR)
    patient.care_team.add(outside_doctor)
    record_reading(patient.user, patient, systolic_mmhg=180, diastolic_mmhg=120)
    alert = patient.alerts.get(rule="severe_pressure")

    for part, row in (("patients", patient), ("alerts", alert), ("recordings", recording)):
        moment = (alert if row is patient else row).created_at.astimezone(clinic.zone)
        assert f"{moment:%H:%M}" in browser_of(outside_doctor).get(f"/{part}/{row.pk}/").text, part
