"""A lab run can be made again at any time, so an old one is deleted and a damaged one is run again."""

from datetime import timedelta
from importlib.metadata import version

from django.db import transaction
from django.utils import timezone

from backend.base.periodic import for_each
from backend.base.storage import store
from backend.jobs.models import UNFINISHED, Job
from backend.jobs.queue import enqueue
from backend.lab.models import LabRun
from backend.lab.runs import TIME_LIMIT_S

KEPT_FOR = timedelta(days=30)
DISCARDED_AT_ONCE = 200


def discard_old_lab_runs() -> None:
    old = LabRun.objects.filter(created_at__lt=timezone.now() - KEPT_FOR).exclude(job__status__in=UNFINISHED)
    for_each(old.select_related("analysis__recording")[:DISCARDED_AT_ONCE], _discard)


def _discard(run: LabRun) -> None:
    store.delete_under(run.folder)  # First: without the row, nothing would come back for them.
    with transaction.atomic():
        run.delete()
        Job.objects.filter(pk=run.job_id).delete()


@transaction.atomic
def run_again(run: LabRun) -> None:
    if LabRun.objects.select_for_update().filter(pk=run.pk, job=run.job_id).first():
        spent, run.job = run.job, enqueue("lab", time_limit_s=TIME_LIMIT_S)
        run.result_key, run.result_sha256, run.version = "", "", version("duocor")
        run.save(update_fields=["job", "result_key", "result_sha256", "version"])
        spent.delete()
