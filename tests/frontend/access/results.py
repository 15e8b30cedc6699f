from backend.care.measures import MEASURES, Result
from backend.clinical.measurements import record_measurement
from tests.frontend.access.case import DOCTOR, HERS, PATIENT, Case

CASES = {
    "my-glucose-entry": Case(PATIENT, "patient"),
    "my-results": Case(PATIENT, "patient"),
    **{f"patient-{page}": Case(DOCTOR, "patient") for page in ("results", "glucose", "scan", "labs")},
    "patient-results-export": Case(HERS, "patient"),
    "measurement-correct": Case(HERS, "measurement"),
    "measurement-withdraw": Case(HERS, "measurement"),
    "measurement-move": Case(DOCTOR, "measurement"),
}


def subjects(cast):
    fasting = Result(MEASURES["glucose_fasting"], 4.8, "mmol/L")
    return {"measurement": record_measurement(cast.patient.user, cast.patient, [fasting])}
