from backend.patients.models import PatientEdit
from tests.frontend.access.case import DOCTOR, DOCTORS, Case

PARTS = (
    "record",
    "details",
    "pregnancy",
    "new-pregnancy",
    "state",
    "care-team",
    "schedule",
    "thresholds",
    "reading",
    "invite",
    "detach-account",
)
CASES = {
    "patients": Case(DOCTORS),
    "patient-enrol": Case(DOCTORS),
    "patient": Case(DOCTOR, "patient"),
    "care-team-change": Case(DOCTOR, "care_team_change", midwife=False),
    **{f"patient-{part}": Case(DOCTOR, "patient", midwife=part != "thresholds") for part in PARTS},
}


def subjects(cast):
    taken_off = {"care_team": [cast.doctor]}, {"care_team": []}
    return {"care_team_change": PatientEdit.keep(*taken_off, patient=cast.patient, edited_by=cast.doctor)}
