"""An analysis as a job: all that follows from a result commits together with it."""

from backend.audit import log
from backend.jobs.kinds import Commit, JobKind
from backend.jobs.models import Job
from backend.recordings.analysing import analyse
from backend.recordings.models import Analysis
from processing.signals import Progress


def _work(job: Job, progress: Progress) -> Commit:
    analysis = Analysis.objects.get(job=job)
    analyse(analysis, job.attempt, progress)

    def commit() -> None:
        analysis.save()
        log.record(None, "analysis.done", analysis)

    return commit


def _on_failure(job: Job) -> None:
    log.record(None, "analysis.failed", Analysis.objects.get(job=job))


ANALYSIS = JobKind(queue="analysis", work=_work, on_failure=_on_failure, retry_after_s=(0, 2, 5, 10))
