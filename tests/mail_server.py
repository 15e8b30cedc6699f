"""A mail server of our own, on loopback."""

import asyncio
import atexit
import email
import email.policy
import socket
from contextlib import ExitStack, contextmanager
from functools import cache

from aiosmtpd.controller import Controller

HANG = "hang"


class Handler:
    """``answers`` holds, for MAIL, RCPT, DATA or QUIT, a reply to give in place of the usual one, or HANG."""

    def __init__(self):
        self.answers, self.received = {}, []

    async def _answer(self, command):
        if (answer := self.answers.get(command)) == HANG:
            await asyncio.Event().wait()
        return answer

    async def handle_MAIL(self, server, session, envelope, address, options):
        if not (answer := await self._answer("MAIL")):
            envelope.mail_from = address
        return answer or "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if not (answer := await self._answer("RCPT")):
            envelope.rcpt_tos.append(address)
        return answer or "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if not (answer := await self._answer("DATA")):
            self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return answer or "250 OK"

    async def handle_QUIT(self, server, session, envelope):
        return await self._answer("QUIT") or "221 Bye"


@contextmanager
def mail_server(**options):
    """Give its Handler, with ``port``. The options are aiosmtpd's."""
    handler = Handler()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        handler.port = probe.getsockname()[1]
    controller = Controller(
        handler, "127.0.0.1", handler.port, server_hostname="mail.test", ready_timeout=30, **options
    )
    controller.start()
    try:
        yield handler
    finally:
        controller.stop()


@cache
def shared_mail_server():
    """One that takes every mail, for as long as this process lives."""
    servers = ExitStack()
    atexit.register(servers.close)
    return servers.enter_context(mail_server())


@contextmanager
def dead_port(*, is_silent):
    """Give a port of ours that refuses connections, or that takes them and never says a word."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if is_silent:
            held.listen()
        yield held.getsockname()[1]
