from tests.frontend.access.case import DOCTOR, DOCTORS, Case

CASES = {
    "patients": Case(DOCTORS),
    "patient": Case(DOCTOR, "patient"),
}
