"""The people of the busy hour. Run as a module, this enrols them, and prints how each signs in."""

import json
import sys

PASSWORD = "a long test password"
SIGN_INS, EXPORTS, ESCALATING, LAKESIDE_DOCTORS, HANGING_PAGES, CROWD = 24, 8, 10, 12, 16, 60


def _enrol(pager_url, hanging_url, probe_count):
    from duocor.launcher import start

    start(None)
    from datetime import date, timedelta

    from django.contrib.auth.hashers import make_password
    from django.db import transaction

    from backend.accounts import second_factor
    from backend.accounts.models import ApiToken, User
    from backend.clinical.observations import record_reading
    from backend.clinics.models import Clinic, MemberRole, Membership
    from backend.patients.models import Patient, Pregnancy
    from devices.registry.keys import issue_key
    from tests.cast import browser_of
    from tests.devices.ingest.cast import registered

    hashed = make_password(PASSWORD)

    def person(clinic, role):
        user = User.objects.create(
            email=f"user{User.objects.count()}@clinic.example", name="A", password=hashed
        )
        Membership.objects.create(user=user, clinic=clinic, role=role)
        if role != MemberRole.PATIENT:
            second_factor.install(user)
        return user

    def woman(clinic, doctors):
        user = person(clinic, MemberRole.PATIENT)
        patient = Patient.objects.create(clinic=clinic, user=user, name="A woman", born_on=date(1994, 3, 8))
        patient.care_team.add(*doctors)
        Pregnancy.objects.create(patient=patient, due_date=patient.today + timedelta(weeks=7))
        return patient

    def login(who):
        user = getattr(who, "user", who)
        return {
            "id": str(who.pk),
            "email": user.email,
            "token": ApiToken.issue(user, "load")[1],
            "session": browser_of(user).session.session_key,
        }

    def with_cuff(patient):
        unit = registered(patient.clinic, f"CUFF-{patient.pk.hex[-12:]}", patient)
        return login(patient) | {"unit_key": issue_key(None, unit)}

    with transaction.atomic():
        riverside = Clinic.objects.create(name="Riverside", phone="+44 20 7946 0100", webhook_url=pager_url)
        hillview = Clinic.objects.create(name="Hillview", phone="+44 20 7946 0200", webhook_url=hanging_url)
        lakeside = Clinic.objects.create(name="Lakeside", phone="+44 20 7946 0300")
        doctors = [person(riverside, MemberRole.DOCTOR) for _ in range(EXPORTS)]
        hillviews = [person(hillview, MemberRole.DOCTOR)]
        lakesides = [person(lakeside, MemberRole.DOCTOR) for _ in range(LAKESIDE_DOCTORS)]
        for _ in range(ESCALATING):
            patient = woman(lakeside, lakesides[:1])
            record_reading(patient.user, patient, systolic_mmhg=170, diastolic_mmhg=115)
        return {
            "doctors": [login(doctor) for doctor in doctors],
            "engineer": login(person(riverside, MemberRole.ENGINEER)),
            "recorded": login(woman(riverside, doctors)),
            "signing_in": [woman(riverside, doctors[:1]).user.email for _ in range(SIGN_INS)],
            "hillview": [login(woman(hillview, hillviews)) for _ in range(HANGING_PAGES)],
            "crowd": [login(woman(riverside, doctors[1:2])) for _ in range(CROWD)],
            # A woman's second severe reading pages nobody, so each measurement has a woman of its own.
            "probes": [with_cuff(woman(riverside, doctors[:1])) for _ in range(probe_count)],
        }


if __name__ == "__main__":
    print(json.dumps(_enrol(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
