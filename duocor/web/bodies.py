"""Takes a request's body in, and sends an answer's out, at the client's pace and with no thread waiting."""

import asyncio
import math
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from http import HTTPStatus
from typing import IO

from aiohttp import web

from duocor.web.connections import Connection
from duocor.web.handover import LEFT_BYTES, Answer, Environ
from duocor.web.routes import SMALL_BYTES

UPLOAD_STALLED_S = 120
# The system's buffers hide a slow reader's progress for minutes.
DOWNLOAD_STALLED_S = 600
BRISK_PIECE_BYTES, BRISK_PIECE_WITHIN_S = 2**15, 0.5
PIECE_BYTES = 2**18
_DISK = ThreadPoolExecutor(4)
ReadOn = Callable[[Environ, bytes], Awaitable[Answer]]


class PastLimitError(Exception):
    pass


class NoRoomError(Exception):
    pass


async def receive(
    request: web.BaseRequest, connection: Connection, most_bytes: int, opened: ExitStack
) -> tuple[bytes | IO[bytes], int]:
    """Return the body and its size."""
    stated = request.content_length or 0
    if stated > most_bytes:
        raise PastLimitError
    if stated > SMALL_BYTES and not connection.could_spool(stated):
        raise NoRoomError
    if request.headers.get("Expect", "").lower() == "100-continue" and request.version >= (1, 1):
        await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        request.writer.output_size = 0  # Or aiohttp takes the answer for begun.
    kept, spool, size = bytearray(), None, 0
    connection.expect_progress_within(UPLOAD_STALLED_S)
    async for piece in request.content.iter_any():
        connection.expect_progress_within(UPLOAD_STALLED_S)
        if (size := size + len(piece)) > most_bytes:
            raise PastLimitError
        kept += piece
        if size <= SMALL_BYTES:
            connection.hold_memory(size)
            continue
        if not connection.could_spool(size):
            raise NoRoomError
        connection.hold_disk(size)
        try:
            spool = spool or opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            await asyncio.get_running_loop().run_in_executor(_DISK, _append, spool, kept)
        except OSError as error:
            raise NoRoomError from error
        kept = bytearray()
    connection.expect_progress_within(math.inf)
    return spool or bytes(kept), size


async def discard_rest(request: web.BaseRequest, most_bytes: int) -> None:
    """Many clients read no answer until they have sent everything, and a proxy that has one resets them.

    So a refused body of modest size is let through to nowhere, for as long as it comes briskly.
    """
    if not 0 < (request.content_length or 0) <= most_bytes or "Expect" in request.headers:
        return
    with suppress(TimeoutError):
        while not request.content.at_eof():
            async with asyncio.timeout(BRISK_PIECE_WITHIN_S):
                size = 0
                while size < BRISK_PIECE_BYTES and not request.content.at_eof():
                    size += len(await request.content.readany())


def _append(spool: IO[bytes], piece: bytearray) -> None:
    spool.write(piece)
    spool.flush()


async def send(
    request: web.BaseRequest, connection: Connection, answer: Answer, read_on: ReadOn
) -> web.StreamResponse:
    response = web.StreamResponse(status=answer.status, reason=answer.reason, headers=answer.headers)
    response.headers["Server"] = "Duocor"
    is_empty = answer.status in (HTTPStatus.NO_CONTENT, HTTPStatus.NOT_MODIFIED)
    if not is_empty:
        response.content_length = answer.size_bytes
    if not request.content.is_eof():
        response.force_close()
    if answer.is_spooled:
        connection.hold_disk(answer.size_bytes or 0)
    connection.expect_progress_within(DOWNLOAD_STALLED_S)
    await response.prepare(request)
    if not is_empty and request.method != "HEAD":
        async for piece in _pieces(answer, read_on):
            connection.hold_memory(len(piece))
            await response.write(piece)
            connection.expect_progress_within(DOWNLOAD_STALLED_S)
    await response.write_eof()
    return response


async def _pieces(answer: Answer, read_on: ReadOn) -> AsyncIterator[bytes]:
    left, pickled_file = answer.size_bytes or 0, answer.pickled_file
    while left:
        if answer.file:
            loop = asyncio.get_running_loop()
            piece = await loop.run_in_executor(_DISK, answer.file.read, min(left, PIECE_BYTES))
        elif pickled_file:
            read = await read_on({LEFT_BYTES: left}, pickled_file)
            piece, pickled_file = read.content, read.pickled_file
        else:
            piece = answer.content
        if not piece:
            raise EOFError("The file is shorter than its stated length.")
        yield piece
        left -= len(piece)
