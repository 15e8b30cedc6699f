"""Four times the data must take no more than about four times the work."""

import pytest
from django.db import connection

from backend.clinics.models import MemberRole
from backend.export import audit_export
from tests.cast import api_of, browser_of, member
from tests.downloading import downloaded
from tests.long_records import database_work, lengthen_log, lengthen_record, pages_of_everything

pytestmark = pytest.mark.skipif(connection.vendor != "sqlite", reason="It counts SQLite's steps.")


def growth(lengthen, work):
    """Return by how many times the queries and the steps grow."""
    counts = []
    for more in (1, 3):
        lengthen(more)
        with database_work() as done:
            work()
        counts.append(done)
    return counts[1].queries / counts[0].queries, counts[1].steps / counts[0].steps


@pytest.fixture
def admin(clinic):
    return browser_of(member(clinic, MemberRole.ADMIN, "Helen Ward"))


@pytest.fixture
def longer_log(clinic, patient):
    return lambda more: lengthen_log(clinic, patient, 600 * more)


@pytest.mark.parametrize(("query", "most"), [("", 1.5), ("?kind=sign_in", 4.2), ("?kind=emergency", 4.2)])
def test_the_audit_search(admin, longer_log, query, most):
    queries, steps = growth(longer_log, lambda: admin.get(f"/clinic/audit/{query}"))

    assert queries < 1.1 and steps < most


def test_the_audit_log_as_csv(admin, longer_log, monkeypatch):
    monkeypatch.setattr(audit_export, "BATCH", 100)
    monkeypatch.setattr("frontend.security.audit_log.MOST_ENTRIES_AT_ONCE", 10)

    assert max(growth(longer_log, lambda: downloaded(admin, admin.get("/clinic/audit/export/")))) < 4.2


def test_all_pages_of_everything(doctor, patient):
    api, pages = api_of(doctor), []

    def read():
        pages[:] = pages_of_everything(api, patient, "?_count=20")

    assert max(growth(lambda more: lengthen_record(patient, 100 * more), read)) < 4.5
    assert {page["total"] for page in pages} == {sum(len(page["entry"]) for page in pages)} == {802}


def test_the_first_page_of_everything_has_the_database_count_the_rest(doctor, patient):
    api = api_of(doctor)
    api.get("/api/fhir/Patient")

    queries, _steps = growth(
        lambda more: lengthen_record(patient, 400 * more),
        lambda: next(pages_of_everything(api, patient, "?_count=9")),
    )

    assert queries == 1
