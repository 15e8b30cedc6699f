"""Creates the demo's clinics, staff and patients."""

from datetime import time, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone
from tzlocal import get_localzone_name

from backend.accounts.models import User
from backend.clinical.enrolment import enrol_patient
from backend.clinics.models import Clinic, Duty, MemberRole
from backend.pathways.adjusting import approve_pathways
from duocor.demo.logins import (
    Login,
    add_person,
    email_of,
    has_account,
    login_of,
    new_password,
    patient_called,
    user_called,
)
from duocor.demo.midwives import add_midwives
from duocor.demo.people import DISCHARGED, WOMEN, Woman
from duocor.demo.units import create_fleet
from processing.gestation import TERM_DAYS, parse_gestation

LOGINS = ("midwife", "doctor", "patient", "other_patient", "engineer", "admin", "other_doctor", "colleague")


def create_cast() -> dict[str, Any]:
    """Return the content of demo.json, but for the address."""
    logins: dict[str, Login] = {}

    def person(login: str, name: str, clinic: Clinic, role: MemberRole) -> User:
        password = new_password() if login in LOGINS else None
        user = add_person(login, name, clinic, role, password)
        if password:
            logins[login] = login_of(user, password)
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
    approve_pathways(doctor, clinic, seen_version=clinic.version)
    logins["midwife"] = add_midwives(clinic)
    for woman in WOMEN:
        _enrol(doctor, woman, person(woman.login, woman.name, clinic, MemberRole.PATIENT), clinic)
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


@transaction.atomic
def enrol_former_patients() -> None:
    """They are only history, so the demo opens without them."""
    clinic = patient_called("patient").clinic
    for woman in DISCHARGED:
        if not has_account(woman.login):
            _enrol(
                user_called("doctor"),
                woman,
                add_person(woman.login, woman.name, clinic, MemberRole.PATIENT),
                clinic,
            )


def _enrol(doctor: User, woman: Woman, account: User, clinic: Clinic) -> None:
    today = timezone.localdate(timezone=clinic.zone)
    days_to_go = TERM_DAYS - parse_gestation(woman.gestation) - (woman.birth.days_ago if woman.birth else 0)
    patient = enrol_patient(
        doctor,
        clinic,
        name=woman.name,
        born_on=today - timedelta(days=374 * woman.age - 250),
        phone=f"+44 7700 900{woman.age:03}",
        address=f"{woman.age + len(woman.name)} Example Road, Riverside",
        due_date=today + timedelta(days=days_to_go),
        fetuses=woman.fetuses,
        parity=woman.parity,
        risk_factors=woman.risk_factors,
        medicines=woman.medicines,
        allergies=woman.allergies,
        has_no_allergies=not woman.allergies,
        teams=list(clinic.teams.filter(name=woman.team)),
        pathways=woman.pathways,
        has_been_seen=True,
        recording_every_days=woman.recording_every_days,
        pressure_every_days=woman.pressure_every_days,
    )
    patient.user = account
    patient.save()
