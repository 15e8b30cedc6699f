"""The one process that talks to clients. It runs no view, so nothing that a view does can hold it up."""

import asyncio
import io
import logging
import resource
import socket
import time
import zlib
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import IO, cast
from urllib.parse import unquote_to_bytes

from aiohttp import web
from aiohttp.http import HttpProcessingError
from django.core.handlers.wsgi import WSGIRequest

from duocor.web import bodies, handover, refusals, triage
from duocor.web.callers import Callers, NoDatabaseError, address_of, credential_of
from duocor.web.connections import STRANGERS, Connection, Connections
from duocor.web.handover import Answer, Environ, NoAnswerError
from duocor.web.lanes import (
    ANONYMOUS,
    FILES,
    NEWS,
    PAGED,
    PAGES,
    PASSWORDS,
    PATIENTS,
    PROBES,
    UNITS,
    URGENT,
    Lane,
)
from duocor.web.routes import SMALL_BYTES, route_at
from duocor.web.turns import Turns

OPEN_FILES = 10_240
# A connection may have a spooled body and an answer's file open too.
FILES_PER_CONNECTION, SPARE_FILES = 3, 640
BACKLOG = 512
HEAD_BYTES = 64 * 2**10
SUSPECT_AFTER_S = 2
# Less than the 20 s for which a phone's outbox waits.
URGENT_WITHIN_S = 15
# A reading is far smaller. What is larger costs more to parse and to show again, and waits with the pages.
URGENT_BYTES = 8 * 2**10
# The largest body, in bytes, whose sender is sure to get the reason for a refusal, and not a reset.
DISCARDED, DISCARDED_PAST_LIMIT = 128 * 2**20, 8 * 2**20
GRACE_S = 3
Inboxes = Mapping[Lane, Sequence[socket.socket]]
logger = logging.getLogger(__name__)


def _environ_of(request: web.BaseRequest) -> Environ:
    path, query = (
        text.encode(errors="surrogateescape")
        for text in (request.rel_url.raw_path, request.rel_url.raw_query_string)
    )
    host, port = cast(tuple[str, int], request.get_extra_info("sockname", ("", 0)))[:2]
    headers: dict[str, str] = {}
    for raw_name, raw_value in request.raw_headers:
        if b"_" not in raw_name:  # X_Forwarded_For would pass for the proxy's header.
            name, value = raw_name.decode("latin-1").upper().replace("-", "_"), raw_value.decode("latin-1")
            name = name if name == "CONTENT_TYPE" else f"HTTP_{name}"
            between = "; " if name == "HTTP_COOKIE" else ", "
            headers[name] = f"{headers[name]}{between}{value}" if name in headers else value
    for framing in ("HTTP_CONTENT_LENGTH", "HTTP_TRANSFER_ENCODING"):
        headers.pop(framing, None)
    return headers | {
        "REQUEST_METHOD": request.method,
        "SCRIPT_NAME": "",
        "PATH_INFO": "/" + unquote_to_bytes(path).decode("latin-1").lstrip("/"),
        "QUERY_STRING": query.decode("latin-1"),
        "REMOTE_ADDR": request.remote or "",
        "SERVER_NAME": host,
        "SERVER_PORT": str(port),
        "SERVER_PROTOCOL": f"HTTP/{request.version.major}.{request.version.minor}",
        "wsgi.url_scheme": "http",
    }


def _head_of(environ: Environ) -> WSGIRequest:
    """With no type of content, since Django would parse it here, at a cost that the sender chooses."""
    return WSGIRequest(environ | {"wsgi.input": io.BytesIO(), "CONTENT_TYPE": ""})


