"""A lab run as a job. It reads the recording's signals, and writes to nothing but its own row and folder."""

import gzip
import json

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from backend.audit import log
from backend.base.storage import delete_folder
from backend.jobs.kinds import Commit, JobKind, PermanentJobError
from backend.jobs.models import Job
from backend.lab.models import LabRun
from backend.recordings.worker import signals_of
from processing.errors import InputError
from processing.lab import running
from processing.signals import Progress, Stretch


def _work(job: Job, progress: Progress) -> Commit:
    run = LabRun.objects.get(job=job)
    folder = f"{run.analysis.recording.folder}/lab/{run.pk}"
    for earlier in range(1, job.attempt):
        delete_folder(f"{folder}/{earlier}")
    request = running.Request(run.method, Stretch(run.start_s, run.end_s), tuple(run.channels))
    try:
        outcome = running.run(signals_of(run.analysis), request)
    except InputError as error:
        raise PermanentJobError(error.message) from error
    content = gzip.compress(json.dumps(outcome.to_dict(), allow_nan=False).encode(), compresslevel=3, mtime=0)
    run.result_key = default_storage.save(f"{folder}/{job.attempt}/outcome.json.gz", ContentFile(content))

    def commit() -> None:
        run.save(update_fields=["result_key"])
        log.record(None, "lab_run.done", run)

    return commit


def _on_failure(job: Job) -> None:
    log.record(None, "lab_run.failed", LabRun.objects.get(job=job))


LAB_RUN = JobKind(queue="lab", work=_work, on_failure=_on_failure, retry_after_s=(0, 2))
