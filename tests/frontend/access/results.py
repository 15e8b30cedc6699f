from backend.care.measures import MEASURES, Result
from backend.clinical.measurements import record_measurement
from tests.frontend.access.api import MOVE
from tests.frontend.access.case import DOCTOR, HERS, PATIENT, SIGNED_IN, Case

FASTING = {"measure": "glucose_fasting", "value": 4.9, "unit": "mmol/L"}
# Filled in by ``subjects``.
ALLERGIES, CONSENT = {}, {}

CASES = {
    "my-glucose-entry": Case(PATIENT, "patient"),
    "my-results": Case(PATIENT, "patient"),
    **{f"patient-{page}": Case(DOCTOR, "patient") for page in ("results", "glucose", "scan", "labs")},
    "patient-results-export": Case(HERS, "patient"),
    "measurement-correct": Case(HERS, "measurement"),
    "measurement-withdraw": Case(HERS, "measurement"),
    "measurement-move": Case(DOCTOR, "measurement"),
    "patient-allergies": Case(DOCTOR, "patient"),
    "patient-consent": Case(DOCTOR, "patient"),
    "consent-withdraw": Case(DOCTOR, "consent"),
    "api-patient-allergies": Case(DOCTOR, "patient", "post", body=ALLERGIES),
    "api-patient-consent": Case(DOCTOR, "patient", "post", body=CONSENT),
    "api-measurement-list": Case(SIGNED_IN),
    "api-measurement-detail": Case(HERS, "measurement"),
    "api-measurement-withdraw": Case(HERS, "measurement", "post", body={"reason": "A slip"}),
    "api-measurement-correct": Case(
        HERS, "measurement", "post", body={"reason": "A slip", "results": [FASTING]}
    ),
    "api-measurement-move": Case(DOCTOR, "measurement", "post", body=MOVE, midwife=False),
    "fhir-allergyintolerance": Case(HERS, "patient"),
    "fhir-consent": Case(HERS, "consent"),
}


def subjects(cast):
    fasting = Result(MEASURES["glucose_fasting"], 4.8, "mmol/L")
    her, doctor = cast.patient, cast.doctor
    consent = her.consents.create(is_given=True, decided_on=her.today, taken_by=doctor, entered_by=doctor)
    type(her).objects.filter(pk=her.pk).update(has_consented=True, has_allergies=False)
    ALLERGIES.update(allergies="Latex", seen_version=type(her).objects.get(pk=her.pk).version)
    CONSENT.update(is_given=True, seen_version=ALLERGIES["seen_version"])
    return {"measurement": record_measurement(her.user, her, [fasting]), "consent": consent}
