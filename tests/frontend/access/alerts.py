from backend.clinical.observations import record_reading
from tests.frontend.access.case import ADMINS, DOCTOR, DOCTORS, Case

CLINICS_DOCTORS = DOCTOR | {"colleague"}
CASES = {
    "worklist": Case(DOCTORS),
    "alert-band": Case(DOCTORS),
    "alert": Case(DOCTOR, "alert"),
    "alert-rules": Case(DOCTORS | ADMINS),
    "clinic-rules": Case(CLINICS_DOCTORS | {"admin"}, "clinic"),
    "clinic-rules-approve": Case(CLINICS_DOCTORS, "clinic", "post", midwife=False),
}


def subjects(cast):
    record_reading(cast.patient.user, cast.patient, systolic_mmhg=170, diastolic_mmhg=100)
    return {"alert": cast.patient.alerts.get(rule="severe_pressure")}
