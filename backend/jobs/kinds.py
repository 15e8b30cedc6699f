"""What an app gives the job mechanism to have work done. settings.JOB_KINDS names each kind."""

from collections.abc import Callable
from dataclasses import dataclass

from django.conf import settings
from django.utils.module_loading import import_string

from backend.jobs.models import Job
from processing.messages import Message
from processing.signals import Progress

Commit = Callable[[], None]


class HopelessError(Exception):
    """Another attempt would fail in the same way."""

    def __init__(self, reason: Message) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(frozen=True)
class JobKind:
    queue: str
    work: Callable[[Job, Progress], Commit]
    """Does the work, which may be repeated. What it returns runs once, in the transaction that ends the job."""
    on_failure: Callable[[Job], None]
    """Runs once, in the transaction that gives the job up."""
    retry_after_s: tuple[int, ...]
    """The pause before each further attempt."""


def kind_named(name: str) -> JobKind:
    return import_string(settings.JOB_KINDS[name])
