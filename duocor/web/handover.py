"""How the front hands a whole request to a lane's process, and gets the whole answer back.

Each request has a socket pair of its own, one end of which goes through the process's inbox. Files travel
as descriptors, so neither side waits for the other to read them.
"""

import asyncio
import io
import logging
import os
import pickle
import socket
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from typing import IO, Any

from django.db import close_old_connections
from django.http import HttpResponseBase

Environ = dict[str, Any]
Application = Callable[[Environ, Callable[..., Any]], HttpResponseBase]
IN_MEMORY_BYTES = 2**20
# With this key, the body is a pickled file, and what is asked for is its next piece.
LEFT_BYTES = "duocor.left_bytes"
# macOS may shut a socket that its sender closes before it has arrived. Until it is closed here, though, the end of
# a lane's process goes unnoticed.
THEIR_END_KEPT_S = 1.0
logger = logging.getLogger(__name__)


@dataclass
class Answer:
    status: int
    reason: str
    headers: list[tuple[str, str]]
    size_bytes: int | None
    content: bytes = b""
    file: IO[bytes] | None = None
    """In place of the content."""
    first_byte: int = 0
    is_spooled: bool = False
    pickled_file: bytes = b""
    """In place of the content: a file that is in S3, or must be unpacked. A lane reads it a piece at a time."""

    def close(self) -> None:
        if self.file:
            self.file.close()


class NoAnswerError(Exception):
    """The lane's process ended, or failed, with the request in hand."""


def answer_of(response: Any, opened: ExitStack, *, is_head: bool = False) -> Answer:
    headers = [(name, value) for name, value in response.items() if name.lower() != "content-length"]
    headers += [("Set-Cookie", cookie.OutputString()) for cookie in response.cookies.values()]
    stated = int(response["Content-Length"]) if response.has_header("Content-Length") else None
    answer = Answer(response.status_code, response.reason_phrase, headers, stated)
    if is_head and (response.streaming or stated is not None):
        return answer
    if not response.streaming and len(response.content) <= IN_MEMORY_BYTES:
        return replace(answer, content=response.content, size_bytes=len(response.content))
    if stated is not None and (file := getattr(response, "file_to_stream", None)):
        with suppress(AttributeError, io.UnsupportedOperation):
            file.fileno()
            return replace(answer, file=file, first_byte=file.tell())
        if "__reduce__" in vars(type(file)):
            return replace(answer, pickled_file=pickle.dumps(file))
    spool = opened.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES))  # noqa: SIM115
    for piece in response:
        spool.write(piece)
    answer.size_bytes = spool.tell()
    spool.seek(0)
    if answer.size_bytes <= IN_MEMORY_BYTES:
        return replace(answer, content=spool.read())
    return replace(answer, file=spool, is_spooled=True)


def _next_piece(pickled_file: bytes, left_bytes: int) -> Answer:
    """A read may be short, and then ends where it is cheapest to go on from."""
    close_old_connections()
    content = b""
    with closing(pickle.loads(pickled_file)) as file:
        while len(content) < min(left_bytes, IN_MEMORY_BYTES // 2):
            if not (piece := file.read(min(left_bytes - len(content), IN_MEMORY_BYTES))):
                raise EOFError("The file is shorter than its stated length.")
            content += piece
        return Answer(200, "OK", [], len(content), content, pickled_file=pickle.dumps(file))


def keep_answering(inbox: socket.socket, application: Application, threads: int) -> None:
    pool = ThreadPoolExecutor(threads)
    while True:
        pool.submit(answer_one, application, *socket.recv_fds(inbox, 1, 2)[1])


def answer_one(application: Application, line_fd: int, body_fd: int | None = None) -> None:
    try:
        with ExitStack() as opened:
            line = opened.enter_context(socket.socket(fileno=line_fd))
            spool = None if body_fd is None else opened.enter_context(os.fdopen(body_fd, "rb"))
            with line.makefile("rb") as asked:
                environ, content = pickle.load(asked)
            if LEFT_BYTES in environ:
                answer = _next_piece(content, environ[LEFT_BYTES])
            else:
                environ |= {"wsgi.input": spool or io.BytesIO(content), "wsgi.errors": sys.stderr}
                response = opened.enter_context(closing(application(environ, lambda *_: None)))
                answer = answer_of(response, opened, is_head=environ["REQUEST_METHOD"] == "HEAD")
            if answer.file:
                socket.send_fds(line, [b"f"], [answer.file.fileno()])
                answer.file = None
            else:
                line.sendall(b"-")
            line.sendall(pickle.dumps(answer))
    except Exception:
        logger.exception("A request could not be answered")


async def ask(inbox: socket.socket, environ: Environ, body: bytes | IO[bytes]) -> Answer:
    loop = asyncio.get_running_loop()
    line, theirs = socket.socketpair()
    with line, theirs, ExitStack() as opened:
        spooled = []
        if not isinstance(body, bytes):
            body.seek(0)
            spooled, body = [body.fileno()], b""
        socket.send_fds(inbox, [b"?"], [theirs.fileno(), *spooled])
        loop.call_later(THEIR_END_KEPT_S, theirs.close)
        line.setblocking(False)
        try:
            await loop.sock_sendall(line, pickle.dumps((environ, body)))
            await _readable(line)
            theirs.close()
            files = [opened.enter_context(os.fdopen(fd, "rb")) for fd in socket.recv_fds(line, 1, 1)[1]]
            pickled = bytearray()
            while piece := await loop.sock_recv(line, 2**16):
                pickled += piece
            answer = pickle.loads(pickled)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise NoAnswerError from error
        if files:
            answer.file = files[0]
            answer.file.seek(answer.first_byte)
        opened.pop_all()
    return answer


async def _readable(line: socket.socket) -> None:
    loop, is_readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(line, is_readable.set)
    try:
        await is_readable.wait()
    finally:
        loop.remove_reader(line)
