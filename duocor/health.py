"""What a proxy, a container engine or an outside monitor asks. The answers name no one, so anyone may."""

import math
import threading
import time
from collections.abc import Callable

from celery import current_app
from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.db import connection
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from backend.base.database import time_limits
from backend.base.storage import store
from backend.endings.models import Discharge, LetterLoss
from backend.jobs import status
from backend.jobs.models import Heartbeat
from backend.patients.models import Patient
from backend.recordings.models import EVIDENCE, LostFile

PROBE_AT_MOST_EVERY_S = 2.0
FROZEN_AFTER_S = 5.0
WRITE_AT_MOST_EVERY_S = 0.2
# Another transaction that has been open for long, and holds a patient's row, the audit chain or a whole table.
STALLED_LOCKS = """
    SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND granted
      AND xact_start < clock_timestamp() - make_interval(secs => %s) AND locktype IN ('relation', 'advisory')
      AND (mode IN ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')
           OR relation = %s::regclass AND mode IN ('RowShareLock', 'RowExclusiveLock'))
"""


class Probe:
    """Asks seldom and one at a time, so that a frozen server cannot tie up every thread of ours."""

    def __init__(self, ask: Callable[[], object]) -> None:
        self._ask = ask
        self._asking = threading.Lock()
        self._is_up, self._next_s, self._answer_due_s = False, 0.0, math.inf

    def is_up(self) -> bool:
        if time.monotonic() >= self._next_s and self._asking.acquire(blocking=False):
            self._answer_due_s = time.monotonic() + FROZEN_AFTER_S
            try:
                self._ask()
                self._is_up = True
            except Exception:  # Each store and each broker has errors of its own.
                self._is_up = False
            finally:
                self._next_s, self._answer_due_s = time.monotonic() + PROBE_AT_MOST_EVERY_S, math.inf
                self._asking.release()
        # A network volume that hangs never raises, and the last answer would stand for good.
        return self._is_up and time.monotonic() < self._answer_due_s


class WriteProbe:
    """Whether the database takes a write. All who ask at once share one, so a flood of probes holds up no reading."""

    def __init__(self) -> None:
        self._writing = threading.Lock()
        self._is_up, self._ended_s = False, -math.inf

    def is_up(self) -> bool:
        asked_s = time.monotonic()
        with self._writing, time_limits.applied(time_limits.URGENT):
            if self._ended_s <= asked_s - WRITE_AT_MOST_EVERY_S:
                try:
                    Heartbeat.note("probe")
                    self._is_up = True
                except DatabaseError:
                    self._is_up = False
                self._ended_s = time.monotonic()
            return self._is_up


def has_stalled_locks() -> bool:
    """PostgreSQL takes the probe's write even while one patient's readings are refused."""
    if connection.vendor != "postgresql":
        return False
    with connection.cursor() as cursor:
        cursor.execute(STALLED_LOCKS, [time_limits.URGENT.lock_s, Patient._meta.db_table])
        return cursor.fetchone() is not None


def _reach_broker() -> None:
    with current_app.connection_for_write() as broker:
        broker.ensure_connection(max_retries=0)
        broker.channel().close()


DATABASE = WriteProbe()
STORE = Probe(lambda: store.probe())
BROKER = Probe(_reach_broker)


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    """An upload needs the database and the store. It does not need the broker or a worker."""
    if not DATABASE.is_up():
        return JsonResponse({"status": "no database"}, status=503)
    if not STORE.is_up():
        return JsonResponse({"status": "no file store"}, status=503)
    return JsonResponse({"status": "ok"})


def _failing_in_the_database() -> list[str]:
    if not DATABASE.is_up():
        return ["database"]
    try:
        return [
            *(["database:locks"] if has_stalled_locks() else []),
            *(f"queue:{queue.name}" for queue in status.queues() if queue.is_stale),
            *(f"round:{one.name}" for one in status.periodic_tasks() if one.is_stale),
            *(
                ["lost_files"]
                if LostFile.objects.filter(kind__in=EVIDENCE, is_accepted=False).exists()
                or Discharge.objects.filter(letter_loss=LetterLoss.LOST).exists()
                else []
            ),
        ]
    except DatabaseError:
        return ["database"]


@login_not_required
@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    """Whether a recording would be analysed and its alert delivered in time, and no evidence is lost."""
    failing = _failing_in_the_database()
    failing += [name for name, probe in (("store", STORE), ("broker", BROKER)) if not probe.is_up()]
    return JsonResponse(
        {"status": "failing" if failing else "ok", "failing": failing}, status=503 if failing else 200
    )
