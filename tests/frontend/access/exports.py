from tests.frontend.access.case import DOCTOR, HERS, Case

CASES = {
    "recording-export": Case(DOCTOR, "recording"),
    "patient-readings-export": Case(HERS, "patient"),
}
