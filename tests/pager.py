"""A pager service of our own, on loopback."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

# In place of a status: say nothing; close the connection; send headers for ever; accept, and never end the body.
HANG, HANG_UP, DRIP, ENDLESS_BODY = "hang", "hang up", "drip", "endless body"


@contextmanager
def pager():
    """Give a server with ``url``, ``received`` (headers and body) and ``statuses`` to answer with before 204."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append((self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
            status = server.statuses.pop(0) if server.statuses else 204
            if status == DRIP:
                with suppress(OSError):
                    self.wfile.write(b"HTTP/1.0 200 OK\r\nX-Slow: ")
                    while not stopped.wait(0.02):
                        self.wfile.write(b"z")
            elif status not in (HANG, HANG_UP):
                self.send_response(200 if status == ENDLESS_BODY else status)
                self.send_header("Location", server.url)
                self.end_headers()
            if status in (HANG, ENDLESS_BODY):
                stopped.wait()

        def log_message(self, *args):
            pass

    stopped = threading.Event()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.received, server.statuses = f"http://127.0.0.1:{server.server_port}/page", [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            stopped.set()
            server.shutdown()
