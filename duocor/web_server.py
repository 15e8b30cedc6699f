"""Waitress, with our size limits and our words for them."""

import copy
import json
import socket
from typing import Any

from django.core.wsgi import get_wsgi_application
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import BaseWSGIServer, create_server
from waitress.task import ErrorTask

from backend.base.api import error_body
from devices.protocol.calls import MAX_BATCH_BYTES
from processing.limits import MAX_BYTES

FORM_OVERHEAD_BYTES = 2**20
STREAMS_PATH = "/api/v1/streams/"
THREADS = 8


class _Parser(HTTPRequestParser):
    """Waitress takes a whole body in before any view can refuse it, so a stream's smaller limit must be here."""

    limit = f"{MAX_BYTES / 2**30:g} GiB for a recording"

    def parse_header(self, header_plus: bytes) -> None:
        super().parse_header(header_plus)
        if self.path.startswith(STREAMS_PATH):
            self.adj: Any = copy.copy(self.adj)
            # A body a little too large is still read, so that its sender gets an answer and not a reset.
            self.adj.max_request_body_size = 4 * MAX_BATCH_BYTES
            self.limit = f"{MAX_BATCH_BYTES / 2**20:g} MiB for a batch"


class _ErrorTask(ErrorTask):
    """Waitress refuses a body that is too large from its header, before Django sees the request."""

    def execute(self) -> None:
        if self.request.error.code != 413:
            super().execute()
            return
        message = f"The upload is past the limit of {self.request.limit}."
        body = json.dumps(error_body("too_large", message)).encode()
        self.status = "413 Content Too Large"
        self.response_headers.append(("Content-Type", "application/json"))
        self.set_close_on_finish()
        self.content_length = len(body)
        self.write(body)


class _Channel(HTTPChannel):
    parser_class = _Parser
    error_task_class = _ErrorTask


def make_server(listener: socket.socket) -> BaseWSGIServer:
    server = create_server(
        get_wsgi_application(),
        sockets=[listener],
        threads=THREADS,
        max_request_body_size=MAX_BYTES + FORM_OVERHEAD_BYTES,
        # Only the proxy can reach us, and sign-in throttling needs its X-Forwarded-For.
        clear_untrusted_proxy_headers=False,
        ident="Duocor",
    )
    server.channel_class = _Channel
    return server