class Front:
    def __init__(self, inboxes: Inboxes) -> None:
        self._callers = Callers()
        self._processes = {
            lane: [(inbox, Turns(lane.threads, lane.threads_per_caller)) for inbox in its]
            for lane, its in inboxes.items()
        }
        self._outage_at_s = 0.0
        """When the urgent lane last answered, if that was "not received"."""
        self._asking: set[asyncio.Task[Answer]] = set()

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        connection = cast(Connection, request.protocol)
        connection.begin(STRANGERS)
        try:
            with ExitStack() as opened:
                answer = await self._answer(request, connection, opened)
            with closing(answer):
                most_bytes = DISCARDED_PAST_LIMIT if answer.status == 413 else DISCARDED
                await bodies.discard_rest(request, most_bytes)
                read_on = partial(self._ask, FILES, connection.holder)
                return await bodies.send(request, connection, answer, read_on)
        except Exception as error:
            if not isinstance(error, ConnectionError):
                logger.exception("An answer could not be sent")
            connection.drop()  # So that a part of an answer cannot pass for the whole.
            return web.Response(status=500)
        finally:
            connection.end(has_body_left=not request.content.is_eof())

    async def _answer(self, request: web.BaseRequest, connection: Connection, opened: ExitStack) -> Answer:
        environ = _environ_of(request)
        if sum(len(name) + len(value) for name, value in request.raw_headers) > HEAD_BYTES:
            return refusals.malformed(_head_of(environ | {"HTTP_COOKIE": ""}))
        head = _head_of(environ)
        route = route_at(head.path_info)
        lane = route.lane_for(request.method)
        if route.most_bytes and (request.content_length or 0) > route.most_bytes:
            return refusals.too_large(head, route)
        owner, is_unchecked = None, False
        if not route.is_for_anyone and (credential := credential_of(head, is_for_units=lane is UNITS)):
            try:
                owner = await self._callers.owner_of(credential)
            except NoDatabaseError:
                is_unchecked = True
        if owner:
            connection.begin(owner)
        elif not (route.is_for_anyone or is_unchecked):
            lane = ANONYMOUS
        most_bytes = route.most_bytes if owner else min(route.most_bytes, SMALL_BYTES)
        try:
            body, size = await bodies.receive(request, connection, most_bytes, opened)
        except (web.RequestPayloadError, HttpProcessingError):
            return refusals.malformed(head)
        except bodies.NoRoomError:
            logger.error("An upload was refused: the temporary folder's disk is too full")
            return refusals.unavailable(head, lane)
        except bodies.PastLimitError:
            if route.most_bytes and most_bytes == route.most_bytes:
                return refusals.too_large(head, route)
            if is_unchecked:
                return refusals.unavailable(head, lane)
            body, size = b"", 0  # The view needs none of it to say "sign in" or "not found".
        is_entry = lane is URGENT
        if size or request.content_length is not None:
            environ["CONTENT_LENGTH"] = str(size)
        caller = owner or address_of(head) + (head.path_info if lane is PROBES else "")
        if isinstance(body, bytes) and size <= URGENT_BYTES:
            lane = await self._triaged(lane, caller, head, body)
        elif is_entry:
            lane = PAGES
        connection.begin(connection.holder)
        connection.hold_memory(min(size, SMALL_BYTES))
        try:
            if lane.is_urgent:
                return await self._ask_urgently(lane, caller, environ, body)
            return await self._ask(lane, caller, environ, body)
        except (TimeoutError, NoAnswerError, NoDatabaseError) as error:
            logger.warning("The %s lane gave no answer (%s)", lane.name, type(error).__name__)
            return refusals.unavailable(head, URGENT if is_entry else lane)

    async def _triaged(self, lane: Lane, caller: str, head: WSGIRequest, body: bytes) -> Lane:
        if lane is URGENT and (triage.is_plain_reading(body) or triage.is_plain_result(body)):
            return PATIENTS
        # Her outbox asks what is new before it sends anything, and says so if it holds an emergency.
        if lane is PATIENTS and ("X-Urgent" in head.headers or await self._must_not_wait(caller)):
            return NEWS
        if lane in (ANONYMOUS, PASSWORDS) and triage.follows_a_page(head, body):
            return PAGED
        return lane

    async def _must_not_wait(self, patient: str) -> bool:
        is_full = all(turns.is_full for _inbox, turns in self._processes[PATIENTS])
        return is_full and await self._callers.has_emergency(patient)

    async def _ask_urgently(
        self, lane: Lane, caller: str, environ: Environ, body: bytes | IO[bytes]
    ) -> Answer:
        """A frozen database never raises, and a stalled one would have her wait behind others who wait in vain."""
        asking, began_s = asyncio.create_task(self._ask(lane, caller, environ, body)), time.monotonic()
        try:
            async with asyncio.timeout(URGENT_WITHIN_S):
                while not (await asyncio.wait([asking], timeout=SUSPECT_AFTER_S))[0]:
                    if lane is URGENT and self._outage_at_s > began_s:
                        raise NoDatabaseError
                    try:
                        await self._callers.require_database()
                    except NoDatabaseError:
                        if not asking.done():
                            raise
            return asking.result()
        finally:
            asking.cancel()

    async def _ask(self, lane: Lane, caller: str, environ: Environ, body: bytes | IO[bytes]) -> Answer:
        # A caller keeps to one process, where a unit's calls are counted.
        inbox, turns = self._processes[lane][zlib.crc32(caller.encode()) % lane.processes]
        async with asyncio.timeout(lane.longest_wait_s):
            await turns.take(caller)

        def when_answered(task: asyncio.Task[Answer]) -> None:
            self._asking.remove(task)
            turns.give_back(caller)
            if task.cancelled() or task.exception():
                return
            if lane is URGENT:
                self._outage_at_s = time.monotonic() if task.result().status == 503 else 0.0
            if is_abandoned:
                task.result().close()

        # The thread stays busy even if the client leaves, and so the turn stays taken.
        is_abandoned = False
        asking = asyncio.create_task(handover.ask(inbox, environ, body))
        self._asking.add(asking)
        asking.add_done_callback(when_answered)
        try:
            return await asyncio.shield(asking)
        except asyncio.CancelledError:
            is_abandoned = True
            raise


def _most_connections() -> int:
    files, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    files = OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, OPEN_FILES)
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, hard))
    return max(files - SPARE_FILES, files // 4) // FILES_PER_CONNECTION


async def serve(listener: socket.socket, inboxes: Inboxes, retire: int) -> None:
    """Until the pipe ``retire`` closes. Requests in hand then get a moment to finish."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(retire, stop.set)
    connections = Connections(Front(inboxes).handle, _most_connections())
    server = await loop.create_server(connections, sock=listener, backlog=BACKLOG)
    while not stop.is_set():
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), 1)
        connections.drop_overdue()
    loop.remove_reader(retire)
    server.close()
    connections.pre_shutdown()
    await connections.shutdown(GRACE_S)
