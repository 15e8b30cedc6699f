"""Does a clinic ten times the size make the doctor's pages slower? ``python -m tests.benchmarks.clinic``

One doctor has all the patients, which is the worst case. Set DUOCOR_TEST_DATABASE_URL to measure on PostgreSQL.
"""

# ruff: noqa: E402
import os
import statistics
import time
from datetime import date, timedelta

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from django.db import connection, transaction
from django.test.utils import (
    CaptureQueriesContext,
    setup_databases,
    setup_test_environment,
    teardown_databases,
)
from django.utils import timezone

from backend.alerts.models import Alert, Firing
from backend.care.models.observations import Reading
from backend.clinics.models import Clinic, MemberRole
from backend.jobs.models import Job
from backend.patients.models import Patient, Pregnancy
from backend.recordings.models import Analysis, Recording
from backend.reports.models import Report
from tests.cast import browser_of, member

SMALL, LARGE, RECORDINGS_EACH = 200, 2000, 25
RUNS = 41
MOST_RATIO = 2


@transaction.atomic
def add_patients(clinic, doctor, count):
    """Of the women, half have a recording awaiting review and a tenth an open alert; all have closed ones."""
    now, reason = timezone.now(), {"template": "A reason.", "values": {}}
    rows = {
        model: [] for model in (Patient, Pregnancy, Job, Recording, Analysis, Report, Reading, Alert, Firing)
    }

    def add(model, **fields):
        rows[model].append(model(**fields))
        return rows[model][-1]

    for number in range(count):
        patient = add(Patient, clinic=clinic, name=f"Patient {number}", born_on=date(1990, 1, 1))
        pregnancy = add(Pregnancy, patient=patient, due_date=now.date() + timedelta(days=30))
        for day in range(RECORDINGS_EACH):
            at, awaits = now - timedelta(days=day, seconds=number), day == 0 and number % 2 == 0
            times = {"created_at": at, "captured_at": at, "review_due_at": at}
            recording = add(
                Recording, patient=patient, pregnancy=pregnancy, sha256=day, awaits_review=awaits, **times
            )
            job = add(Job, kind="analysis", status="done", time_limit_s=1)
            figures = {"fetus_is_readable": True, "baseline_bpm": 140, "stv_ms": 8, "signal_loss": 0.1}
            recording.analysis = add(Analysis, recording=recording, job=job, **figures)
            add(Reading, patient=patient, taken_at=at, systolic_mmhg=120, diastolic_mmhg=80)
            if not awaits:
                add(
                    Report,
                    recording=recording,
                    patient=patient,
                    patient_born_on=patient.born_on,
                    signed_by=doctor,
                    signed_at=at,
                    next_step="continue",
                )
        for closed_at in (now, now, None) if number % 10 == 0 else (now, now):
            state = {"closed_at": closed_at, "outcome": "seen" if closed_at else "", "escalates_at": now}
            alert = add(
                Alert,
                patient=patient,
                rule="stv_low",
                level=3,
                owner=doctor,
                due_at=now - timedelta(seconds=number),
                **state,
            )
            newest = None if closed_at else rows[Recording][-RECORDINGS_EACH]
            add(Firing, alert=alert, cause=str(alert.pk), reason=reason, recording=newest)
    for model, objects in rows.items():
        model.objects.bulk_create(objects, batch_size=2000)
    team = Patient.care_team.through
    team.objects.bulk_create(team(patient=patient, user=doctor) for patient in rows[Patient])
    return rows[Patient][0]


def measure(browser, url):
    """Return the queries and the median milliseconds of a page."""
    if connection.vendor == "postgresql":
        connection.cursor().execute("ANALYZE")  # As autovacuum would have.
    with CaptureQueriesContext(connection) as queries:
        assert browser.get(url).status_code == 200
    count, times_ms = len(queries), []
    for _ in range(RUNS):
        started = time.perf_counter()
        browser.get(url)
        times_ms.append(1000 * (time.perf_counter() - started))
    return count, statistics.median(times_ms)


def main():
    clinic = Clinic.objects.create(name="Large", phone="1")
    doctor = member(clinic, MemberRole.DOCTOR, "Doctor")
    patient, browser = add_patients(clinic, doctor, SMALL), browser_of(doctor)
    pages = {"worklist": "/worklist/", "patient's page": f"/patients/{patient.pk}/"}
    small = {name: measure(browser, url) for name, url in pages.items()}
    add_patients(clinic, doctor, LARGE - SMALL)
    print(
        f"{connection.vendor}: {SMALL} patients against {LARGE}, with {Recording.objects.count()} recordings"
    )
    is_met = True
    for name, url in pages.items():
        (few, quick_ms), (many, slow_ms) = small[name], measure(browser, url)
        print(
            f"{name:<16}{few} / {many} queries  {quick_ms:.1f} / {slow_ms:.1f} ms  ratio {slow_ms / quick_ms:.2f}"
        )
        is_met &= few == many and slow_ms <= MOST_RATIO * quick_ms
    return 0 if is_met else 1


if __name__ == "__main__":
    setup_test_environment()
    databases = setup_databases(verbosity=0, interactive=False, serialized_aliases=())
    try:
        raise SystemExit(main())
    finally:
        teardown_databases(databases, verbosity=0)
