from tests.frontend.access.case import HERS, PATIENT, PATIENTS, SIGNED_IN, Case

CASES = {
    "demo-sample": Case(SIGNED_IN),
    "upload": Case(HERS, "patient"),
    "recording-progress": Case(HERS, "recording"),
    "my-home": Case(PATIENTS),
    "my-recording": Case(PATIENT, "recording"),
}
