"""The demo's readings, visits and conversations, made by the actions that the pages call."""

from datetime import datetime, time, timedelta
from decimal import Decimal
from uuid import uuid5

from django.db import transaction
from django.utils import timezone

from backend.care import calls, messages, opinions, prescriptions, profiles, visits
from backend.care.models.contacts import CallOutcome
from backend.care.models.plans import Visit, VisitState
from backend.clinical.observations import record_reading, record_symptoms
from backend.clinical.pregnancy import set_pregnancy_state
from backend.patients.models import PregnancyState
from duocor.demo.cast import patient_called, user_called
from duocor.demo.people import WOMEN

# Who, in how many days, at what hour, for what, at what price.
VISITS = (
    ("patient", -9, 10, "Antenatal check", 60),
    ("patient", 2, 11, "Growth scan", 90),
    ("growth_restricted", 0, 15, "Doppler scan", 90),
    ("routine", 0, 17, "Birth planning", 60),
    ("twins", 1, 9, "Growth scan", 90),
    ("delivered", 3, 14, "Postnatal check", 60),
)


def seed_care() -> None:
    if not Visit.objects.exists():
        _seed_readings()
        _seed_plans()


def _seed_readings() -> None:
    """Each in a transaction of its own, since the demo is open already. Their keys make this safe to repeat."""
    for woman in WOMEN:
        user, patient = user_called(woman.login), patient_called(woman.login)
        for days_ago, (systolic, diastolic) in reversed(list(enumerate(reversed(woman.pressures)))):
            record_reading(
                user,
                patient,
                sender_key=uuid5(patient.pk, str(days_ago)),
                taken_at=timezone.now() - timedelta(days=days_ago, minutes=woman.age % 7),
                systolic_mmhg=systolic,
                diastolic_mmhg=diastolic,
            )
        if woman.today:
            taken_at = timezone.now() - timedelta(hours=1)
            record_symptoms(user, patient, [], sender_key=patient.pk, taken_at=taken_at)


@transaction.atomic
def _seed_plans() -> None:
    doctor, colleague = user_called("doctor"), user_called("colleague")
    profiles.save_profile(
        doctor,
        position="Consultant obstetrician",
        languages="English, Ukrainian",
        about="I look after women whose pregnancies need closer watching.",
    )
    for login, state in (("admitted", PregnancyState.ADMITTED), ("delivered", PregnancyState.DELIVERED)):
        patient = patient_called(login)
        set_pregnancy_state(doctor, patient, seen_version=patient.version, state=state)
    for login, days, hour, service, price in VISITS:
        patient = patient_called(login)
        starts_at = datetime.combine(patient.today + timedelta(days=days), time(hour), patient.clinic.zone)
        plan = visits.VisitPlan(doctor=doctor, starts_at=starts_at, service=service, price=Decimal(price))
        visit = visits.plan_visit(doctor, patient, plan, confirmed=True)
        if days < 0:
            visits.set_visit_outcome(doctor, visit, VisitState.HELD, seen_version=visit.version)
    prescriptions.prescribe(doctor, patient_called("patient"), "Ferrous sulfate", "200 mg each morning")
    messages.write_to_patient(
        doctor, patient_called("patient"), "Please bring your glucose diary to the scan."
    )
    messages.write_to_care_team(
        patient_called("asking"), "The electrodes make my skin itch. Are there others?"
    )
    calls.log_call(
        doctor, patient_called("silent"), CallOutcome.NO_ANSWER, due_at=timezone.now() + timedelta(hours=2)
    )
    question = "Her variation has fallen for two weeks. Would you admit her today?"
    opinions.ask_opinion(doctor, patient_called("growth_restricted"), colleague, question)
