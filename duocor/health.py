"""What a proxy, a container engine or an outside monitor asks. The answers name no one, so anyone may."""

import math
import threading
import time
from collections.abc import Callable

from celery import current_app
from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from backend.base.storage import store
from backend.jobs import status
from backend.recordings.models import Recording

PROBE_AT_MOST_EVERY_S = 2.0
FROZEN_AFTER_S = 5.0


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


def _reach_broker() -> None:
    with current_app.connection_for_write() as connection:
        connection.ensure_connection(max_retries=0)
        connection.channel().close()


STORE = Probe(lambda: store.probe())
BROKER = Probe(_reach_broker)


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    """An upload needs the database and the store. It does not need the broker or a worker."""
    try:
        Recording.objects.exists()
    except DatabaseError:
        return JsonResponse({"status": "no database"}, status=503)
    if not STORE.is_up():
        return JsonResponse({"status": "no file store"}, status=503)
    return JsonResponse({"status": "ok"})


@login_not_required
@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    """Whether a recording would be analysed and its alert delivered in time."""
    try:
        failing = [f"queue:{queue.name}" for queue in status.queues() if queue.is_stale]
        failing += [f"round:{one.name}" for one in status.periodic_tasks() if one.is_stale]
    except DatabaseError:
        failing = ["database"]
    failing += [name for name, probe in (("store", STORE), ("broker", BROKER)) if not probe.is_up()]
    return JsonResponse(
        {"status": "failing" if failing else "ok", "failing": failing}, status=503 if failing else 200
    )
