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
    **{f"patient-{part}": Case(DOCTOR, "patient") for part in PARTS},
}
