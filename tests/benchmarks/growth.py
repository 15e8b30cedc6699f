"""Does four times the data take more than four times as long? ``python -m tests.benchmarks.growth``

It times the audit search, its CSV, and all pages of FHIR's ``$everything``. Set DUOCOR_TEST_DATABASE_URL to measure
on PostgreSQL.
"""

# ruff: noqa: E402
import os
import time

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from django.db import connection
from django.test.utils import setup_databases, setup_test_environment, teardown_databases

from backend.clinics.models import Clinic, MemberRole
from tests.cast import api_of, browser_of, enrolled, member
from tests.downloading import downloaded
from tests.long_records import lengthen_log, lengthen_record, pages_of_everything

ENTRIES, READINGS, GROWTH = 5000, 1500, 4
RUNS = 2


def least_s(work):
    """SQLite works in this process, so its CPU time can be taken, which a busy machine disturbs less."""
    clock, times_s = time.process_time if connection.vendor == "sqlite" else time.perf_counter, []
    for _ in range(RUNS):
        started_s = clock()
        work()
        times_s.append(clock() - started_s)
    return min(times_s)


def measure():
    clinic = Clinic.objects.create(name="Riverside", phone="1")
    doctor = member(clinic, MemberRole.DOCTOR, "Doctor")
    patient, api = enrolled(clinic, doctor, "Patient"), api_of(doctor)
    admin = browser_of(member(clinic, MemberRole.ADMIN, "Administrator"))
    works = {
        "Audit search, first page": lambda: admin.get("/clinic/audit/"),
        "Audit search that finds nothing": lambda: admin.get("/clinic/audit/?kind=emergency"),
        "Audit log as CSV": lambda: downloaded(admin, admin.get("/clinic/audit/export/")).getvalue(),
        "$everything, all pages": lambda: list(pages_of_everything(api, patient)),
    }
    times_s = []
    for more in (1, GROWTH - 1):
        lengthen_log(clinic, patient, more * ENTRIES)
        lengthen_record(patient, more * READINGS)
        if connection.vendor == "postgresql":
            connection.cursor().execute("ANALYZE")
        times_s.append([least_s(work) for work in works.values()])
    print(f"{ENTRIES} entries and {READINGS} readings, then {GROWTH} times as many, on {connection.vendor}:")
    for name, small_s, large_s in zip(works, *times_s, strict=True):
        print(f"{name}: {small_s:.3f} s, then {large_s:.3f} s: {large_s / small_s:.1f} times")


def main():
    setup_test_environment()
    databases = setup_databases(verbosity=0, interactive=False)
    try:
        measure()
    finally:
        teardown_databases(databases, verbosity=0)


if __name__ == "__main__":
    main()
