import gzip
import io
import json
import os
import select
from collections import namedtuple
from pathlib import Path

import pytest
from django.http import FileResponse, HttpResponse, StreamingHttpResponse

from duocor.web import bodies, callers, connections, front, triage
from duocor.web.lanes import ANONYMOUS, HEAVY, PAGES, PASSWORDS, PATIENTS, UPLOADS, URGENT
from duocor.web.routes import SMALL_BYTES
from tests.application.web.front_server import ID, PEOPLE, is_closed, sha256
from tests.running_demo import wait_for

READING, UPLOAD, CHART = "/api/v1/readings/", "/api/v1/recordings/", f"/analyses/{ID}/trace/"
LARGE = os.urandom(2**20) * 12  # More than the system's buffers take.
Usage = namedtuple("Usage", "free")


def seen(answer):
    assert answer.status == 200, answer.content
    return json.loads(answer.content)


def head(path, size, who="ann", more=""):
    headers = f"Host: x\r\nAuthorization: Bearer {who}\r\nContent-Length: {size}\r\n{more}"
    return f"POST {path} HTTP/1.1\r\n{headers}\r\n".encode()


@pytest.mark.parametrize(
    ("method", "path", "who", "lane"),
    [
        ("POST", READING, "ann", "urgent"),
        ("POST", f"/my/{ID}/symptoms/", "ann", "urgent"),
        ("POST", f"/alerts/{ID}/", "ann", "urgent"),
        ("GET", "/alerts/band/", "ann", "news"),
        ("POST", f"/api/v1/streams/{ID}/frames/", "ann", "units"),
        ("GET", "/healthz", None, "probes"),
        ("POST", "/accounts/login/", None, "passwords"),
        ("GET", "/worklist/", "ann", "news"),
        ("GET", "/static/css/portal.css", "ann", "news"),
        ("GET", "/static/css/portal.css", None, "anonymous"),
        ("GET", "/my/", "ann", "patients"),
        ("GET", f"/alerts/{ID}/", None, "paged"),
        ("GET", "/accounts/login/?next=/worklist/", None, "paged"),
        ("GET", "/accounts/login/?next=/my/", None, "anonymous"),
        ("POST", "/accounts/login/code/", None, "paged"),
        ("GET", CHART, "ann", "heavy"),
        ("GET", "/board/all/", "ann", "files"),
        ("POST", READING, None, "anonymous"),
        ("POST", READING, "madeup", "anonymous"),
        ("POST", f"/my/{ID}/reading/", "madeup", "anonymous"),
    ],
)
def test_a_request_goes_to_the_lane_of_its_route_and_its_caller(start, method, path, who, lane):
    assert seen(start().ask(method, path, who=who))["lane"] == lane


def test_a_reading_is_answered_while_every_other_lane_is_full(start):
    server = start()
    for who in PEOPLE * 4:
        for method, path in (("GET", CHART), ("GET", "/patients/"), ("POST", UPLOAD)):
            server.send(method, f"{path}?hold", who=who)
        server.send("POST", f"{READING}?hold", who=f"not{who}")
        server.send("POST", "/accounts/login/?hold", who=None)
    full = {lane.name: lane.threads for lane in (HEAVY, PAGES, UPLOADS)}
    full |= {lane.name: lane.threads_per_caller for lane in (ANONYMOUS, PASSWORDS)}
    wait_for(lambda: server.entered == full, 30, "the lanes to fill")

    assert seen(server.ask("POST", READING))["lane"] == "urgent"
    for path in ("/healthz", "/my/", "/worklist/", f"/alerts/{ID}/", "/static/css/portal.css"):
        assert server.ask("GET", path).status == 200
    signing_in = f"login=a&password=b&next=%2Falerts%2F{ID}%2F"
    assert seen(server.ask("POST", "/accounts/login/", signing_in, who=None))["lane"] == "paged"


def test_a_crowd_with_normal_readings_holds_up_neither_an_emergency_nor_its_senders_pages(start):
    server = start()
    for who in PEOPLE[:3] * 4:
        server.send("POST", f"{READING}?hold", "systolic_mmhg=118&diastolic_mmhg=74", who=who)
    wait_for(lambda: server.entered == {"patients": PATIENTS.threads}, 30, "the lane to fill")

    assert seen(server.ask("GET", "/my/state/", who="dot", X_Urgent="1"))["lane"] == "news"
    assert (
        seen(server.ask("POST", READING, "systolic_mmhg=170&diastolic_mmhg=74", who="dot"))["lane"]
        == "urgent"
    )
    server.in_emergency.append("dot")
    assert seen(server.ask("GET", "/my/", who="dot"))["lane"] == "news"


