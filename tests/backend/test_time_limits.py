"""A stalled database gives a quick refusal and a red probe, on whichever database the tests run."""

import re
from contextlib import contextmanager
from dataclasses import replace
from uuid import uuid4

import pytest
from django.db import OperationalError, connection, connections, transaction
from django.test import Client
from django.utils import timezone

from backend.audit import chain, log
from backend.audit.models import AuditEntry, WaitingEntry
from backend.base.database import time_limits
from backend.base.database.sqlite3 import base as sqlite
from backend.care.models.observations import Reading
from backend.jobs.models import Heartbeat
from duocor import health
from tests.cast import api_of, browser_of
from tests.running_demo import wait_for

pytestmark = pytest.mark.django_db(transaction=True)
SEVERE = {"systolic_mmhg": 172, "diastolic_mmhg": 114}
SHORT = replace(time_limits.BACKGROUND, lock_s=0.1, statement_s=0.1)
COUNT_TO = (
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %s) SELECT count(*) FROM n"
)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(time_limits, "URGENT", replace(time_limits.URGENT, lock_s=0.1))
    monkeypatch.setattr(time_limits, "STALL_REMEMBERED_S", 0)
    monkeypatch.setattr(health, "WRITE_AT_MOST_EVERY_S", 0)
    monkeypatch.setattr(sqlite, "LOOK_EVERY_S", 0.05)


@contextmanager
def stalled(statement="UPDATE patients_patient SET version = version"):
    other = connections.create_connection("default")
    try:
        with other.cursor() as cursor:
            cursor.execute("BEGIN")
            cursor.execute(statement)
            yield
            cursor.execute("ROLLBACK")  # Closing alone returns before PostgreSQL has freed the locks.
    finally:
        other.close()


def test_she_is_told_to_call_and_her_entry_can_be_sent_again(patient):
    browser, url = browser_of(patient.user), f"/my/{patient.pk}/reading/"
    browser.raise_request_exception = False
    with stalled():
        answer = browser.post(url, SEVERE | {"sender_key": uuid4(), "note": '"><b>'})

    assert answer.status_code == 503
    assert re.search("Not received.*call now", answer.text)
    assert '"><b>' not in answer.text
    assert not Reading.objects.exists()

    kept = dict(re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', answer.text))
    assert [browser.post(url, kept).status_code for _ in range(2)] == [302, 302]
    assert Reading.objects.get().systolic_mmhg == 172


def test_the_api_says_so_too_and_readiness_fails_until_the_stall_ends(patient):
    api = api_of(patient.user)
    with stalled():
        answer = api.post("/api/v1/readings/", SEVERE | {"patient": patient.pk}, "application/json")
        failing = Client().get("/readyz").json()["failing"]

    assert (answer.status_code, answer.json()["error"]["code"]) == (503, "unavailable")
    assert re.search("Not received.*call now", answer.json()["error"]["message"])
    assert failing == ["database" if connection.vendor == "sqlite" else "database:locks"]
    assert Client().get("/readyz").status_code == 200


def test_both_probes_prove_a_write(clinic):
    assert Client().get("/healthz").status_code == 200
    with stalled("UPDATE jobs_heartbeat SET at = at"):
        assert [Client().get(path).status_code for path in ("/healthz", "/readyz")] == [503, 503]


def test_a_reading_is_kept_and_logged_while_the_audit_chain_is_held(patient, monkeypatch):
    api = api_of(patient.user)
    with monkeypatch.context() as patch:
        if is_sqlite := connection.vendor == "sqlite":  # Its only lock is the one on all writing.
            patch.setattr(chain, "_try_lock", lambda: False)
        with stalled("SELECT 1" if is_sqlite else f"SELECT pg_advisory_xact_lock({chain.CHAIN_LOCK})"):
            answer = api.post("/api/v1/readings/", SEVERE | {"patient": patient.pk}, "application/json")
            chain.chain_waiting_entries()

    assert answer.status_code == 201
    assert WaitingEntry.objects.filter(action="reading.entered").exists()
    assert log.check_chain().broken_at_id is None
    assert AuditEntry.objects.filter(action="reading.entered").count() == 1


def test_a_statement_that_never_ends_is_cut_off():
    with time_limits.applied(SHORT), pytest.raises(OperationalError), connection.cursor() as cursor:
        cursor.execute(COUNT_TO, [10**9])

    assert not Heartbeat.objects.exists()


def test_a_transaction_that_stands_idle_loses_its_locks_and_commits_nothing(settings):
    settings.DATABASE_IDLE_S = 0.1
    other = connections.create_connection("default")
    with pytest.raises(OperationalError), time_limits.applied(replace(SHORT, statement_s=9)):  # noqa: SIM117
        with transaction.atomic():
            Heartbeat.note("contested")
            Heartbeat.note("half done")
            with time_limits.applied(time_limits.BACKGROUND), other.cursor() as cursor:
                cursor.execute(
                    "INSERT INTO jobs_heartbeat (name, at) VALUES ('contested', %s)", ["2026-01-01"]
                )
            other.close()

    connection.close()
    assert list(Heartbeat.objects.values_list("name", flat=True)) == ["contested"]


def test_a_migration_or_a_backup_may_stand_idle(settings):
    settings.DATABASE_IDLE_S = 0.01
    with time_limits.applied(time_limits.NONE), transaction.atomic():
        if connection.vendor == "postgresql":
            connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        Heartbeat.note("slow")
        began = timezone.now()
        wait_for(lambda: (timezone.now() - began).total_seconds() > 0.3, 30, "the limit to pass")

    assert Heartbeat.objects.exists()
