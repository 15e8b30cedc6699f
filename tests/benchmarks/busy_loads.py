"""What goes on beside the severe reading. Each load is a context, and gives a count of the answers that it got."""

import asyncio
import http.client
import io
import itertools
import os
import secrets
import signal
import socket
import sqlite3
import subprocess
import threading
import time
import zipfile
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache, partial
from urllib.parse import urlencode
from uuid import UUID

import openpyxl
import psycopg
from urllib3 import encode_multipart_formdata

from tests.benchmarks.busy_clinic import HANGING_PAGES, PASSWORD
from tests.pager import HANG
from tests.running_demo import wait_for

CSRF_TOKEN = "a" * 32
FORM = "application/x-www-form-urlencoded"
SEVERE = {"systolic_mmhg": 172, "diastolic_mmhg": 116}
CHAIN_LOCK = 0x6475_6F63
MOST_ROUNDS, LONGEST_LOAD_S = 5000, 120


class Client:
    """One connection, from a loopback address of its own."""

    def __init__(self, site, login=None, *, number=0, timeout_s=30):
        options = {"timeout": timeout_s, "source_address": (f"127.0.0.{1 + number}", 0)}
        if site.tls:
            self.line = http.client.HTTPSConnection("localhost", site.port, context=site.tls, **options)
        else:
            self.line = http.client.HTTPConnection("127.0.0.1", site.port, **options)
        self.headers = {
            "Origin": site.hospital.variables["DUOCOR_URL"],
            "X-Forwarded-Proto": "https",
            "X-CSRFToken": CSRF_TOKEN,
            "Cookie": f"csrftoken={CSRF_TOKEN}" + (f"; sessionid={login['session']}" if login else ""),
        } | ({"Authorization": f"Bearer {login['token']}"} if login else {})

    def begin(self, method, path, body=None, content_type=FORM, **headers):
        body = urlencode(body) if isinstance(body, dict) else body
        self.line.request(method, path, body, self.headers | {"Content-Type": content_type} | headers)

    def ask(self, *request, **headers):
        self.begin(*request, **headers)
        answer = self.line.getresponse()
        answer.content = answer.read()
        return answer

    def close(self):
        with suppress(OSError, AttributeError):
            self.line.sock.shutdown(socket.SHUT_RDWR)
        self.line.close()


@contextmanager
def repeating(clients, once, pause_s=0.0):
    """``once(client, number)`` returns what to count."""
    counts, over, give_up_s = Counter(), threading.Event(), time.monotonic() + LONGEST_LOAD_S

    def repeat(number, client):
        for _ in range(MOST_ROUNDS):
            try:
                outcome = once(client, number)
            except (OSError, http.client.HTTPException, AttributeError, ValueError) as error:
                outcome = type(error).__name__
                client.close()
                over.wait(0.2)
            if over.is_set() or time.monotonic() > give_up_s:
                break
            counts[outcome] += 1
            if over.wait(pause_s):
                break
        client.close()

    for one in enumerate(clients):
        threading.Thread(target=repeat, args=one, daemon=True).start()
    try:
        yield counts
    finally:
        over.set()
        for client in clients:
            client.close()


def _export_file(client, path, fields):
    """Ask for an export, and return the address of its file once that is ready."""
    page = client.ask("POST", path, fields).headers["Location"]
    wait_for(lambda: client.ask("HEAD", f"{page}file/").status == 200, 400, "an export", 1)
    return f"{page}file/"


@cache
def all_her_data(site):
    with closing(Client(site, her := site.people["recorded"])) as client:
        return _export_file(client, f"/my/{her['id']}/export/", {})


def slow_downloads(site):
    path, answers = all_her_data(site), {}

    def read_a_little(client, number):
        if number not in answers:
            client.line.connect()
            client.line.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            client.begin("GET", path)
            answers[number] = client.line.getresponse()
        return f"{answers[number].status}, still coming" if answers[number].read(1000) else "ended"

    return repeating([Client(site, site.people["recorded"]) for _ in range(8)], read_a_little, 0.5)


def fast_downloads(site):
    """The server has to unpack an original as it sends it."""
    ((file_id,),) = site.hospital.rows("SELECT id FROM recordings_originalfile")

    def download(client, number):
        answer = client.ask("GET", f"/files/{UUID(str(file_id))}/")
        return answer.status if answer.content == site.recording else "not the original"

    return repeating([Client(site, doctor) for doctor in site.people["doctors"]], download)


def slow_uploads(site):
    def send_a_little(client, number):
        if not client.line.sock:
            kind, length = "multipart/form-data; boundary=x", {"Content-Length": str(50 * 2**20)}
            client.begin("POST", "/api/v1/recordings/", bytes(100_000), kind, **length)
        client.line.sock.sendall(bytes(1000))
        return "sending"

    return repeating([Client(site, site.people["recorded"]) for _ in range(100)], send_a_little, 1)


def slow_heads(site):
    def send_a_letter(client, number):
        if not client.line.sock:
            client.line.connect()
            client.line.sock.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nX-Slow: ")
        client.line.sock.sendall(b"z" * (number % 2))
        return "open"

    return repeating([Client(site) for _ in range(300)], send_a_letter, 2)


def sign_ins(site):
    emails = site.people["signing_in"]

    def sign_in(client, number):
        return client.ask("POST", "/accounts/login/", {"login": emails[number], "password": PASSWORD}).status

    return repeating([Client(site, number=1 + number) for number in range(len(emails))], sign_in)