@pytest.mark.parametrize(
    ("body", "is_plain"),
    [
        (b"systolic_mmhg=139&diastolic_mmhg=89&pulse_bpm=&sender_key=a", True),
        (b'{"systolic_mmhg": 118, "diastolic_mmhg": 74, "pulse_bpm": null, "temperature_c": 36.6}', True),
        (b"systolic_mmhg=140&diastolic_mmhg=70", False),  # A clinic may call this severe.
        (b"systolic_mmhg=120&diastolic_mmhg=90", False),
        (b"systolic_mmhg=70&diastolic_mmhg=40", False),
        (b"systolic_mmhg=118&diastolic_mmhg=74&pulse_bpm=150", False),
        (b"systolic_mmhg=118&diastolic_mmhg=74&temperature_c=37.4", False),
        (b"systolic_mmhg=118&diastolic_mmhg=74&temperature_c=39,5", False),
        (b"systolic_mmhg=170/115", False),
        (b"symptoms=bleeding", False),
        (b'{"systolic_mmhg": [], "diastolic_mmhg": 74}', False),
        (b'{"systolic_mmhg": 1' + b"0" * 400 + b"}", False),
        (b'{"a":' + b"[" * 8000, False),
        (b"\xff", False),
    ],
    ids=lambda value: str(value)[:70],
)
def test_only_what_is_surely_no_emergency_may_wait(body, is_plain):
    assert triage.is_plain_reading(body) is is_plain


def test_one_signed_in_caller_cannot_fill_the_urgent_lane_even_by_hanging_up(start):
    server = start()
    for _ in range(3):
        lines = [server.send("POST", f"{READING}?hold") for _ in range(10)]
        wait_for(lambda: server.entered["urgent"] == URGENT.threads_per_caller, 30, "her share")
        for line in lines:
            line.close()

    assert seen(server.ask("POST", READING, who="bea"))["lane"] == "urgent"
    assert server.entered["urgent"] == URGENT.threads_per_caller + 1


def test_what_is_far_larger_than_a_reading_waits_with_the_pages(start):
    assert seen(start().ask("POST", READING, bytes(40_000)))["lane"] == "pages"


def test_a_known_caller_costs_no_second_look_up(start):
    server = start()
    for _ in range(3):
        server.ask("POST", READING)

    assert server.lookups == [1]


def test_a_frozen_database_gives_not_received_and_a_red_probe(start, monkeypatch):
    monkeypatch.setattr(callers, "SILENT_AFTER_S", 0.05)
    monkeypatch.setattr(front, "SUSPECT_AFTER_S", 0.05)
    server = start()
    server.database_answers.clear()

    by_api, by_form = (server.ask("POST", f"{path}?hold") for path in (READING, f"/my/{ID}/reading/"))

    assert (by_api.status, by_form.status, server.ask("GET", "/healthz?hold").status) == (503, 503, 503)
    assert "not received" in json.loads(by_api.content)["error"]["message"].lower()
    assert b"not received" in by_form.content.lower()


def test_once_one_reading_meets_an_outage_those_that_wait_are_told_too(start, monkeypatch):
    monkeypatch.setattr(front, "SUSPECT_AFTER_S", 0.05)
    monkeypatch.setattr(front, "URGENT_WITHIN_S", 60)
    server = start()
    server.answer = lambda environ: HttpResponse(status=503)
    waiting = [server.send("POST", f"{READING}?hold") for _ in range(2)]
    wait_for(lambda: server.entered["urgent"] == 2, 30, "both to wait")

    server.ask("POST", f"{READING}?answer", who="bea")

    assert [line.getresponse().status for line in waiting] == [503, 503]


def test_headers_past_their_limit_reach_no_view(start):
    server = start()

    assert server.ask("GET", "/", **{f"X_{n}": "z" * 8000 for n in range(9)}).status == 400
    assert server.ask("GET", "/?" + "z" * 9000).status == 400
    assert not server.entered


@pytest.mark.parametrize("is_chunked", [False, True])
@pytest.mark.parametrize(("size", "status"), [(SMALL_BYTES, 200), (SMALL_BYTES + 1, 413), (2**23, 413)])
def test_a_body_past_its_routes_limit_reaches_no_view(start, is_chunked, size, status):
    server = start()

    answer = server.ask("POST", READING, iter([bytes(size)]) if is_chunked else bytes(size))

    assert (answer.status, server.entered.total()) == (status, status == 200)
    assert status == 200 or "64 KiB" in json.loads(answer.content)["error"]["message"]


def test_a_client_that_asks_first_is_refused_or_told_to_go_on(start):
    server = start()
    refused, taken = (
        server.connect(head(READING, size, more="Expect: 100-continue\r\n")) for size in (2**20, 2)
    )

    assert refused.recv(100).startswith(b"HTTP/1.1 413")
    assert taken.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    taken.sendall(b"{}")
    assert taken.recv(100).startswith(b"HTTP/1.1 200")


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_large_upload_arrives_whole_but_only_from_a_known_caller(start, is_chunked):
    server, body = start(), LARGE[: 3 * 2**20 + 1]

    known, stranger = (
        seen(server.ask("POST", UPLOAD, iter([body]) if is_chunked else body, who=who))
        for who in ("ann", "madeup")
    )

    assert (known["sha256"], stranger["size"], stranger["lane"]) == (sha256(body), 0, "anonymous")


