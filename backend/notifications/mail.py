"""Hands a letter to the mail server."""

from collections.abc import Iterator
from contextlib import suppress
from smtplib import SMTPRecipientsRefused
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.utils.translation import gettext as _

from backend.jobs.kinds import PermanentJobError
from backend.notifications.deadline import deadline
from backend.notifications.letter import Letter
from backend.notifications.models import Notice, Urgency
from processing.messages import Message

DEADLINE_S = 60
TO_PATIENTS = (Notice.CALL_NOW, Notice.NEWS, Notice.REMINDER)


def send(letter: Letter) -> None:
    headers = {
        # The same at each attempt: a server that hangs may have taken the mail all the same.
        "Message-ID": f"<{letter.id}@{urlsplit(settings.PUBLIC_URL).hostname}>",
        "Auto-Submitted": "auto-generated",
    }
    text = "\n\n".join(_paragraphs(letter)) + "\n"
    server, is_taken = get_connection(), False
    try:
        with deadline(DEADLINE_S):
            try:
                server.open()
                EmailMessage(
                    letter.subject, text, to=[letter.first.address], headers=headers, connection=server
                ).send()
                is_taken = True
            finally:
                with suppress(OSError):
                    server.close()
    except TimeoutError:
        if not is_taken:  # Otherwise it was only the goodbye that took too long.
            raise
    except SMTPRecipientsRefused as error:
        # An urgent one is tried again all the same: the refusal may be a fault that someone is mending.
        is_for_good = all(code >= 500 for code, _why in error.recipients.values())
        if is_for_good and letter.first.urgency == Urgency.ROUTINE:
            raise PermanentJobError(Message("The mail server refused the address.")) from None
        raise


def _paragraphs(letter: Letter) -> Iterator[str]:
    clinic, notice = letter.first.clinic, letter.first.notice
    yield f"{letter.subject}."
    if notice == Notice.CALL_NOW:
        yield _("The number is %(phone)s. Do not wait to be called.") % {"phone": clinic.phone}
    immediate = letter.immediate_urls if len(letter.urls) > 1 else set()
    for url in letter.urls:
        line = _("Immediate alert: %(url)s") if url in immediate else _("Open this page: %(url)s")
        yield line % {"url": url}
    if notice == Notice.PASSWORD_RESET:
        yield _("If you did not ask for this, do nothing: your password stays as it is.")
    if notice == Notice.SIGN_IN_CHANGED:
        yield _("If you did not expect this, tell your clinic at once.")
    if notice == Notice.SECOND_FACTOR_LINK:
        yield _("If you did not ask for this, someone else knows your password. Change it now.")
    if notice in TO_PATIENTS:
        yield _("Nobody reads replies to this mail. If you are worried, call %(phone)s.") % vars(clinic)
