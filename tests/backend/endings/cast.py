"""Short ways to a birth and a discharge, for the tests of every part."""

from datetime import timedelta

from django.utils import timezone

from backend.clinical import births, discharge
from backend.clinical.births import BabyFacts
from backend.endings.models import BabyOutcome
from backend.patients.models import Patient

LIVE, STILLBORN = BabyFacts(BabyOutcome.LIVE, 2100), BabyFacts(BabyOutcome.STILLBORN, 1900)


def now_of(patient):
    return Patient.objects.get(pk=patient.pk)


def seen(patient):
    return {"seen_version": now_of(patient).version}


def gave_birth(clinician, patient, *babies, days_ago=0, **more):
    facts = {
        "born_at": timezone.now() - timedelta(days=days_ago),
        "mode": "vaginal",
        "babies": babies or [LIVE],
    }
    return births.record_birth(clinician, patient, **seen(patient) | facts | more)


def discharged(clinician, patient, ground="transferred", **more):
    return discharge.discharge_patient(clinician, patient, ground=ground, **seen(patient) | more)


def marked_discharged(clinician, patient, at=None, **more):
    """Without the checks, and with no PDF."""
    at = at or timezone.now()
    if not more.keys() & {"ended_at", "withdrawn_at"}:
        Patient.objects.filter(pk=patient.pk).update(discharged_at=at)
    letter = {"versions": [{"language": "en", "patient": patient.name}]}
    fields = {"ground": "complete"} | more
    return patient.discharges.create(discharged_by=clinician, created_at=at, letter=letter, **fields)


def ending_cases(her, doctor):
    """As in permission_cases.py."""
    why = {"reason": "A slip"}

    def with_nothing_open():
        now = timezone.now()
        her.alerts.update(closed_at=now, outcome="seen")
        her.recordings.update(awaits_review=False)
        her.notes.update(read_at=now)
        for rows in (her.calls, her.second_opinions):
            rows.update(closed_at=now)
        return her, seen(her) | {"ground": "withdrew"}

    def after(step):
        return lambda _: (step(doctor, her).patient, seen(her) | why)

    birth = {"born_at": timezone.now(), "mode": "vaginal", "babies": [LIVE]}
    return [
        ("CHANGE_PREGNANCY", births.record_birth, lambda _: (her, seen(her) | birth)),
        ("CHANGE_PREGNANCY", births.withdraw_birth, after(gave_birth)),
        ("DISCHARGE", discharge.discharge_patient, lambda _: with_nothing_open()),
        ("RESUME_CARE", discharge.withdraw_discharge, after(marked_discharged)),
        ("RESUME_CARE", discharge.resume_care, after(marked_discharged)),
    ]
