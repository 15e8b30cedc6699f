"""Does a clinic ten times the size make the doctor's pages slower? ``python -m tests.benchmarks.clinic``

One doctor has all the patients, which is the worst case. The two sizes are two databases, asked in turn, so that
other load on the machine falls on both. Set DUOCOR_TEST_DATABASE_URL to measure on PostgreSQL.
"""

# ruff: noqa: E402
import os
import statistics
import time
from collections import defaultdict

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from django.db import connection
from django.test.utils import (
    CaptureQueriesContext,
    setup_databases,
    setup_test_environment,
    teardown_databases,
)

from backend.base.database import time_limits
from backend.clinics.models import Clinic, MemberRole
from tests.cast import browser_of, member
from tests.large_clinic import add_patients

SMALL, LARGE = 200, 2000
ROUNDS, RUNS = 5, 3
MOST_RATIO = 2


def analyse():
    connection.cursor().execute("VACUUM ANALYZE" if connection.vendor == "postgresql" else "ANALYZE")
    connection.close()


def use(database):
    connection.close()
    connection.settings_dict["NAME"] = database


def timed_ms(browser, url):
    started = time.perf_counter()
    assert browser.get(url).status_code == 200
    return 1000 * (time.perf_counter() - started)


def counted(browser, url):
    """Return a page's queries and its milliseconds."""
    with CaptureQueriesContext(connection) as queries:
        took_ms = timed_ms(browser, url)
    return len(queries), took_ms


def compare(browser, pages, databases):
    queries, times_ms = {}, defaultdict(list)
    for _ in range(ROUNDS):
        for size, database in databases.items():
            use(database)
            for name, url in pages.items():
                queries[name, size], _cold_ms = counted(browser, url)
                times_ms[name, size] += [timed_ms(browser, url) for _ in range(RUNS)]
    is_met = True
    for name in pages:
        few, many = (queries[name, size] for size in databases)
        quick_ms, slow_ms = (statistics.median(times_ms[name, size]) for size in databases)
        print(
            f"{name:<16}{few} / {many} queries  {quick_ms:.0f} / {slow_ms:.0f} ms  ratio {slow_ms / quick_ms:.2f}"
        )
        is_met &= few == many and slow_ms <= MOST_RATIO * quick_ms
    for size, database in databases.items():
        use(database)
        count, took_ms = counted(browser, "/board/all/")
        print(f"The whole board of {size}, to print: {count} queries, {took_ms / 1000:.1f} s")
    return is_met


def main():
    clinic = Clinic.objects.create(name="Large", phone="1")
    doctor = member(clinic, MemberRole.DOCTOR, "Doctor")
    creation, large = connection.creation, connection.settings_dict["NAME"]
    with time_limits.applied(time_limits.NONE):
        patient, browser = add_patients(clinic, doctor, SMALL), browser_of(doctor)
        analyse()
        creation.clone_test_db("small", verbosity=0, autoclobber=True)
        small = creation.get_test_db_clone_settings("small")["NAME"]
        add_patients(clinic, doctor, LARGE - SMALL)
        analyse()
    pages = {
        "worklist": "/worklist/",
        "  filtered": "/worklist/?whose=mine&pathway=hypertension",
        "board": "/board/",
        "patient's page": f"/patients/{patient.pk}/",
    }
    print(f"{connection.vendor}: {SMALL} patients against {LARGE}")
    try:
        return 0 if compare(browser, pages, {SMALL: small, LARGE: large}) else 1
    finally:
        use(large)
        creation.destroy_test_db(verbosity=0, suffix="small")


if __name__ == "__main__":
    setup_test_environment()
    databases = setup_databases(verbosity=0, interactive=False, serialized_aliases=())
    try:
        raise SystemExit(main())
    finally:
        teardown_databases(databases, verbosity=0)
