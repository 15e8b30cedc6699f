"""A lab run as a job. It reads the recording's signals, and changes nothing clinical."""

from contextlib import suppress

from backend.audit import log
from backend.base.errors import DamagedFileError
from backend.base.storage import delete_folder
from backend.jobs.kinds import Commit, JobKind, PermanentJobError
from backend.jobs.models import Job
from backend.lab.models import LabRun
from backend.recordings.converting import convert
from backend.recordings.models import Analysis
from backend.recordings.results import as_json, save_json
from backend.recordings.signal_store import is_whole
from backend.recordings.worker import signals_of
from processing.errors import InputError
from processing.lab import running
from processing.messages import Message
from processing.signals import Progress, Stretch


def _work(job: Job, progress: Progress) -> Commit:
    run = LabRun.objects.get(job=job)
    for earlier in range(1, job.attempt):
        delete_folder(f"{run.folder}/{earlier}")
    request = running.Request(run.method, Stretch(run.start_s, run.end_s), tuple(run.channels))
    try:
        _require_signals(run.analysis)
        outcome = running.run(signals_of(run.analysis), request)
    except InputError as error:
        raise PermanentJobError(error.message) from error
    text, run.result_sha256 = as_json(outcome.to_dict())
    run.result_key = save_json(f"{run.folder}/{job.attempt}/outcome.json.gz", text)

    def commit() -> None:
        run.save(update_fields=["result_key", "result_sha256"])
        log.record(None, "lab_run.done", run)

    return commit


def _require_signals(analysis: Analysis) -> None:
    with suppress(DamagedFileError):
        if is_whole(analysis.recording.signals) or convert(analysis, lambda share: None, may_differ=False):
            return
    raise PermanentJobError(
        Message("The stored signals could not be checked against the original. Analyse the recording again.")
    )


def _on_failure(job: Job) -> None:
    log.record(None, "lab_run.failed", LabRun.objects.get(job=job))


LAB_RUN = JobKind(queue="lab", work=_work, on_failure=_on_failure, retry_after_s=(0, 2))
