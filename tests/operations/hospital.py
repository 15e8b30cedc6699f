"""A production installation: the processes of deploy/, run natively.

Run as a module, this enrols the patients, and prints their ids and their doctor's token and session.
"""

import json
import secrets
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import psycopg
import requests

from tests.mail_server import shared_mail_server
from tests.operations.servers import ROOT, Process, free_ports
from tests.running_demo import product_environment, wait_for

DUOCOR = (sys.executable, "-m", "duocor.cli")


class Hospital:
    def __init__(self, folder, **variables):
        self.folder, (self.port,) = folder, free_ports(1)
        self.variables = {
            "AWS_EC2_METADATA_DISABLED": "true",
            "DUOCOR_PRODUCTION": "1",
            "DUOCOR_DATA_DIR": str(folder / "data"),
            "DUOCOR_URL": "https://localhost",
            "DUOCOR_SECRET_KEY": secrets.token_hex(32),
            "DUOCOR_EMAIL_URL": f"smtp://127.0.0.1:{shared_mail_server().port}",
            "DUOCOR_METRICS_TOKEN": secrets.token_hex(16),
        } | {f"DUOCOR_{name.upper()}": value for name, value in variables.items()}
        self.url, self.authority = f"http://127.0.0.1:{self.port}", True

    def put_behind(self, proxy):
        self.url, self.authority = proxy.url, proxy.authority
        self.variables["DUOCOR_URL"] = proxy.url

    def web(self):
        return Process([*DUOCOR, "run", "web", "--port", self.port], self.variables, self.takes_uploads)

    def workers(self, *options, **environment):
        return Process([*DUOCOR, "run", "workers", *options], self.variables | environment)

    def scheduler(self):
        return Process([*DUOCOR, "run", "scheduler"], self.variables)

    def duocor(self, *words):
        return self._run([*DUOCOR, *map(str, words)])

    def _run(self, command):
        environment = product_environment() | self.variables
        return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)

    def enrol(self, count):
        done = self._run([sys.executable, "-m", __name__, str(count)])
        assert done.returncode == 0, done.stderr
        self.token, self.session, self.patients = json.loads(done.stdout)

    def probe(self, path):
        headers = {"Authorization": f"Bearer {self.variables['DUOCOR_METRICS_TOKEN']}"}
        return requests.get(f"http://127.0.0.1:{self.port}/{path}", headers=headers, timeout=60)

    def takes_uploads(self):
        with suppress(OSError):
            return self.probe("healthz").ok
        return False

    def api(self, method, path, **options):
        headers = {"Authorization": f"Bearer {self.token}", "X-Forwarded-Proto": "https"}
        url = f"{self.url}/api/v1/{path}"
        return requests.request(method, url, headers=headers, verify=self.authority, timeout=120, **options)

    def upload(self, patient_id, content, name="home.edf"):
        """Return the recording's id if the upload was acknowledged."""
        with suppress(OSError):
            files = {"files": (name, content)}
            answer = self.api("POST", "recordings/", data={"patient": patient_id}, files=files)
            assert answer.status_code in (200, 202) or answer.status_code >= 500, answer.text
            return answer.json()["id"] if answer.ok else None
        return None

    def recording(self, recording_id):
        return self.api("GET", f"recordings/{recording_id}/").json()

    def rows(self, query):
        if url := self.variables.get("DUOCOR_DATABASE_URL"):
            with psycopg.connect(url) as connection:
                return connection.execute(query).fetchall()
        with closing(sqlite3.connect(self.folder / "data/duocor.sqlite3", timeout=20)) as connection:
            return connection.execute(query).fetchall()

    def unfinished_jobs(self):
        query = (
            "SELECT count(*) FROM jobs_job WHERE status IN ('queued', 'running') AND kind != 'second_look'"
        )
        return self.rows(query)[0][0]

    def wait_until_idle(self, within_s):
        wait_for(lambda: not self.unfinished_jobs(), within_s, "the queues to empty", every_s=0.25)


def _enrol(count):
    from duocor.launcher import start

    start(None)
    from datetime import date, timedelta

    from backend.accounts import second_factor
    from backend.accounts.models import ApiToken, User
    from backend.clinics.models import Clinic, MemberRole, Membership
    from backend.patients.models import Patient, Pregnancy
    from tests.cast import browser_of

    clinic = Clinic.objects.create(name="Riverside", phone="+44 20 7946 0100")
    doctor = User.objects.create_user("doctor@clinic.example", "The Doctor", None)
    Membership.objects.create(user=doctor, clinic=clinic, role=MemberRole.DOCTOR)
    second_factor.install(doctor)
    ids = []
    for number in range(count):
        patient = Patient.objects.create(clinic=clinic, name=f"Woman {number}", born_on=date(1994, 3, 8))
        patient.care_team.add(doctor)
        Pregnancy.objects.create(patient=patient, due_date=patient.today + timedelta(weeks=7))
        ids.append(str(patient.pk))
    return ApiToken.issue(doctor, "load")[1], browser_of(doctor).session.session_key, ids


if __name__ == "__main__":
    print(json.dumps(_enrol(int(sys.argv[1]))))
