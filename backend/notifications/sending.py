"""The worker's side of a notification. After a crash one may arrive twice, but never not at all."""

from smtplib import SMTPRecipientsRefused
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMessage
from django.utils import timezone, translation
from django.utils.translation import gettext as _

from backend.audit import log
from backend.jobs.kinds import Commit, JobKind, PermanentJobError
from backend.jobs.models import Job
from backend.notifications import webhook
from backend.notifications.models import Notice, Notification, Route
from backend.patients.models import Patient, PregnancyState
from processing.messages import Message
from processing.signals import Progress

TO_PATIENTS = (Notice.CALL_NOW, Notice.NEWS, Notice.REMINDER)


def _send(job: Job, progress: Progress) -> Commit:
    notification = Notification.objects.select_related("clinic").get(job=job)
    if not _is_bereaved(notification.unless_bereaved):
        with translation.override(notification.language):
            (_page if notification.route == Route.PAGER else _mail)(notification)
        notification.sent_at = timezone.now()
    notification.path = ""
    return notification.save


def _is_bereaved(patient: Patient | None) -> bool:
    pregnancy = patient.latest_pregnancy if patient else None
    return pregnancy is not None and pregnancy.state == PregnancyState.LOSS


def _mail(notification: Notification) -> None:
    clinic, subject = notification.clinic, str(Notice(notification.notice).label)
    paragraphs = [f"{subject}."]
    if notification.notice == Notice.CALL_NOW:
        paragraphs.append(_("The number is %(phone)s. Do not wait to be called.") % {"phone": clinic.phone})
    paragraphs.append(_("Open this page: %(url)s") % {"url": settings.PUBLIC_URL + notification.path})
    if notification.notice == Notice.PASSWORD_RESET:
        paragraphs.append(_("If you did not ask for this, do nothing: your password stays as it is."))
    if notification.notice == Notice.SIGN_IN_CHANGED:
        paragraphs.append(_("If you did not expect this, tell your clinic at once."))
    if notification.notice == Notice.SECOND_FACTOR_LINK:
        paragraphs.append(_("If you did not ask for this, someone else knows your password. Change it now."))
    if notification.notice in TO_PATIENTS:
        paragraphs.append(
            _("Nobody reads replies to this mail. If you are worried, call %(phone)s.") % vars(clinic)
        )
    headers = {
        # The same at each attempt: a server that hangs may have taken the mail all the same.
        "Message-ID": f"<{notification.pk}@{urlsplit(settings.PUBLIC_URL).hostname}>",
        "Auto-Submitted": "auto-generated",
    }
    try:
        EmailMessage(
            subject, "\n\n".join(paragraphs) + "\n", to=[notification.address], headers=headers
        ).send()
    except SMTPRecipientsRefused as error:
        # An urgent one is tried again all the same: the refusal may be a fault that someone is mending.
        if notification.job.kind == "mail" and all(code >= 500 for code, _why in error.recipients.values()):
            raise PermanentJobError(Message("The mail server refused the address.")) from None
        raise


def _page(notification: Notification) -> None:
    clinic = notification.clinic
    payload = {
        "id": str(notification.pk),
        "event": notification.notice,
        "to": notification.address,
        "text": f"{clinic.name}: {Notice(notification.notice).label}",
        "url": settings.PUBLIC_URL + notification.path,
    }
    webhook.post(clinic.webhook_url, clinic.webhook_secret, payload)


def _on_failure(job: Job) -> None:
    Notification.objects.filter(job=job).update(path="")
    log.record(None, "notification.failed", Notification.objects.get(job=job))


# Queues of their own, so that a mail server that hangs holds up no page, and routine mail no urgent one.
_SOON_AND_OFTEN_S = (2, 5, 10, 20, 30, *[60] * 10, *[300] * 10)
PAGE = JobKind("pages", _send, _on_failure, _SOON_AND_OFTEN_S)
URGENT_MAIL = JobKind("urgent-mail", _send, _on_failure, _SOON_AND_OFTEN_S)
MAIL = JobKind("mail", _send, _on_failure, (10, 60, 300, 900, *[3600] * 24))