def test_a_refused_body_that_comes_briskly_is_answered_only_at_its_end(start):
    """A proxy that has the answer earlier resets a client that is still sending."""
    answer = start().ask("POST", UPLOAD, LARGE, who="madeup")

    assert (seen(answer)["size"], answer.getheader("Connection")) == (0, None)


def test_a_body_with_broken_chunks_is_refused(start):
    server = start()
    line = server.connect(
        b"POST /api/v1/readings/ HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nzz\r\n"
    )

    assert b" 400 " in line.recv(100)
    assert not server.entered


def test_a_compressed_body_is_not_inflated(start):
    body = gzip.compress(bytes(2**22))

    assert seen(start().ask("POST", READING, body, Content_Encoding="gzip"))["size"] == len(body)


def test_the_view_sees_the_request_as_it_was_sent_but_no_header_in_disguise(start):
    line = start().connect(
        b"GET //a%2Fb%D1%97?q=%20+%2B HTTP/1.0\r\n"
        b"X-Forwarded-For: 1\r\nX_Forwarded_For: 2\r\nX-Forwarded-For: 3\r\n\r\n"
    )

    environ = json.loads(line.makefile("rb").read().partition(b"\r\n\r\n")[2])["environ"]

    assert environ["PATH_INFO"].encode("latin-1").decode() == "/a/bї"
    assert (environ["QUERY_STRING"], environ["HTTP_X_FORWARDED_FOR"]) == ("q=%20+%2B", "1, 3")


class Remote(io.BytesIO):
    def __reduce__(self):
        return _remote_from, (self.tell(),)


def _remote_from(position):
    file = Remote(LARGE)
    file.seek(position)
    return file


def _local_from(position, folder):
    file = Path(folder, "large").open("rb")  # noqa: SIM115
    file.read(position)
    return file


@pytest.mark.parametrize("kind", ["content", "stream", "file", "remote"])
def test_slow_downloads_hold_no_thread_and_arrive_whole(start, tmp_path, kind):
    server = start()
    (tmp_path / "large").write_bytes(LARGE)
    server.answer = lambda environ: {
        "content": lambda: HttpResponse(LARGE[7:]),
        "stream": lambda: StreamingHttpResponse(iter([LARGE[7:99], LARGE[99:]])),
        "file": lambda: FileResponse(_local_from(7, tmp_path)),
        "remote": lambda: FileResponse(_remote_from(7)),
    }[kind]()

    unread = [server.send("GET", f"{CHART}?answer").getresponse() for _ in range(HEAVY.threads + 1)]

    assert seen(server.ask("GET", CHART))["lane"] == "heavy"
    assert unread[0].read() == LARGE[7:]
    assert server.ask("HEAD", f"{CHART}?answer").content == b""


def test_an_answer_that_breaks_off_cannot_pass_for_a_whole_one(start):
    def pieces():
        yield b"the first half"
        raise OSError

    server = start()
    server.answer = lambda environ: StreamingHttpResponse(pieces())

    assert server.ask("GET", f"{CHART}?answer").status == 503


@pytest.mark.parametrize("sent", [b"", b"GET / HTTP/1.1\r\nX-Slow: z", head(UPLOAD, 2**30) + b"z"])
def test_when_connections_run_short_whoever_holds_most_loses_one(start, sent):
    server = start(most_connections=20)
    hers = server.connect(head(UPLOAD, 2, "bea", "Expect: 100-continue\r\n"))
    hers.recv(100)
    slow = []
    for _ in range(40):
        slow.append(server.connect(sent))
        assert server.ask("POST", READING, who="cat", Connection="close").status == 200

    assert is_closed(slow[0])
    hers.sendall(b"{}")
    assert hers.recv(100).startswith(b"HTTP/1.1 200")


def test_a_client_that_stalls_is_let_go(start, monkeypatch):
    monkeypatch.setattr(connections, "FIRST_HEAD_WITHIN_S", 0.5)
    monkeypatch.setattr(bodies, "UPLOAD_STALLED_S", 0.1)
    server = start()

    lines = [server.connect(sent) for sent in (b"", b"GET / HTTP/1.1\r\n", head(UPLOAD, 99) + b"z")]

    assert all(map(is_closed, lines))
    assert not server.entered


def test_unfinished_uploads_cannot_use_up_the_spool(start, monkeypatch):
    monkeypatch.setattr(connections.shutil, "disk_usage", lambda folder: Usage(free=2 * 2**20))
    server, size = start(), 600_000
    slow = [server.connect(head(UPLOAD, size) + bytes(size - 1)) for _ in range(2)]
    wait_for(lambda: select.select(slow, [], [], 0)[0], 30, "one to be dropped")

    assert seen(server.ask("POST", UPLOAD, bytes(300_000), who="bea"))["size"] == 300_000
    assert server.ask("POST", UPLOAD, bytes(2**21), who="bea").status == 503


def test_a_reading_needs_no_disk(start, monkeypatch):
    monkeypatch.setattr(connections.shutil, "disk_usage", lambda folder: Usage(free=0))

    assert seen(start().ask("POST", READING, bytes(SMALL_BYTES)))["size"] == SMALL_BYTES
