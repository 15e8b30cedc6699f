"""What a midwife meets in the portal and the API."""

from datetime import timedelta

from django.urls import reverse
from django.utils import timezone

from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.identity.rota_gaps import note_gaps
from tests.cast import api_of, browser_of, member, on_shift


def test_she_is_warned_of_an_emergency_and_cannot_prescribe(midwife, patient):
    record_reading(patient.user, patient, systolic_mmhg=175, diastolic_mmhg=115)
    desk, page = browser_of(midwife), reverse("patient-prescriptions", args=[patient.pk])

    shown = desk.get(page).text
    refused = desk.post(
        page, {"kind": "medicine", "name": "Labetalol", "instructions": "200 mg", "starts_on": patient.today}
    )

    assert ("alarm-band" in shown, 'name="instructions"' in shown) == (True, False)
    assert (refused.status_code, "Only a doctor may do this." in refused.text) == (403, True)
    assert not patient.prescriptions.exists()


def test_she_enrols_for_her_team_and_the_api_names_its_members(clinic, doctor, midwife, patient):
    team, api = patient.teams.get(), api_of(midwife)
    nina = {
        "name": "Nina",
        "born_on": "1995-01-01",
        "due_date": str(patient.today + timedelta(50)),
        "fetuses": 1,
    }

    refused, made = (
        api.post("/api/v1/patients/", nina | {"teams": [pk]}, "application/json")
        for pk in (patient.pk, team.pk)
    )

    assert (refused.status_code, made.json()["teams"]) == (400, [{"id": str(team.pk), "name": "Willow"}])
    people = api.get(f"/api/v1/patients/{patient.pk}/").json()["care_team"]
    assert [person["name"] for person in people] == [doctor.name, midwife.name]
    assert browser_of(midwife).get(reverse("patient-enrol")).context["form"].initial["teams"] == [team.pk]


def test_a_gap_shows_on_the_worklist_and_on_the_rota_whatever_week_is_asked(clinic, midwife, patient):
    on_shift(clinic, midwife, "on_duty", ends_at=timezone.now() + timedelta(hours=1))
    note_gaps(clinic)
    office = browser_of(member(clinic, MemberRole.ADMIN, "Helen Ward"))

    assert "The rota has a gap that begins" in browser_of(midwife).get(reverse("worklist")).text
    next_week = office.get(reverse("rota"), {"week": patient.today + timedelta(7)}).text
    assert (next_week.count("Nobody: fill the gap"), patient.name in next_week) == (7, False)
    for junk in ("9999-12-31", "0001-01-01", "soon", "9" * 30):
        for route in ("rota", "shift-new"):
            assert (
                office.get(reverse(route), {"week": junk, "starts_at": junk, "team": junk}).status_code == 200
            )
