import logging

from celery import shared_task

from backend.jobs import running
from backend.jobs.publishing import TASK_NAME

logger = logging.getLogger(__name__)


@shared_task(name=TASK_NAME)
def run_job(job_id: str) -> None:
    try:
        running.run_job(job_id)
    except Exception:  # Celery would log the error's text. The row stands, and the sweeper finds it.
        logger.exception("Job %s could not be claimed or ended", job_id)
