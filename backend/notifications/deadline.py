"""A limit on the whole of a call. Libraries limit each read, so an answer that trickles in would never end."""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any


class _Call:
    def __init__(self) -> None:
        self.sockets: list[socket.socket] = []
        self.is_over = False

    def cut_off(self) -> None:
        self.is_over = True
        for one in self.sockets:
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)


_call: ContextVar[_Call | None] = ContextVar("call", default=None)


def _note_socket(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "socket.connect" and (call := _call.get()):
        call.sockets.append(arguments[0].dup())  # TLS takes the original over.
        if call.is_over:
            raise TimeoutError


@cache
def _watch_sockets() -> None:
    """Neither smtplib nor requests hands its socket out in time, but Python announces each that connects."""
    sys.addaudithook(_note_socket)


@contextmanager
def deadline(limit_s: float) -> Iterator[None]:
    """When the time is up, shut each socket that this thread has connected meanwhile, and raise TimeoutError."""
    _watch_sockets()
    call = _Call()
    timer = threading.Timer(limit_s, call.cut_off)
    timer.daemon = True
    timer.start()
    token = _call.set(call)
    try:
        yield
    finally:
        _call.reset(token)
        timer.cancel()
        timer.join()
        for one in call.sockets:
            one.close()
    if call.is_over:  # Half an answer can look like a whole one.
        raise TimeoutError
