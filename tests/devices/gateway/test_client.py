"""The gateway against a stand-in server on loopback, for answers that Duocor's own does not give."""

import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from devices.gateway.client import Client, RefusalError, TryLaterError


@pytest.fixture
def answered(tmp_path):
    def send(status, content, headers=()):
        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                self.send_response(status)
                for header in headers:
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(content.encode())

        (tmp_path / "key").write_text("secret\n")
        with HTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.handle_request, daemon=True).start()
            return Client(f"http://127.0.0.1:{server.server_port}", tmp_path / "key").send_frames(
                "1", b"frames"
            )

    return send


def test_only_the_digest_of_what_was_sent_is_an_acknowledgement(answered):
    receipt = {"sha256": hashlib.sha256(b"frames").hexdigest()}

    assert answered(200, json.dumps(receipt)) == receipt
    for content in "<h1>Welcome to the hotel</h1>", '{"sha256": "of something else"}', "[]":
        with pytest.raises(TryLaterError):
            answered(200, content)


def test_a_busy_server_is_given_the_time_that_it_asks_for(answered):
    with pytest.raises(TryLaterError) as caught:
        answered(429, '{"error": {"message": "Too many."}}', [("Retry-After", "7")])

    assert caught.value.after_s == 7


def test_the_key_follows_no_redirect(answered):
    with pytest.raises(RefusalError, match="check --url"):
        answered(307, "", [("Location", "/elsewhere")])
