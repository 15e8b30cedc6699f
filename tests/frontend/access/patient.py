from backend.clinical.observations import record_symptoms
from tests.frontend.access.case import ANYONE, DOCTOR, HERS, PATIENT, PATIENTS, SIGNED_IN, Case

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
    **{
        f"{kind}-{change}": Case(HERS, kind)
        for kind in ("reading", "symptoms")
        for change in ("correct", "withdraw")
    },
    "cuff-import": Case(HERS, "patient"),
    "cuff-import-withdraw": Case(HERS, "cuff_import"),
    **{f"{kind}-move": Case(DOCTOR, kind) for kind in ("reading", "symptoms")},
}


def subjects(cast):
    return {
        "symptoms": record_symptoms(cast.patient.user, cast.patient, []),
        "cuff_import": cast.patient.cuff_imports.create(imported_by=cast.patient.user, reading_count=0),
    }
