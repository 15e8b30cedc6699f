"""A long audit log and a long record, and the requests that read all of each."""

import json
from contextlib import contextmanager
from datetime import timedelta
from types import SimpleNamespace
from uuid import uuid4

from django.db import connection
from django.utils import timezone

from backend.accounts.models import User
from backend.audit.models import AuditEntry
from backend.care.models.observations import Reading
from backend.clinics.models import MemberRole, Membership

ENTRIES_FOR_A_MEMBER = 20
STEPS = 100


def lengthen_log(clinic, patient, entries):
    """The clinic gains members as its log grows. Half of the entries are sign-ins, which belong to no clinic."""
    users = User.objects.bulk_create(
        User(email=f"{uuid4()}@clinic.example", name="Someone")
        for _ in range(entries // ENTRIES_FOR_A_MEMBER)
    )
    Membership.objects.bulk_create(
        Membership(user=user, clinic=clinic, role=MemberRole.PATIENT) for user in users
    )

    def entry(number):
        user = users[number % len(users)]
        own = {
            "action": "patient.read",
            "clinic_id": clinic.pk,
            "patient_id": patient.pk,
            "object_id": patient.pk,
        }
        signed_in = {"action": "user.signed_in", "object_type": "accounts.user", "object_id": user.pk}
        return AuditEntry(
            **(own if number % 2 else signed_in),
            at=timezone.now(),
            actor=user,
            detail_json=json.dumps({}),
            previous_hash=uuid4().hex,
            hash=uuid4().hex,
        )

    AuditEntry.objects.bulk_create(map(entry, range(entries)))


def lengthen_record(patient, readings):
    first, now = patient.readings.count(), timezone.now()
    Reading.objects.bulk_create(
        Reading(
            patient=patient,
            taken_at=now - timedelta(hours=n),
            systolic_mmhg=120,
            diastolic_mmhg=80,
            pulse_bpm=80,
        )
        for n in range(first, first + readings)
    )


def pages_of_everything(api, patient, query=""):
    url = f"/api/fhir/Patient/{patient.pk}/$everything{query}"
    while url:
        yield (page := api.get(url).json())
        url = next((link["url"] for link in page["link"] if link["relation"] == "next"), None)


@contextmanager
def database_work():
    """Count the queries, and SQLite's own steps. Unlike a time, both are the same in every run."""
    work = SimpleNamespace(queries=0, steps=0)

    def step():
        work.steps += STEPS

    def query(execute, *arguments):
        work.queries += 1
        return execute(*arguments)

    connection.connection.set_progress_handler(step, STEPS)
    try:
        with connection.execute_wrapper(query):
            yield work
    finally:
        connection.connection.set_progress_handler(None, 0)
