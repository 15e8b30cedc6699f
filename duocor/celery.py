"""The Celery app. ``duocor run workers`` starts its workers."""

import os
from typing import Any

from celery import Celery
from celery.signals import setup_logging
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "duocor.settings")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def broker_options(url: str) -> dict[str, Any]:
    if not url:
        return {
            "broker_url": "spool://localhost",
            "broker_transport": "backend.jobs.spool:Transport",
            "broker_transport_options": {"folder": str(settings.DATA_DIR / "spool")},
        }
    # A dead or frozen broker must fail a message at once, so that it is tried again on a new connection.
    if url.startswith("redis"):
        # An acknowledgement that Redis misses would keep its slot for ever. The job rows need none.
        options = {"socket_timeout": 2, "socket_connect_timeout": 1, "ack_emulation": False}
    else:
        options = {"read_timeout": 2, "write_timeout": 2, "confirm_publish": True}
    return {"broker_url": url, "broker_transport_options": {"max_retries": 0, **options}}


app = Celery("duocor", include=["backend.jobs.tasks"])
app.set_default()
app.conf.update(
    **broker_options(settings.BROKER_URL),
    broker_use_ssl=settings.BROKER_TLS,
    broker_connection_timeout=1,
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    task_publish_retry=False,
    task_ignore_result=True,
    # With late acknowledgement a worker holds no more messages than it has free processes.
    task_acks_late=True,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
)


@setup_logging.connect
def keep_djangos_logging(**kwargs: Any) -> None:
    """Celery sets up logging of its own unless this signal has a receiver."""
