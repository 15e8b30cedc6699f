"""The real front and handover on loopback, in threads, before an application that a test can steer."""

import asyncio
import hashlib
import http.client
import os
import socket
import threading
from collections import Counter
from contextlib import ExitStack, closing

import pytest
from django.http import JsonResponse

from backend.accounts.models import hash_secret
from duocor.web import callers, front, handover
from duocor.web.lanes import LANES

ID = "00000000-0000-4000-8000-000000000000"
PEOPLE = ("ann", "bea", "cat", "dot")


class Server:
    def __init__(self, stack):
        self.stack, self.entered, self.lookups = stack, Counter(), []
        self.may_go_on, self.database_answers = threading.Event(), threading.Event()
        self.database_answers.set()
        self.answer, self.in_emergency = None, []
        stack.callback(self.may_go_on.set)
        stack.callback(self.database_answers.set)

    def application(self, lane, environ, start_response):
        """It waits if the query is "hold"."""
        self.entered[lane.name] += 1
        if environ["QUERY_STRING"] == "hold":
            self.may_go_on.wait(60)
        if self.answer and environ["QUERY_STRING"] == "answer":
            return self.answer(environ)
        body = environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH", 0)))
        seen = {name: value for name, value in environ.items() if name.isupper()}
        return JsonResponse({"lane": lane.name, "size": len(body), "sha256": sha256(body), "environ": seen})

    def look_up(self, credentials):
        self.lookups.append(len(credentials))
        self.database_answers.wait(60)
        known = {key: name for name in PEOPLE for key in (name, hash_secret(name))}
        known |= {f"user {name}": name for name in self.in_emergency}
        return {one: f"user {known[one.key]}" for one in credentials if one.key in known}

    def send(self, method, path, body=None, who="ann", **headers):
        line = self.stack.enter_context(
            closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30))
        )
        shown = {"Authorization": f"Bearer {who}", "Cookie": f"sessionid={who}"} if who else {}
        line.request(method, path, body, shown | {name.replace("_", "-"): v for name, v in headers.items()})
        return line

    def ask(self, *request, **options):
        answer = self.send(*request, **options).getresponse()
        answer.content = answer.read()
        return answer

    def connect(self, sent=b""):
        line = self.stack.enter_context(socket.create_connection(("127.0.0.1", self.port), 30))
        line.sendall(sent)
        return line


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def is_closed(line):
    """Waits for it."""
    try:
        while line.recv(2**20):
            pass
    except ConnectionError:
        pass
    return True


def _lane(inbox, application):
    while fds := socket.recv_fds(inbox, 1, 2)[1]:
        threading.Thread(target=handover.answer_one, args=(application, *fds), daemon=True).start()
    inbox.close()


@pytest.fixture
def start(monkeypatch):
    """Give a function that starts the server, so that a test can change its limits first."""

    def start(most_connections=1000):
        server, inboxes = Server(clients), {lane: [] for lane in LANES}
        monkeypatch.setattr(callers, "_look_up", server.look_up)
        monkeypatch.setattr(front, "_most_connections", lambda: most_connections)
        monkeypatch.setattr(front, "GRACE_S", 0.01)
        for lane in LANES:
            ours, theirs = socket.socketpair(type=socket.SOCK_DGRAM)
            servers.enter_context(ours)
            servers.callback(ours.send, b"!")
            inboxes[lane] = [ours] * lane.processes
            application = lambda *call, lane=lane: server.application(lane, *call)  # noqa: E731
            threading.Thread(target=_lane, args=(theirs, application), daemon=True).start()
        listener, (retire, held) = socket.create_server(("127.0.0.1", 0)), os.pipe()
        server.port = listener.getsockname()[1]
        thread = threading.Thread(
            target=asyncio.run, args=(front.serve(listener, inboxes, retire),), daemon=True
        )
        thread.start()
        servers.callback(os.close, retire)
        servers.callback(thread.join)
        servers.callback(os.close, held)
        return server

    with ExitStack() as servers, ExitStack() as clients:
        yield start
