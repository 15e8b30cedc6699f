"""A clinic upgrades its server long before the gateways in its patients' homes."""

import hashlib
import io
import shutil
import subprocess
import sys
import tarfile
from datetime import UTC, datetime

import pytest
import time_machine
from django.test import Client

from backend.recordings.models import Recording
from devices.gateway.client import Client as GatewayClient
from devices.gateway.spool import Spool
from devices.gateway.uploading import Uploader
from devices.ingest.models import Stream
from devices.ingest.signals import StreamSignals
from devices.registry.keys import issue_key
from tests.cast import run_jobs
from tests.devices.ingest.cast import registered
from tests.devices.running_server import ROOT, Cable
from tests.devices.signals import assert_same_signals, four_leads
from tests.running_demo import product_environment, wait_for
from tests.stored.releases import HERE, extract, read_json

COMMIT = "85f2ae2"
RELEASE = HERE / f"2026-12-{COMMIT}"
RECORDED = read_json(RELEASE / "gateway-calls.json.gz")


@pytest.fixture(autouse=True)
def on_the_day_of_the_recording():
    with time_machine.travel(datetime.fromtimestamp(RECORDED["at_s"] + 60, UTC)):
        yield


@pytest.fixture
def key_file(clinic, patient, tmp_path):
    (tmp_path / "key").write_text(issue_key(None, registered(clinic, "AB-0042", patient)))
    return tmp_path / "key"


@pytest.fixture
def spool(tmp_path):
    return extract(RELEASE / "gateway-spool.tar.gz", tmp_path / "spool")


def assert_delivered(patient):
    run_jobs()
    recording = Recording.objects.with_status().get()
    assert (recording.patient, recording.status) == (patient, "done")
    assert abs(recording.taken_at.timestamp() - RECORDED["at_s"]) < 30
    assert_same_signals(StreamSignals(Stream.objects.get()), four_leads(3))


def test_the_releases_requests_are_taken_and_answered_as_its_gateway_needs(key_file, patient):
    stream_id = ""
    for call in RECORDED["calls"]:
        body = bytes.fromhex(call["body"])
        headers = {
            name: value.replace("KEY", key_file.read_text()) for name, value in call["headers"].items()
        }
        content_type = headers.pop("Content-Type")

        answer = Client().post(call["path"].replace("STREAM", stream_id), body, content_type, headers=headers)

        assert answer.status_code in (200, 201)
        assert answer.json()["sha256"] == hashlib.sha256(body).hexdigest()
        stream_id = answer.json()["id"]
    assert answer.json()["recording"] == str(Recording.objects.get().pk)
    assert_delivered(patient)


def test_todays_gateway_delivers_what_the_releases_left_in_its_spool(live_server, key_file, spool, patient):
    with Spool(spool) as opened:
        Uploader(opened, GatewayClient(live_server.url, key_file)).take_turn()

    assert not list(spool.glob("*/*.frames"))
    assert_delivered(patient)


def test_the_releases_own_gateway_delivers(live_server, key_file, spool, patient, tmp_path):
    command = ["git", "-C", ROOT, "archive", COMMIT, "backend/__init__.py", "backend/config", "devices"]
    if not shutil.which("git") or (archive := subprocess.run(command, capture_output=True)).returncode:
        pytest.skip(f"this copy lacks the commit {COMMIT}; its recorded requests stand for it")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as packed:
        packed.extractall(tmp_path / "release", filter="data")
    words = ["gateway", "--url", live_server.url, "--key-file", key_file, "--spool", spool]

    with Cable() as cable:
        gateway = subprocess.Popen(
            [sys.executable, "-m", "backend.config.cli", *words, "--serial", cable.name],
            cwd=tmp_path / "release",
            env=product_environment(),
        )
        try:
            wait_for(
                lambda: gateway.poll() is not None or not list(spool.glob("*/*.frames")), 60, "the spool"
            )
        finally:
            gateway.terminate()
            status = gateway.wait(30)

    assert status == 0
    assert_delivered(patient)
