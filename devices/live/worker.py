"""A process that updates live traces. Any number may run, on any machine that reaches the database."""

import logging
import os
import threading
import time
from collections.abc import Callable

from django.db import Error as DatabaseError
from django.db import close_old_connections, connection

from devices.live.growing import update
from devices.live.turns import Turn, take_turn
from processing.pipeline import keep_freed_memory

LOOK_EVERY_S, AFTER_ERROR_S = 0.2, 1.0
RENEW_EVERY_S, TIME_LIMIT_S = 2, 60
logger = logging.getLogger(__name__)


def keep_updating(stop: threading.Event) -> None:
    """An update that hangs ends the whole process, for its supervisor to start another."""
    keep_freed_memory()
    minder = Minder(lambda: os._exit(1))
    threading.Thread(target=minder.mind, args=(stop,), daemon=True).start()
    while not stop.is_set():
        try:
            minder.in_hand = None, time.monotonic()
            if turn := take_turn():
                minder.in_hand = turn, time.monotonic()
                update(turn)
                close_old_connections()
            else:
                time.sleep(LOOK_EVERY_S)
        except DatabaseError:
            logger.exception("Live traces cannot be updated")
            connection.close()
            time.sleep(AFTER_ERROR_S)


class Minder:
    """Renews the lease of an update that takes long, and gives up on one that takes too long."""

    def __init__(self, give_up: Callable[[], None]) -> None:
        self._give_up = give_up
        self.in_hand: tuple[Turn | None, float] = None, time.monotonic()

    def mind(self, stop: threading.Event) -> None:
        while not stop.wait(RENEW_EVERY_S):
            self.look()

    def look(self) -> None:
        turn, since_s = self.in_hand
        if (taken_s := time.monotonic() - since_s) > TIME_LIMIT_S:
            logger.error("A live worker hangs, and ends itself")
            self._give_up()
        elif turn and taken_s > RENEW_EVERY_S:
            try:
                turn.renew()
            except DatabaseError:
                logger.warning("The lease of a live trace was not renewed")
            connection.close()
