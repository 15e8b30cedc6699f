"""Creates the demo's clinics, staff and patients."""

import secrets
from datetime import time, timedelta
from typing import Any

from django.conf import settings
from django.utils import timezone
from tzlocal import get_localzone_name

from backend.accounts.models import ApiToken, User
from backend.clinical.enrolment import enrol_patient
from backend.clinics.models import Clinic, Duty, MemberRole, Membership
from backend.patients.models import Patient
from duocor.demo.people import WOMEN, Woman
from duocor.demo.units import create_fleet
from processing.gestation import TERM_DAYS, parse_gestation

LOGINS = ("doctor", "patient", "other_patient", "engineer", "admin", "other_doctor", "colleague")


def email_of(login: str) -> str:
    return f"{login.replace('_', '.')}@{settings.DEMO_DOMAIN}"


def user_called(login: str) -> User:
    return User.objects.get(email=email_of(login))


def patient_called(login: str) -> Patient:
    return Patient.objects.get(user__email=email_of(login))


def create_cast() -> dict[str, Any]:
    """Return the content of demo.json, but for the address."""
    logins: dict[str, dict[str, str]] = {}

    def person(login: str, name: str, clinic: Clinic, role: MemberRole) -> User:
        password = secrets.token_urlsafe(12) if login in LOGINS else None
        user = User.objects.create_user(email_of(login), name, password)
        Membership.objects.create(user=user, clinic=clinic, role=role)
        if password:
            logins[login] = {
                "email": user.email,
                "password": password,
                "token": ApiToken.issue(user, "demo")[1],
            }
        return user

    # The numbers are from the ranges that Ofcom keeps for drama.
    clinic = Clinic.objects.create(
        name="Riverside Maternity",
        phone="+44 20 7946 0100",
        address="1 Example Street, Riverside. Use the main entrance.",
        time_zone=_local_zone(),
        opens_at=time(7),
        closes_at=time(20),
        has_research_tools=True,
        on_call_email=email_of("on_call"),
        on_call_phone="+44 7700 900999",
    )
    doctor = person("doctor", "Dr Iryna Melnyk", clinic, MemberRole.DOCTOR)
    colleague = person("colleague", "Dr Daniel Weiss", clinic, MemberRole.DOCTOR)
    clinic.places.create(user=colleague, approved_by=doctor, approved_at=timezone.now())
    clinic.shifts.create(user=colleague, duty=Duty.ON_CALL, starts_at=timezone.now() - timedelta(days=365))
    for woman in WOMEN:
        patient = _enrol(doctor, clinic, woman)
        patient.user = person(woman.login, woman.name, clinic, MemberRole.PATIENT)
        patient.save()
    person("engineer", "Taras Bondar", clinic, MemberRole.ENGINEER)
    person("admin", "Helen Ward", clinic, MemberRole.ADMIN)
    elsewhere = Clinic.objects.create(
        name="Hillview Clinic", phone="+44 20 7946 0200", time_zone=clinic.time_zone
    )
    person("other_doctor", "Dr Samuel Reyes", elsewhere, MemberRole.DOCTOR)
    users = {login: logins[login] for login in LOGINS}
    unit_key = create_fleet(
        user_called("engineer"), doctor, {w.login: patient_called(w.login) for w in WOMEN}
    )
    return {"patient_id": str(patient_called("patient").pk), "unit_key": unit_key, "users": users}


def _local_zone() -> str:
    try:
        return get_localzone_name() or "UTC"
    except (LookupError, ValueError):
        return "UTC"


def _enrol(doctor: User, clinic: Clinic, woman: Woman) -> Patient:
    today = timezone.localdate(timezone=clinic.zone)
    return enrol_patient(
        doctor,
        clinic,
        name=woman.name,
        born_on=today - timedelta(days=374 * woman.age - 250),
        phone=f"+44 7700 900{woman.age:03}",
        due_date=today + timedelta(days=TERM_DAYS - parse_gestation(woman.gestation)),
        fetuses=woman.fetuses,
        risk_factors=woman.risk_factors,
        medicines=woman.medicines,
        recording_every_days=woman.recording_every_days,
        pressure_every_days=1 if woman.pressures else None,
    )
