from types import SimpleNamespace

from backend.clinical.observations import record_reading
from backend.fhir.patients import DEVICES
from tests.frontend.access.case import ANYONE, DOCTOR, HERS, SIGNED_IN, Case

# Filled in by ``subjects``.
ACKNOWLEDGE, HAND_OVER, CLOSE, REOPEN, MOVE = {}, {}, {}, {}, {}
CASES = {
    "healthz": Case(ANYONE),
    "home": Case(SIGNED_IN),
    "api-schema": Case(ANYONE),
    "api-docs": Case(ANYONE),
    "api-no-slash": Case(set(), arguments=("nothing",), refusal=404),
    **{
        f"api-{kind}-list": Case(SIGNED_IN)
        for kind in ("patient", "reading", "recording", "report", "alert", "unit", "token")
    },
    "api-patient-search": Case(SIGNED_IN, method="post", body={"words": "Олена"}),
    "api-patient-detail": Case(HERS, "patient"),
    "api-reading-detail": Case(HERS, "reading"),
    "api-reading-withdraw": Case(HERS, "reading", "post", body={"reason": "A slip"}),
    "api-reading-correct": Case(HERS, "reading", "post", body={"reason": "A slip", "temperature_c": 37}),
    "api-reading-move": Case(DOCTOR, "reading", "post", body=MOVE, midwife=False),
    "api-recording-detail": Case(HERS, "recording"),
    "api-recording-analysis": Case(DOCTOR, "recording"),
    "api-recording-details": Case(DOCTOR, "recording"),
    "api-report-detail": Case(HERS, "report"),
    "api-report-pdf": Case(HERS, "report"),
    "api-alert-detail": Case(DOCTOR, "fever"),
    "api-alert-acknowledge": Case(DOCTOR, "fever", "post", body=ACKNOWLEDGE),
    "api-alert-hand-over": Case(DOCTOR, "fever", "post", body=HAND_OVER),
    "api-alert-close": Case(DOCTOR, "fever", "post", body=CLOSE),
    "api-alert-reopen": Case(DOCTOR, "closed_alert", "post", body=REOPEN),
    "api-unit-detail": Case({"engineer"}, "unit"),
    "api-token-detail": Case(DOCTOR, "token", "delete", midwife=False),
    "fhir-metadata": Case(ANYONE),
    "fhir-code-system": Case(ANYONE),
    "fhir-search": Case(SIGNED_IN, arguments=("Observation",)),
    "fhir-posted-search": Case(SIGNED_IN, arguments=("Patient",)),
    "fhir-patient": Case(HERS, "patient"),
    "fhir-everything": Case(HERS, "patient"),
    "fhir-observation": Case(HERS, "observation"),
    "fhir-diagnosticreport": Case(HERS, "report"),
    "fhir-binary": Case(HERS, "report"),
    "fhir-device": Case(HERS, "device"),
    "fhir-unknown": Case(set(), "patient"),
}


def subjects(cast):
    patient = cast.patient
    reading = record_reading(patient.user, patient, temperature_c=39)
    fever = patient.alerts.get(rule="fever")
    ACKNOWLEDGE.update(seen_version=fever.version)
    REOPEN.update(seen_version=0, text="Closed by mistake")
    now = fever.created_at
    closed = patient.alerts.create(rule="baseline", level=3, due_at=now, closed_at=now, outcome="reviewed")
    HAND_OVER.update(ACKNOWLEDGE, colleague=cast.doctor.pk)
    CLOSE.update(ACKNOWLEDGE, outcome="seen")
    owner = cast.clinic.patients.create(name="Nadia Petrenko", born_on=patient.born_on)
    owner.care_team.add(cast.doctor)
    MOVE.update(patient=owner.pk, reason="A slip")
    source = {
        "known_by": "stream",
        "serial": "AB-9",
        "model": "Abdo 4",
        "firmware": {},
        "profile": None,
        "calibration": None,
    }
    patient.recordings.create(sha256="of a unit", source=source)
    (device,) = DEVICES.entries(patient)
    return {
        "reading": reading,
        "closed_alert": closed,
        "fever": fever,
        "reading_owner": owner,
        "observation": SimpleNamespace(pk=f"{reading.pk}-{patient.pk.hex[:8]}-temperature"),
        "device": SimpleNamespace(pk=device.id),
    }
