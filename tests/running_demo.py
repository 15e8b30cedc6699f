"""`duocor demo` as real processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import psycopg
import pytest
import requests

from tests import empty_database


def wait_for(condition, within_s, what, every_s=0.05):
    deadline = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {within_s} s for {what}"
        time.sleep(every_s)
    return found


def product_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith(("DUOCOR_", "DJANGO_"))}


class Demo:
    def __init__(self, folder, environment=(), command=(sys.executable, "-m", "duocor.cli")):
        self.folder, self.command = folder, command
        self.environment = product_environment() | dict(environment)
        self.log = folder.with_suffix(".log")
        self.process = None

    def start(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*self.command, "demo", "--data-dir", self.folder, "--port", "0"],
                cwd=self.folder.parent,
                env=self.environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        wait_for(
            lambda: "is running at" in self.log.read_text() or self.process.poll() is not None,
            120,
            "the demo",
        )
        assert self.process.poll() is None, self.log.read_text()
        self.logins = json.loads((self.folder / "demo.json").read_text())
        self.url = self.logins["url"]
        return self

    def stop(self, how=signal.SIGINT):
        """Signal the launcher's process group, as a terminal does, and return its exit status."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, how)
        return self.process.wait(30)

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        if self.process.poll() is None:
            self.stop(signal.SIGKILL)

    def wait_until_seeded(self):
        wait_for((self.folder / "demo-seeded").exists, 600, "the demo's history")

    def api(self, method, path, login="doctor", **options):
        headers = {"Authorization": f"Bearer {self.logins['users'][login]['token']}"}
        return requests.request(method, f"{self.url}/api/v1/{path}", headers=headers, timeout=60, **options)

    def upload(self, content):
        data = {"patient": self.logins["patient_id"]}
        answer = self.api("POST", "recordings/", data=data, files={"files": ("home.edf", content)})
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def status(self, recording_id):
        return self.api("GET", f"recordings/{recording_id}/").json()["status"]

    def manage(self, *words):
        command = [*self.command, "manage", "--data-dir", self.folder, *words]
        return subprocess.run(
            command, env=self.environment, capture_output=True, text=True, check=True
        ).stdout


@contextmanager
def servers_under_test():
    """Give the variables for an empty database on DUOCOR_TEST_DATABASE_URL's server, and for the test broker."""
    environment = {"DUOCOR_BROKER_URL": os.environ.get("DUOCOR_TEST_BROKER_URL", "")}
    if not (server := os.environ.get("DUOCOR_TEST_DATABASE_URL")):
        yield environment
        return
    name = f"duocor_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield environment | {"DUOCOR_DATABASE_URL": urlsplit(server)._replace(path=f"/{name}").geturl()}
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def seeded_demo(folder):
    with servers_under_test() as environment, Demo(folder, environment) as running:
        running.wait_until_seeded()
        yield running


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    with seeded_demo(empty_database.folder_with_one(tmp_path_factory.mktemp("demo") / "data")) as running:
        yield running
