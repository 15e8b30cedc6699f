"""The demo's readings, visits and conversations, made by the actions that the pages call."""

from datetime import datetime, time, timedelta
from decimal import Decimal
from uuid import uuid5

from django.db import transaction
from django.utils import timezone

from backend.care import (
    calls,
    messages,
    opinions,
    prescriptions,
    profiles,
    referrals,
    staff_notes,
    tasks,
    visits,
)
from backend.care.models.contacts import CallOutcome, ReferralUrgency
from backend.care.models.plans import Visit, VisitState
from backend.care.models.staff_work import StaffNote
from backend.clinical.observations import record_reading, record_symptoms
from backend.clinical.pregnancy import set_pregnancy_state
from backend.patients.models import PregnancyState
from duocor.demo.logins import patient_called, user_called
from duocor.demo.people import WOMEN

# Who, with whom, in how many days, at what hour, for what, at what price.
VISITS = (
    ("patient", "midwife", -9, 10, "Antenatal check", 60),
    ("patient", "doctor", 2, 11, "Growth scan", 90),
    ("growth_restricted", "doctor", 0, 15, "Doppler scan", 90),
    ("routine", "doctor", 0, 17, "Birth planning", 60),
    ("other_patient", "midwife", 0, 18, "Antenatal check", 60),
    ("twins", "doctor", 1, 9, "Growth scan", 90),
    ("delivered", "midwife", 3, 14, "Postnatal check", 60),
)
# Who, whether it is her plan, and the words.
NOTES = (
    ("patient", True, "Glucose four times a day. Review her values at the growth scan."),
    ("other_patient", True, "Pressure twice a day, blood tests weekly. Induction is booked for 38 weeks."),
    ("growth_restricted", True, "A trace every day and Dopplers twice a week. A doctor sees every trace."),
    (
        "severe_pressure",
        True,
        "Pressure twice a day. She knows to come in with a headache or a reading of 150/100.",
    ),
    ("twins", True, "Growth scan every four weeks. Both heartbeats at each visit."),
    ("delivered", True, "Pressure daily until day 14. Dr Melnyk reviews the nifedipine at her check."),
    ("unreadable", False, "Very anxious since her stillbirth. Phone her rather than write."),
    ("silent", False, "Works nights, and is easiest to reach after 15:00."),
)
# Who, whose it is, in how many hours, and what.
TASKS = (
    ("other_patient", "midwife", 3, "Chase this week's blood results"),
    ("asking", "midwife", 6, "Post her the electrodes for sensitive skin"),
    ("delivered", "doctor", 72, "Review the nifedipine"),
)


def seed_care() -> None:
    if not Visit.objects.exists():
        _seed_readings()
        _seed_plans()
    if not StaffNote.objects.exists():
        _seed_midwifes_work()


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
    patient = patient_called("admitted")
    set_pregnancy_state(doctor, patient, seen_version=patient.version, state=PregnancyState.ADMITTED)
    for login, clinician, days, hour, service, price in VISITS:
        patient = patient_called(login)
        starts_at = datetime.combine(patient.today + timedelta(days=days), time(hour), patient.clinic.zone)
        plan = visits.VisitPlan(
            doctor=user_called(clinician), starts_at=starts_at, service=service, price=Decimal(price)
        )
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


@transaction.atomic
def _seed_midwifes_work() -> None:
    midwife, this_hour = user_called("midwife"), timezone.now().replace(minute=0, second=0, microsecond=0)
    for login, is_plan, text in NOTES:
        staff_notes.write_staff_note(midwife, patient_called(login), text=text, is_plan=is_plan)
    for login, owner, hours, text in TASKS:
        due_at = this_hour + timedelta(hours=hours)
        tasks.add_task(midwife, patient_called(login), text=text, owner=user_called(owner), due_at=due_at)
    referrals.refer(
        midwife,
        patient_called("twins"),
        urgency=ReferralUrgency.ROUTINE,
        question="She asks for a planned caesarean. Could you talk it through with her after the scan?",
        colleague=user_called("doctor"),
    )
