"""The demo's clinics and people. All are invented."""

import secrets
from datetime import timedelta
from typing import Any

from backend.accounts.models import ApiToken, User
from backend.clinics.models import Clinic, Membership, Role
from backend.patients.models import Patient, Pregnancy
from processing.gestation import TERM_DAYS, parse_gestation


def email_of(login: str) -> str:
    return f"{login.replace('_', '.')}@demo.example"


def create_cast() -> dict[str, Any]:
    """Return the content of demo.json, but for the address."""
    logins: dict[str, dict[str, str]] = {}

    def person(login: str, name: str, clinic: Clinic, role: Role) -> User:
        password = secrets.token_urlsafe(12)
        user = User.objects.create_user(email_of(login), name, password)
        Membership.objects.create(user=user, clinic=clinic, role=role)
        logins[login] = {"email": user.email, "password": password, "token": ApiToken.issue(user, "demo")[1]}
        return user

    def enrol(login: str, name: str, age: int, gestation: str) -> Patient:
        patient = Patient(clinic=clinic, name=name, user=person(login, name, clinic, Role.PATIENT))
        patient.born_on = patient.today - timedelta(days=365 * age + 100)
        patient.phone = f"+44 7700 900{age:03}"
        patient.save()
        patient.care_team.add(doctor)
        due_date = patient.today + timedelta(days=TERM_DAYS - parse_gestation(gestation))
        Pregnancy.objects.create(patient=patient, due_date=due_date)
        return patient

    # The numbers are from the ranges that Ofcom keeps for drama.
    clinic = Clinic.objects.create(name="Riverside Maternity", phone="+44 20 7946 0100")
    elsewhere = Clinic.objects.create(name="Hillview Clinic", phone="+44 20 7946 0200")
    doctor = person("doctor", "Dr Iryna Melnyk", clinic, Role.DOCTOR)
    patient = enrol("patient", "Olena Kovalenko", 31, "33+2")
    enrol("other_patient", "Maya Okafor", 36, "36+5")
    person("engineer", "Taras Bondar", clinic, Role.ENGINEER)
    person("admin", "Helen Ward", clinic, Role.ADMIN)
    person("other_doctor", "Dr Samuel Reyes", elsewhere, Role.DOCTOR)
    return {"patient_id": str(patient.pk), "unit_key": None, "users": logins}
