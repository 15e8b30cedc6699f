from datetime import timedelta

from django.utils import timezone

from backend.care.calls import log_call
from backend.care.messages import write_to_care_team, write_to_patient
from backend.care.models.contacts import CallOutcome
from backend.care.opinions import ask_opinion
from backend.care.prescriptions import prescribe
from backend.care.visits import VisitPlan, plan_visit
from backend.clinics.models import MemberRole
from tests.cast import member
from tests.frontend.access.case import DOCTOR, DOCTORS, HERS, PATIENT, PATIENTS, Case

CASES = {
    "patient-messages": Case(DOCTOR, "patient"),
    "patient-calls": Case(DOCTOR, "patient"),
    "patient-visits": Case(DOCTOR, "patient"),
    "patient-prescriptions": Case(DOCTOR, "patient"),
    "patient-opinions": Case(DOCTOR, "patient"),
    "call-arrived": Case(DOCTOR, "call", method="post"),
    "prescription-stop": Case(DOCTOR, "prescription", method="post"),
    "opinion": Case(DOCTOR, "opinion"),
    "call-close": Case(DOCTOR, "call"),
    "call-reopen": Case(DOCTOR, "call"),
    "call-withdraw": Case(DOCTOR, "call"),
    "message-reopen": Case(DOCTOR, "her_message"),
    "message-withdraw": Case(DOCTOR, "message"),
    "my-message-withdraw": Case(PATIENT, "her_message"),
    "prescription-withdraw": Case(DOCTOR, "prescription", midwife=False),
    "opinion-withdraw": Case(DOCTOR, "opinion"),
    "opinion-correct": Case(DOCTOR, "opinion", midwife=False),
    "visit-withdraw": Case(DOCTOR, "visit"),
    "visit-correct": Case(DOCTOR, "visit"),
    "pregnancy-withdraw": Case(DOCTOR, "patient"),
    "visits": Case(DOCTORS),
    "visit": Case(DOCTOR, "visit"),
    "visit-outcome": Case(DOCTOR, "visit", method="post"),
    "visit-calendar": Case(HERS, "visit"),
    "doctor-profile-edit": Case(DOCTORS),
    "my-messages": Case(PATIENTS),
    "my-care": Case(PATIENTS),
}


def subjects(cast):
    doctor, patient = cast.doctor, cast.patient
    return {
        "message": write_to_patient(doctor, patient, "How are you?"),
        "her_message": write_to_care_team(patient, f"This is {patient.name}."),
        "call": log_call(doctor, patient, CallOutcome.TOLD_TO_ATTEND),
        "prescription": prescribe(doctor, patient, "Aspirin", "150 mg at night"),
        "opinion": ask_opinion(
            doctor, patient, member(cast.clinic, MemberRole.DOCTOR, "Dr Asked"), "Agreed?"
        ),
        "visit": plan_visit(doctor, patient, VisitPlan(doctor, timezone.now() + timedelta(days=1), "Scan")),
    }
