"""Open a release's data with today's version, and print what is amiss: ``python -m tests.stored.opening RELEASE``."""

import hashlib
import json
import sys
import tarfile
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import ANY

import time_machine

from duocor import launcher
from tests.stored.releases import read_json


def plain_static_files():
    from django.conf import settings

    plain = {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"}
    return {"STORAGES": settings.STORAGES | {"staticfiles": plain}, "STATIC_ROOT": None}


def fetch(user, url):
    """Make a request that leaves nothing behind."""
    from django.db import transaction

    from tests.cast import api_of, browser_of

    with transaction.atomic():
        answer = (api_of if url.startswith("/api/") else browser_of)(user).get(url)
        body = answer.getvalue()
        transaction.set_rollback(True)
    return answer, body


def holds(new, old):
    """Whether all of the old is in the new, which may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(holds, new, old))
    return new == old


def as_records(lines):
    names, *rows = map(json.loads, lines)
    return [dict(zip(names, row, strict=True)) for row in rows]


# A restore ends these on purpose; tests/backend/test_restores.py holds it to that.
ENDED_BY_A_RESTORE = {
    "accounts.user": lambda row: row | {"session_epoch": ANY},
    "accounts.apitoken": lambda row: row | {"revoked_at": ANY},
    "workflow.invitation": lambda row: row | {"expires_at": ANY},
    "patients.emergencyaccess": lambda row: row | {"ends_at": ANY},
    "patients.cover": lambda row: row | {"ends_at": ANY} if row.get("relation") != "covering" else row,
    "mfa.authenticator": lambda row: row if row["type"] == "totp" else None,
    "sessions.session": lambda row: None,
}
# A migration that moves or changes stored values must be followed here.
MIGRATED = {
    # The doctor on call has a shift instead: see tests/backend/rota/test_migration.py.
    "clinics.clinic": lambda row: {name: value for name, value in row.items() if name != "on_call_doctor_id"},
    # Her schedule has rows of its own. ``wrong_answers`` sees that the API still gives the same days.
    "patients.patient": lambda row: {name: value for name, value in row.items() if "every_days" not in name},
    # A live update is no longer a job. ``undone_jobs`` sees that a waiting one is still made.
    "jobs.job": lambda row: None if row["kind"] == "live" else row,
    "live.livetrace": lambda row: {name: value for name, value in row.items() if name != "job_id"},
}


def lost_rows(release):
    from django.apps import apps

    from backend.identity.models import RestoreCheck
    from duocor.backup.rows import dump

    changes = MIGRATED | (ENDED_BY_A_RESTORE if RestoreCheck.objects.exists() else {})
    tables = {model._meta.label_lower: model for model in apps.get_models(include_auto_created=True)}
    with tarfile.open(release / "backup.tar.gz") as backup:
        for member in backup:
            if member.name.startswith("tables/") and (label := Path(member.name).stem) != "jobs.heartbeat":
                today = as_records(dump(tables[label]))
                for row in filter(
                    None, map(changes.get(label, dict), as_records(backup.extractfile(member)))
                ):
                    if not any(holds(kept, row) for kept in today):
                        yield f"a row of {label} has changed"


def lost_carers(release):
    from backend.accounts.models import User
    from backend.patients.models import Patient

    with tarfile.open(release / "backup.tar.gz") as backup:
        named = as_records(backup.extractfile("tables/patients.patient_care_team.jsonl"))
    assert named
    for row in named:
        doctor, patient = User.objects.get(pk=row["user_id"]), Patient.objects.get(pk=row["patient_id"])
        if doctor not in patient.clinicians() or patient not in Patient.objects.treated_by(doctor):
            yield "a doctor has lost a patient"


def wrong_answers(answers):
    from backend.accounts.models import User

    for entry in answers:
        answer, body = fetch(User.objects.get(email=entry["user"]), entry["url"])
        if answer.status_code != 200:
            yield f"{entry['url']} gives {answer.status_code}"
        elif "sha256" in entry and hashlib.sha256(body).hexdigest() != entry["sha256"]:
            yield f"{entry['url']} gives another file"
        elif "json" in entry and not holds(json.loads(body), entry["json"]):
            yield f"{entry['url']} gives another answer"


def take_messages():
    """Do what the workers would with the messages that the release left in its broker's folder."""
    from django.conf import settings

    from duocor.celery import app

    app.loader.import_default_modules()
    with app.connection() as connection:
        for folder in sorted((settings.DATA_DIR / "spool").glob("*/")):
            assert folder.name in settings.QUEUES, f"no worker reads the queue {folder.name}"
            while message := connection.default_channel.basic_get(folder.name, no_ack=True):
                app.tasks[message.headers["task"]](*message.decode()[0])


def undone_jobs(clock):
    from django.test import override_settings
    from django.utils import timezone

    from backend.clinics.models import Clinic
    from backend.jobs.models import Job, JobStatus
    from backend.jobs.sweeper import sweep
    from backend.notifications.models import Notification
    from devices.live.growing import update
    from devices.live.models import LiveTrace
    from devices.live.turns import is_due, take_turn
    from tests.cast import run_jobs
    from tests.pager import pager

    waiting = Job.objects.filter(status__in=[JobStatus.QUEUED, JobStatus.RUNNING])
    waiting = waiting.exclude(pk__in=Notification.objects.filter(notice="restored").values("job"))
    left = Job.objects.filter(pk__in=list(waiting.values_list("pk", flat=True)))
    pages = {str(sent.pk) for sent in Notification.objects.filter(job__in=left, job__kind="page")}
    if not left:
        yield "no job was left waiting"
    with pager() as service, override_settings(WEBHOOK_HOSTS=["127.0.0.1"]):
        Clinic.objects.exclude(webhook_url="").update(webhook_url=service.url)
        take_messages()
        while turn := take_turn():  # Before the clock moves on, and the streams are closed.
            update(turn)
        if any(is_due(trace.stream, trace.end_s) for trace in LiveTrace.objects.all()):
            yield "a live trace does not go on"
        for _ in range(2):  # The first takes back the job that was in hand, which then waits a little.
            clock.move_to(timezone.now() + timedelta(hours=1))
            sweep()
            run_jobs()
    yield from (
        f"a job of the kind {job.kind} is {job.status}" for job in left.exclude(status=JobStatus.DONE)
    )
    if pages - {json.loads(body)["id"] for _, body in service.received}:
        yield "a page was not sent"
    if Notification.objects.filter(job__in=left, sent_at=None).exists():
        yield "a notification was not sent"


def lost_abilities():
    from allauth.mfa.models import Authenticator

    from backend.audit.anchor import is_cut_off
    from backend.audit.log import check_chain
    from backend.clinics.models import Clinic
    from backend.recordings.models import Recording
    from tests.cast import code_of

    if not Authenticator.objects.filter(type="totp").first().wrap().validate_code(code_of()):
        yield "a second factor no longer works"
    if {recording.status for recording in Recording.objects.exclude(analysis=None)} != {"done"}:
        yield "a queued recording was not analysed"
    if Recording.objects.filter(analysis__is_partial=True).exists():
        yield "a part of an analysis failed"
    settings = Clinic.objects.values_list(
        "has_research_tools", "needs_second_reader", "needs_countersignature"
    )
    if set(settings) != {(True, False, False)}:
        yield "a clinic has lost its research tools, or now asks for more signatures"
    if check_chain().broken_at_id is not None or is_cut_off():
        yield "the audit chain is broken"


def unconverted(answers):
    """The scheduler converts the old signals unasked. That adds no analysis, and changes no download."""
    from backend.base.storage import store
    from backend.clinical.store_repair import check_stored_files
    from backend.recordings.damage import check_all_again
    from backend.recordings.models import Analysis, LostFile
    from tests.cast import run_jobs

    analyses = Analysis.objects.count()
    check_all_again()  # Some were being analysed when their turn came.
    check_stored_files()
    run_jobs()
    if any(key.endswith(".npy") for key in store.keys()):  # noqa: SIM118
        yield "old signals are left"
    if LostFile.objects.exists() or Analysis.objects.count() != analyses:
        yield "the conversion took a file for damaged"
    yield from wrong_answers(entry for entry in answers if entry["url"].startswith(("/files/", "/analyses/")))


def main(release):
    launcher.start(None)
    from django.test import override_settings

    kept = read_json(release / "answers.json.gz")
    with (
        override_settings(**plain_static_files()),
        time_machine.travel(datetime.fromisoformat(kept["at"])) as clock,
    ):
        faults = [
            *lost_rows(release),
            *lost_carers(release),
            *wrong_answers(kept["answers"]),
            *undone_jobs(clock),
            *lost_abilities(),
            *unconverted(kept["answers"]),
        ]
    print(json.dumps({"opened": len(kept["answers"]), "faults": faults}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
