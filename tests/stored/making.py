"""Keep a small clinic as today's version stores it: ``python -m tests.stored.making NAME``."""

import gzip
import hashlib
import json
import os
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

from duocor import launcher
from tests.stored.interface import describe
from tests.stored.opening import plain_static_files
from tests.stored.releases import HERE


def fill(folder):
    """Return the people, and one of each kind of object that a route takes."""
    from backend.accounts.models import ApiToken
    from backend.clinics.models import Clinic, MemberRole
    from processing.simulation.recording import simulate
    from processing.simulation.scenario import Pulse, Scenario
    from tests import cast
    from tests.devices.ingest.cast import Sender, client_of, close_by_now, registered
    from tests.frontend.test_access import PARTS

    clinic = Clinic.objects.create(name="Riverside", phone="+44 20 7946 0100", time_zone="Europe/Kyiv")
    people = {
        role.value: cast.member(clinic, role, role.label)
        for role in (MemberRole.DOCTOR, MemberRole.ENGINEER, MemberRole.ADMIN)
    }
    doctor = people["doctor"]
    cast.member(clinic, MemberRole.DOCTOR, "Dr Not On Her Team")
    patient = cast.enrolled(clinic, doctor, "Олена Коваленко")
    small = {"rate_hz": 250, "abdominal_leads": 2}
    content = cast.edf_of(Scenario(duration_s=62, chest_lead=True, pulse=Pulse(), **small), folder)
    recording = cast.analysed(cast.uploaded(patient, content))
    subjects = {
        "clinic": clinic,
        "doctor": doctor,
        "patient": patient,
        "recording": recording,
        "analysis": recording.analysis,
        "file": recording.files.get(),
        "report": cast.signed(doctor, recording),
        "token": ApiToken.issue(doctor, "test")[0],
    }
    for part in PARTS:
        if hasattr(part, "subjects"):
            subjects |= part.subjects(SimpleNamespace(**subjects))
    unit = registered(clinic, "AB-STREAMING", cast.enrolled(clinic, doctor, "Maya Okafor"))
    Sender(client_of(unit), simulate(Scenario(duration_s=12, **small)).source).open().send()
    close_by_now()
    cast.run_jobs()
    cast.uploaded(patient, cast.edf_of(Scenario(duration_s=12, **small), folder))  # It is left in the queue.
    return people | {"patient": patient.user}, subjects


def answers(people, subjects):
    """Return each address that opens, with what must stay in its answer."""
    from django.urls import reverse

    from tests.frontend.test_access import CASES
    from tests.stored.opening import fetch

    found = []
    for name, case in CASES.items():
        who = next((who for who in people if who in case.allowed), None)
        if who and case.method == "get" and "anonymous" not in case.allowed:
            arguments = [subjects[case.subject].pk] if case.subject else case.arguments
            url = reverse(name, args=arguments) + case.query
            answer, body = fetch(people[who], url)
            entry = {"url": url, "user": people[who].email}
            if answer["Content-Type"] == "application/pdf" or name == "file-download":
                entry["sha256"] = hashlib.sha256(body).hexdigest()
            elif url.startswith("/api/v1/") and case.subject and "json" in answer["Content-Type"]:
                entry["json"] = json.loads(body)
            found += [entry] * (answer.status_code == 200)
    return found


def main(name):
    release = HERE / name
    release.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"DUOCOR_SECRET_KEY": "the key of a test's clinic", "DUOCOR_URL": "http://testserver"}
        launcher.start(Path(folder, "data"))
        from django.test import override_settings
        from django.utils import timezone

        from duocor.backup.taking import write_file

        with override_settings(**plain_static_files()):
            opened = answers(*fill(Path(folder)))
            (release / "interface.txt").write_text("\n".join(describe()) + "\n")
        assert not write_file(release / "backup.tar.gz").faults
        with tarfile.open(release / "rest-of-folder.tar.gz", "w:gz") as rest:
            rest.add(Path(folder, "data/files"), "files")  # The backup holds only the evidence among them.
        kept = {"at": timezone.now().isoformat(), "answers": opened}
        with closing(sqlite3.connect(Path(folder, "data/duocor.sqlite3"))) as database:
            (release / "database.sql.gz").write_bytes(gzip.compress("\n".join(database.iterdump()).encode()))
    (release / "answers.json.gz").write_bytes(gzip.compress(json.dumps(kept).encode()))
    print(f"{release} holds a clinic, and {len(opened)} addresses that open.")


if __name__ == "__main__":
    main(sys.argv[1])
