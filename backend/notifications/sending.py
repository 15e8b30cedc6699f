"""The steps of sending. After a crash a notification may arrive twice, but never not at all."""

from collections.abc import Sequence

from django.utils import timezone, translation

from backend.audit import log
from backend.jobs.kinds import Commit, JobKind
from backend.jobs.models import Job
from backend.notifications.channels import CHANNELS
from backend.notifications.letter import Letter
from backend.notifications.models import Notice, Notification
from backend.patients.models import PregnancyState
from processing.signals import Progress


def is_held_back(notification: Notification) -> bool:
    patient = notification.unless_bereaved
    if patient and patient.is_discharged and notification.notice == Notice.REMINDER:
        return True
    pregnancy = patient.latest_pregnancy if patient else None
    return pregnancy is not None and pregnancy.state == PregnancyState.LOSS


def send(notifications: Sequence[Notification], *, held_back: bool) -> Commit:
    """Send them as one letter, without using the database, and return what notes the outcome there."""
    letter, sent_at = Letter(notifications), None
    if not held_back:
        with translation.override(letter.first.language):
            CHANNELS[letter.first.route].send(letter)
        sent_at = timezone.now()

    def commit() -> None:
        Notification.objects.filter(pk__in=[one.pk for one in notifications]).update(path="", sent_at=sent_at)

    return commit


def _send_alone(job: Job, progress: Progress) -> Commit:
    notification = Notification.objects.select_related("clinic").get(job=job)
    return send([notification], held_back=is_held_back(notification))


def _on_failure(job: Job) -> None:
    Notification.objects.filter(job=job).update(path="")
    log.record(None, "notification.failed", Notification.objects.get(job=job))


_SOON_AND_OFTEN_S = (2, 5, 10, 20, 30, *[60] * 10, *[300] * 10)
PAGE = JobKind("pages", _send_alone, _on_failure, _SOON_AND_OFTEN_S)
URGENT_MAIL = JobKind("urgent-mail", _send_alone, _on_failure, _SOON_AND_OFTEN_S)
MAIL = JobKind("mail", _send_alone, _on_failure, (10, 60, 300, 900, *[3600] * 24))
