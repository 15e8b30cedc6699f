"""Waitress, with our size limit and our words for it."""

import json
import socket

from django.core.wsgi import get_wsgi_application
from waitress.channel import HTTPChannel
from waitress.server import BaseWSGIServer, create_server
from waitress.task import ErrorTask

from backend.base.api import error_body
from processing.limits import MAX_BYTES

FORM_OVERHEAD_BYTES = 2**20
THREADS = 8


class _ErrorTask(ErrorTask):
    """Waitress refuses a body that is too large from its header, before Django sees the request."""

    def execute(self) -> None:
        if self.request.error.code != 413:
            super().execute()
            return
        message = f"The upload is past the limit of {MAX_BYTES / 2**30:g} GiB for a recording."
        body = json.dumps(error_body("too_large", message)).encode()
        self.status = "413 Content Too Large"
        self.response_headers.append(("Content-Type", "application/json"))
        self.set_close_on_finish()
        self.content_length = len(body)
        self.write(body)


class _Channel(HTTPChannel):
    error_task_class = _ErrorTask


def make_server(listener: socket.socket) -> BaseWSGIServer:
    server = create_server(
        get_wsgi_application(),
        sockets=[listener],
        threads=THREADS,
        max_request_body_size=MAX_BYTES + FORM_OVERHEAD_BYTES,
        # Only a proxy on this machine can reach us, and sign-in throttling needs its X-Forwarded-For.
        clear_untrusted_proxy_headers=False,
        ident="Duocor",
    )
    server.channel_class = _Channel
    return server
