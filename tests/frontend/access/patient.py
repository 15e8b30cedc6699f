from tests.frontend.access.case import ANYONE, HERS, PATIENT, PATIENTS, SIGNED_IN, Case

CASES = {
    "warning-signs": Case(ANYONE),
    "offline": Case(ANYONE),
    "service-worker": Case(ANYONE),
    "web-manifest": Case(ANYONE),
    "demo-sample": Case(SIGNED_IN),
    "upload": Case(HERS, "patient"),
    "recording-progress": Case(HERS, "recording"),
    "my-home": Case(PATIENTS),
    "my-state": Case(PATIENTS),
    "my-recordings": Case(PATIENTS),
    "my-recording": Case(PATIENT, "recording"),
    "my-readings": Case(PATIENTS),
    "my-reading-entry": Case(PATIENT, "patient"),
    "my-symptoms": Case(PATIENT, "patient"),
    "my-export": Case(PATIENT, "patient", method="post"),
    "my-summary": Case(PATIENT, "patient"),
}