def crowd(site):
    """Each woman, with no pause, enters a normal reading and opens her pages."""
    women = site.people["crowd"]

    def go_round(client, number):
        normal = {"systolic_mmhg": 118, "diastolic_mmhg": 74}
        steps = [
            ("POST", f"/my/{women[number]['id']}/reading/", normal),
            ("GET", "/my/"),
            ("GET", "/my/care/"),
        ]
        return client.ask(*steps[next(turns[number]) % len(steps)]).status

    turns = [itertools.count(number) for number in range(len(women))]
    return repeating([Client(site, her) for her in women], go_round)


def excel_exports(site):
    def export(client, number):
        page = client.ask("POST", f"/recordings/{site.recording_id}/export/", {"format": "xlsx"})
        return f"asked: {page.status}"

    # While an export is pending, asking again gives the same one.
    return repeating([Client(site, doctor) for doctor in site.people["doctors"]], export, 1)


def spaces(site):
    her = site.people["recorded"]

    def enter(client, number):
        typed = {"systolic_mmhg": "120" + " " * 40_000 + "x", "diastolic_mmhg": "80"}
        return client.ask("POST", f"/my/{her['id']}/reading/", typed).status

    return repeating([Client(site, her) for _ in range(2)], enter)


@cache
def _wide_workbook():
    plain, wide = io.BytesIO(), io.BytesIO()
    book = openpyxl.Workbook()
    book.active["A1"] = "Serial"
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(wide, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</row>", b"<c/>" * 7_000_000 + b"</row>"))
    return wide.getvalue()


def workbook(site):
    body, kind = encode_multipart_formdata({"file": ("units.xlsx", _wide_workbook())})

    def upload(client, number):
        return client.ask("POST", "/engineering/import/", body, kind).status

    return repeating([Client(site, site.people["engineer"])], upload, 1)


def junk(site):
    her = site.people["recorded"]

    def send(client, number):
        client.headers["Authorization"] = f"Bearer {secrets.token_hex(20)}"
        client.headers["Cookie"] = f"csrftoken={CSRF_TOKEN}; sessionid={secrets.token_hex(16)}"
        return client.ask(
            "POST", ("/api/v1/readings/", f"/my/{her['id']}/reading/")[number % 2], SEVERE
        ).status

    return repeating([Client(site, number=100 + number) for number in range(50)], send)


@contextmanager
def hanging_webhook(site):
    site.hanging.statuses[:] = [HANG] * 1000
    counts = Counter()
    for _ in range(HANGING_PAGES // 2):
        with closing(Client(site, her := site.people["hillview"].pop())) as client:
            counts[client.ask("POST", f"/my/{her['id']}/reading/", SEVERE).status] += 1
    try:
        yield counts
    finally:
        site.hanging.statuses.clear()


@contextmanager
def escalations(site):
    async def after_a_second(*arguments):
        await asyncio.sleep(1)
        return await type(site.mail).handle_DATA(site.mail, *arguments)

    lakeside = """patient_id IN (SELECT p.id FROM patients_patient p
        JOIN clinics_clinic c ON c.id = p.clinic_id WHERE c.name = 'Lakeside')"""
    overdue = f"FROM alerts_alert WHERE {lakeside} AND escalates_at < '2001-01-01'"
    site.mail.handle_DATA = after_a_second
    try:
        with _database(site) as database:
            database.execute(f"UPDATE alerts_alert SET escalates_at = '2000-01-01 00:00:00' WHERE {lakeside}")
        wait_for(lambda: not site.hospital.rows(f"SELECT id {overdue}"), 60, "the alerts to escalate", 0.1)
        yield Counter()
    finally:
        del site.mail.handle_DATA


@contextmanager
def _frozen(pids):
    with ExitStack() as stack:
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGSTOP)
                stack.callback(partial(os.kill, pid, signal.SIGCONT))
        yield Counter()


def frozen_redis(site):
    return _frozen([site.redis.process.pid])


@contextmanager
def frozen_postgres(site):
    with _frozen([pid := site.postgres.process.pid]):
        children = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout
        with _frozen(map(int, children.split())) as counts:
            yield counts


def _database(site):
    if site.postgres:
        return closing(psycopg.connect(site.hospital.variables["DUOCOR_DATABASE_URL"], autocommit=True))
    return closing(sqlite3.connect(site.hospital.folder / "data/duocor.sqlite3", 30, isolation_level=None))


@contextmanager
def _holding(site, *statements):
    with _database(site) as database:
        for statement in statements:
            database.execute(statement)
        yield Counter()
        database.execute("ROLLBACK")


def audit_lock(site):
    return _holding(site, "BEGIN", f"SELECT pg_advisory_xact_lock({CHAIN_LOCK})")


def no_writes(site):
    if not site.postgres:
        return _holding(site, "BEGIN IMMEDIATE")
    tables = site.hospital.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    locks = ", ".join(name for (name,) in tables)

    def locked(stack):
        with suppress(psycopg.errors.DeadlockDetected):
            return [stack.enter_context(_holding(site, "BEGIN", f"LOCK TABLE {locks} IN EXCLUSIVE MODE"))]

    stack = ExitStack()
    wait_for(partial(locked, stack), 30, "every table's lock")
    return stack


LOADS = {
    "downloads": slow_downloads,
    "originals": fast_downloads,
    "uploads": slow_uploads,
    "heads": slow_heads,
    "sign-ins": sign_ins,
    "crowd": crowd,
    "exports": excel_exports,
    "spaces": spaces,
    "workbook": workbook,
    "junk": junk,
    "webhook": hanging_webhook,
    "escalations": escalations,
    "redis": frozen_redis,
    "audit-lock": audit_lock,
}
STALLS = {"stalled": no_writes, "frozen": frozen_postgres}
ONLY_ON_POSTGRESQL = ("audit-lock", "frozen")
