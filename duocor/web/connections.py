"""What slow and idle clients may hold: connections, memory and the spool on disk.

When one of these runs short, whoever holds most of it loses a connection. So a newcomer always gets in.
"""

import asyncio
import math
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from aiohttp import web

FIRST_HEAD_WITHIN_S = 20
# Longer than a proxy keeps an idle connection, or we might close one just as it sends a request.
IDLE_S = 130
MOST_MEMORY_BYTES = 256 * 2**20
# Django copies an upload once more, and the store may be on the same disk.
SHARE_OF_DISK = 1 / 3
# Who holds a connection, if no caller is known.
NO_REQUEST, STRANGERS = "no request", "strangers"


class Allowance:
    def __init__(self, most: Callable[[], float]) -> None:
        self._most = most
        self._held: dict[str, dict[Connection, int]] = {}
        self._totals: dict[str, int] = {}
        self._holders: dict[Connection, str] = {}
        self.total = 0

    def hold(self, connection: "Connection", amount: int) -> None:
        """Set what the connection holds. If there is then too much, some are dropped: perhaps this one."""
        self.release(connection)
        holder = self._holders[connection] = connection.holder
        self._held.setdefault(holder, {})[connection] = amount
        self._totals[holder] = self._totals.get(holder, 0) + amount
        self.total += amount
        while self.total > self._most():
            greediest = max(self._totals, key=self._totals.__getitem__)
            next(iter(self._held[greediest])).drop()  # The one that has made no progress for longest.

    def has_room_for(self, amount: int) -> bool:
        """Whether it would fit if it were alone."""
        return amount <= self._most()

    def release(self, connection: "Connection") -> None:
        if (holder := self._holders.pop(connection, None)) is None:
            return
        amount = self._held[holder].pop(connection)
        self.total -= amount
        self._totals[holder] -= amount
        if not self._held[holder]:
            del self._held[holder], self._totals[holder]


class Connections(web.Server):
    def __init__(self, handler: Callable[..., Any], most: int) -> None:
        super().__init__(handler, handler_cancellation=True)
        self.places = Allowance(lambda: most)
        self.memory = Allowance(lambda: MOST_MEMORY_BYTES)
        spool_folder = tempfile.gettempdir()
        self.disk: Allowance = Allowance(
            lambda: SHARE_OF_DISK * (shutil.disk_usage(spool_folder).free + self.disk.total)
        )

    def __call__(self) -> "Connection":
        return Connection(self)

    def drop_overdue(self) -> None:
        now_s = time.monotonic()
        for connection in cast(list[Connection], self.connections):
            if now_s > connection.due_s:
                connection.drop()


class Connection(web.RequestHandler):
    def __init__(self, server: Connections) -> None:
        # A body that inflates by itself would be past its limit unseen.
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,
            read_bufsize=2**16,
        )
        self._all = server
        self._socket: asyncio.Transport | None = None
        self._head_bytes = 0
        self.holder = NO_REQUEST
        self.due_s = time.monotonic() + FIRST_HEAD_WITHIN_S

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._socket = cast(asyncio.Transport, transport)
        self._hold(self._all.places, 1)

    def connection_lost(self, exc: BaseException | None) -> None:
        self.drop()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self.holder == NO_REQUEST:
            self._head_bytes += len(data)
            self.hold_memory(self._head_bytes)
        super().data_received(data)

    def begin(self, holder: str) -> None:
        self.holder = holder
        self._all.memory.release(self)
        self.expect_progress_within(math.inf)

    def end(self, *, has_body_left: bool) -> None:
        self.holder, self._head_bytes = STRANGERS if has_body_left else NO_REQUEST, 0
        if has_body_left and self._socket:
            # aiohttp discards the rest for some seconds, so that its sender gets the answer and not a reset.
            with suppress(OSError):
                self._socket.write_eof()
        self._all.memory.release(self)
        self._all.disk.release(self)
        self.expect_progress_within(IDLE_S)

    def expect_progress_within(self, wait_s: float) -> None:
        self.due_s = time.monotonic() + wait_s
        self._hold(self._all.places, 1)

    def hold_memory(self, size_bytes: int) -> None:
        self._hold(self._all.memory, size_bytes)

    def hold_disk(self, size_bytes: int) -> None:
        self._hold(self._all.disk, size_bytes)

    def could_spool(self, size_bytes: int) -> bool:
        return self._all.disk.has_room_for(size_bytes)

    def _hold(self, allowance: Allowance, amount: int) -> None:
        if self._socket:
            allowance.hold(self, amount)

    def drop(self) -> None:
        for allowance in (self._all.places, self._all.memory, self._all.disk):
            allowance.release(self)
        if self._socket:
            self._socket.abort()
        self._socket = None
