"""How ``2026-12-85f2ae2/`` was made. This imports that release's modules, so it runs only on its tree:

git archive 85f2ae2 | tar -x -C TREE && PYTHONPATH=TREE python -P tests/stored/making_85f2ae2.py OUT
"""

import gzip
import json
import runpy
import sys
import tarfile
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

from tests.stored import making

fill_clinic = making.fill


def fill(folder):
    """Add a waiting job of every kind, and one that was in hand when the server stopped."""
    people, subjects = fill_clinic(folder)
    from backend.workflow.observations import record_reading
    from django.conf import settings

    from backend.clinics.models import Clinic
    from backend.jobs import running
    from backend.jobs.models import Job
    from backend.lab.runs import request_run
    from backend.notifications.models import Notice
    from backend.notifications.notify import notify_patient
    from processing.simulation.recording import simulate
    from processing.simulation.scenario import Scenario
    from tests import cast
    from tests.devices.ingest.cast import Sender, client_of, registered

    clinic, doctor = subjects["clinic"], subjects["doctor"]
    Clinic.objects.update(webhook_url="https://pager.example/page", on_call_phone="+44 20 7946 0101")
    clinic.refresh_from_db()
    patient = cast.enrolled(clinic, doctor, "Sofia Marin")
    short = Scenario(duration_s=12, rate_hz=250, abdominal_leads=2)
    record_reading(patient.user, patient, systolic_mmhg=172, diastolic_mmhg=114)
    notify_patient(patient, Notice.NEWS, stopped_by_loss=True)
    request_run(doctor, subjects["recording"], "morlet", start_s=20, length_s=10)
    with mock.patch("backend.recordings.analyses.LONG_MB", 0):
        cast.uploaded(patient, cast.edf_of(replace(short, seed=1), folder))
    running.claim(cast.uploaded(patient, cast.edf_of(replace(short, seed=2), folder)).analysis.job_id)
    unit = registered(clinic, "AB-LIVE", patient)
    sender = Sender(client_of(unit), simulate(replace(short, duration_s=30)).source).open()
    sender.send(sender.frames[: -len(sender.frames) // 4])
    assert set(Job.objects.filter(status="queued").values_list("kind", flat=True)) == set(settings.JOB_KINDS)
    keep_the_rest(OUT)
    record_gateway(OUT)
    record_interface(OUT)
    return people, subjects


def keep_the_rest(release):
    """A data folder also holds the broker's messages and the audit log's anchor, which no backup does."""
    from django.conf import settings

    from backend.audit import anchor

    anchor.advance()
    with tarfile.open(release / "rest-of-folder.tar.gz", "w:gz") as rest:
        for name in ("spool", "audit-anchor"):
            rest.add(settings.DATA_DIR / name, name)


def record_interface(release):
    describe = runpy.run_path(str(Path(__file__).with_name("interface.py")))["describe"]
    (release / "interface.txt").write_text("\n".join(describe("backend.config")) + "\n")


def record_gateway(release):
    """Keep a spool as the gateway wrote it, and the requests by which the gateway then emptied it."""
    from hashlib import sha256
    from http.server import BaseHTTPRequestHandler, HTTPServer

    from devices.gateway import clock
    from devices.gateway.client import Client
    from devices.gateway.spool import Spool
    from devices.gateway.uploading import Uploader
    from devices.simulator.playing import bursts
    from devices.simulator.unit import SimulatedUnit
    from tests.devices.signals import four_leads

    calls = []

    class Recorder(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            headers = {name: self.headers[name] for name in ("Authorization", "Content-Type", "Accept")}
            calls.append({"path": self.path, "headers": headers, "body": body.hex()})
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"id": "STREAM", "sha256": sha256(body).hexdigest()}).encode())

    with (
        tempfile.TemporaryDirectory() as folder,
        HTTPServer(("127.0.0.1", 0), Recorder) as server,
        Spool(Path(folder, "spool")) as spool,
    ):
        with mock.patch.object(clock, "_steady_clock_id", lambda: "an earlier boot"):
            for burst in bursts(SimulatedUnit(four_leads(3), serial="AB-0042"), speed=0, running_s=3):
                spool.add(burst)
        with tarfile.open(release / "gateway-spool.tar.gz", "w:gz") as kept:
            kept.add(spool.folder, ".")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        Path(folder, "key").write_text("KEY")
        Uploader(spool, Client(f"http://127.0.0.1:{server.server_port}", Path(folder, "key"))).take_turn()
        server.shutdown()
    recorded = {"at_s": time.time(), "calls": calls}
    (release / "gateway-calls.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode()))


if __name__ == "__main__":
    OUT = Path(sys.argv[1]).resolve()
    making.fill = fill
    making.main(OUT)
