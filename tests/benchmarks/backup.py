"""What does a second night's backup add, against that day's new evidence? ``python -m tests.benchmarks.backup DATA``

The clinic has a long history in its database, and a small day, in which old rows change too.
Set DUOCOR_TEST_DATABASE_URL to measure on PostgreSQL.
"""

import argparse
import os
import random
import resource
import subprocess
import sys
import uuid
from pathlib import Path

from tests.running_demo import servers_under_test

AUDIT_ENTRIES_EACH_PATIENT = 100
DAYS_AUDIT_ENTRIES, DAYS_READINGS, DAYS_CHANGED_RECORDINGS = 1000, 100, 300
MOST_RATIO = 1.5


def add_audit_entries(doctor, patient_ids, count):
    from django.utils import timezone

    from backend.audit import chain
    from backend.audit.models import AuditEntry

    entries, previous = [], chain.last_hash()
    for patient_id in random.choices(patient_ids, k=count):
        ids = {"actor": doctor, "object_id": uuid.uuid4(), "patient_id": patient_id}
        entry = AuditEntry(
            at=timezone.now(), action="analysis.read", detail_json="{}", previous_hash=previous, **ids
        )
        previous = entry.hash = entry.compute_hash()
        entries.append(entry)
    AuditEntry.objects.bulk_create(entries, batch_size=2000)


def live_a_day(doctor, patient, paths):
    """Return the bytes of new evidence, as uploaded and as stored."""
    from django.core.files.storage import default_storage
    from django.utils import timezone

    from backend.care.models.observations import Reading
    from backend.patients.models import Patient
    from backend.recordings.models import Analysis, Recording
    from tests.cast import analysed, signed, uploaded

    keys = []
    for path in paths:
        recording = analysed(uploaded(patient, path.read_bytes()))
        report = signed(doctor, recording)
        keys += [recording.files.get().key, recording.analysis.result_key, report.pdf_key, report.trace_key]
    patient_ids = list(Patient.objects.values_list("pk", flat=True))
    Reading.objects.bulk_create(
        Reading(patient_id=each, taken_at=timezone.now(), systolic_mmhg=120, diastolic_mmhg=80)
        for each in random.choices(patient_ids, k=DAYS_READINGS)
    )
    old = random.sample(list(Recording.objects.values_list("pk", flat=True)), DAYS_CHANGED_RECORDINGS)
    Recording.objects.filter(pk__in=old).update(review_due_at=timezone.now())
    Analysis.objects.filter(recording__in=old).update(stv_ms=random.uniform(4, 12))
    add_audit_entries(doctor, patient_ids, DAYS_AUDIT_ENTRIES)
    return sum(path.stat().st_size for path in paths), sum(default_storage.size(key) for key in keys if key)


def night(repository):
    """Return the bytes of every file that it adds to the repository, and say how it went."""
    before, began = set(repository.rglob("*")), resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "duocor.cli", "backup", "--repository", repository]
    done = subprocess.run(
        command, env=os.environ | {"DUOCOR_BACKUP_NICE": "0"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    added = sum(path.stat().st_size for path in set(repository.rglob("*")) - before if path.is_file())
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = used.ru_utime + used.ru_stime - began.ru_utime - began.ru_stime
    print(f"{done.stdout.splitlines()[0]} It added {added / 1e6:.2f} MB, in {cpu_s:.0f} CPU s.", flush=True)
    return added


def measure(data, patients):
    from tests.benchmarks.clinic import add_patients  # It starts Django, on a temporary folder.

    # isort: split
    from django.conf import settings
    from django.db import connection

    from backend.clinics.models import Clinic, MemberRole
    from backend.patients.models import Patient
    from duocor.backup import keys, nightly
    from duocor.upgrading import upgrade
    from tests.cast import enrolled, member

    random.seed(1)
    upgrade(with_static_files=False)
    clinic = Clinic.objects.create(name="Large", phone="1")
    doctor = member(clinic, MemberRole.DOCTOR, "Doctor")
    add_patients(clinic, doctor, patients)
    add_audit_entries(
        doctor, list(Patient.objects.values_list("pk", flat=True)), patients * AUDIT_ENTRIES_EACH_PATIENT
    )
    patient, paths = enrolled(clinic, doctor, "Patient"), sorted((data / "adfecgdb").glob("*.edf"))
    repository = settings.DATA_DIR / "repository"
    keys.set_recovery_key(nightly.create(str(repository), settings.DATA_DIR), "a key for the benchmark")

    live_a_day(doctor, patient, paths[:1])
    night(repository)
    uploaded_bytes, stored_bytes = live_a_day(doctor, patient, paths[1:])
    ratio = night(repository) / stored_bytes

    print(
        f"The day: {len(paths) - 1} uploads of {uploaded_bytes / 1e6:.2f} MB; {stored_bytes / 1e6:.2f} MB of evidence."
    )
    print(f"{connection.vendor}: second night ÷ the day's evidence as stored = {ratio:.2f}")
    connection.close()
    return 0 if ratio <= MOST_RATIO else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of data sets, with adfecgdb/")
    parser.add_argument("--patients", type=int, default=400, help="each has 25 earlier recordings")
    arguments = parser.parse_args()
    with servers_under_test() as variables:
        os.environ["DUOCOR_TEST_DATABASE_URL"] = variables.get("DUOCOR_DATABASE_URL", "")
        status = measure(arguments.data, arguments.patients)
    raise SystemExit(status)
