from celery import shared_task

from backend.jobs import running
from backend.jobs.queue import TASK_NAME


@shared_task(name=TASK_NAME)
def run_job(job_id: str) -> None:
    running.run_job(job_id)
