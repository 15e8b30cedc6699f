"""What an app gives the job mechanism to have work done."""

from collections.abc import Callable
from dataclasses import dataclass

from backend.base.hooks import Hook
from backend.jobs.models import Job
from processing.messages import Message
from processing.signals import Progress

Commit = Callable[[], None]


class PermanentJobError(Exception):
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


JOB_KINDS: Hook[dict[str, JobKind]] = Hook()


def kind_named(name: str) -> JobKind:
    return JOB_KINDS.value[name]


def kinds_by_queue() -> dict[str, list[str]]:
    queues: dict[str, list[str]] = {}
    for name, kind in JOB_KINDS.value.items():
        queues.setdefault(kind.queue, []).append(name)
    return queues
