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


class OtherKindError(Exception):
    """The work has turned out to belong to another kind of job, and so to its queue."""

    def __init__(self, kind: str) -> None:
        super().__init__(kind)
        self.kind = kind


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


def kinds_by_queue() -> dict[str, list[str]]:
    queues: dict[str, list[str]] = {}
    for name in settings.JOB_KINDS:
        queues.setdefault(kind_named(name).queue, []).append(name)
    return queues
