"""Mail and pages, against real servers on loopback that accept, refuse and hang."""

from datetime import timedelta

import pytest
from django.core.mail.utils import DNS_NAME
from django.utils import timezone, translation

from backend.alerts.models import Alert
from backend.audit.models import AuditEntry
from backend.clinical.observations import record_reading
from backend.jobs.models import Job, JobStatus
from backend.notifications import webhook
from backend.notifications.models import Notice, Notification
from backend.notifications.notify import notify_address, page_on_call
from tests import pager as paging
from tests.cast import browser_of, run_jobs
from tests.mail_server import HANG, dead_port, mail_server

SHORT_S = 0.2


@pytest.fixture
def smtp(settings, monkeypatch):
    monkeypatch.setattr(DNS_NAME, "_fqdn", "duocor.test", raising=False)
    with mail_server() as server:
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", server.port
        yield server


@pytest.fixture
def pager(clinic, settings):
    settings.WEBHOOK_HOSTS = ["127.0.0.1"]
    with paging.pager() as server:
        clinic.webhook_url, clinic.on_call_phone = server.url, "+1 555 0100"
        clinic.save()
        yield server


def mail(clinic, notice=Notice.IMMEDIATE_ALERT, **fields):
    return notify_address(clinic, "night@clinic.example", notice, "/secret/", **fields)


def attempt():
    """Try each waiting job once. Return the state of the only notification, and whether it counts as sent."""
    Job.objects.update(due_at=timezone.now())
    run_jobs()
    notification = Notification.objects.get()
    return notification.job.status, notification.sent_at is not None


WAITS, SENT, FAILED = (JobStatus.QUEUED, False), (JobStatus.DONE, True), (JobStatus.FAILED, False)


def test_a_mail_arrives_whole_in_its_readers_language(clinic, smtp):
    mail(clinic, Notice.CALL_NOW, language="uk")

    assert attempt() == SENT
    (message,) = smtp.received
    with translation.override("uk"):
        assert (message["To"], message["Subject"].strip()) == ("night@clinic.example", Notice.CALL_NOW.label)
        assert str(Notice.CALL_NOW.label) in message.get_content()
    assert clinic.phone in message.get_content()
    assert message["Auto-Submitted"] == "auto-generated"


@pytest.mark.parametrize("command", ["MAIL", "RCPT", "DATA"])
@pytest.mark.parametrize("answer", ["451 Try later", "550 No", HANG])
def test_an_urgent_mail_that_is_refused_or_hangs_is_sent_once_the_server_is_well(
    clinic, smtp, settings, command, answer
):
    mail(clinic)
    smtp.answers, usual_s = {command: answer}, settings.EMAIL_TIMEOUT
    settings.EMAIL_TIMEOUT = SHORT_S if answer == HANG else usual_s
    assert (attempt(), smtp.received) == (WAITS, [])

    smtp.answers, settings.EMAIL_TIMEOUT = {}, usual_s
    assert (attempt(), len(smtp.received)) == (SENT, 1)


def test_a_mail_that_was_taken_is_not_sent_again_because_the_goodbye_failed(clinic, smtp):
    mail(clinic)
    smtp.answers = {"QUIT": "421 Going down"}

    assert (attempt(), len(smtp.received)) == (SENT, 1)


@pytest.mark.parametrize(("command", "outcome"), [("RCPT", WAITS), ("QUIT", SENT)])
def test_a_mail_has_a_deadline_for_all_its_steps_together(
    clinic, smtp, settings, monkeypatch, command, outcome
):
    mail(clinic)
    smtp.answers, settings.EMAIL_TIMEOUT = {command: HANG}, 3600
    monkeypatch.setattr("backend.notifications.mail.DEADLINE_S", 1)

    assert attempt() == outcome


def test_each_attempt_at_a_mail_has_the_same_id_so_that_a_mailbox_shows_it_once(clinic, smtp):
    notification = mail(clinic)

    assert attempt() == SENT
    assert str(notification.pk) in smtp.received[0]["Message-ID"]


@pytest.mark.parametrize(("answer", "outcome"), [("450 Mailbox busy", WAITS), ("550 No such user", FAILED)])
def test_a_routine_mail_is_given_up_only_if_the_address_is_refused_for_good(clinic, smtp, answer, outcome):
    mail(clinic, Notice.INVITATION)
    smtp.answers = {"RCPT": answer}

    assert attempt() == outcome
    assert AuditEntry.objects.filter(action="notification.failed").exists() == (outcome == FAILED)
    assert Notification.objects.get().path == ("" if outcome == FAILED else "/secret/")


@pytest.mark.parametrize("is_silent", [False, True])
def test_a_mail_server_that_is_down_or_never_greets_is_tried_again(clinic, smtp, settings, is_silent):
    mail(clinic)
    usual_s = settings.EMAIL_TIMEOUT
    with dead_port(is_silent=is_silent) as port:
        settings.EMAIL_PORT, settings.EMAIL_TIMEOUT = port, SHORT_S
        assert attempt() == WAITS

    settings.EMAIL_PORT, settings.EMAIL_TIMEOUT = smtp.port, usual_s
    assert attempt() == SENT


@pytest.mark.parametrize("fault", [400, 401, 429, 500, paging.HANG, paging.HANG_UP, paging.DRIP])
def test_a_page_that_is_refused_or_hangs_is_sent_once_the_service_is_well(clinic, pager, monkeypatch, fault):
    page_on_call(clinic, Notice.TEST, "/")
    pager.statuses = [fault]
    with monkeypatch.context() as patch:
        if fault in (paging.HANG, paging.DRIP):
            patch.setattr(webhook, "TIMEOUT_S", SHORT_S)
        assert attempt() == WAITS

    pager.statuses = []
    assert attempt() == SENT


def test_a_page_counts_as_sent_though_the_answers_body_never_ends(clinic, pager):
    page_on_call(clinic, Notice.TEST, "/")
    pager.statuses = [paging.ENDLESS_BODY]

    assert attempt() == SENT


def test_when_nothing_can_be_delivered_the_alert_stands_and_says_so(
    clinic, doctor, patient, smtp, pager, time_machine
):
    smtp.answers = {"MAIL": "421 Out of service"}
    with dead_port(is_silent=False) as port:
        clinic.webhook_url = f"http://127.0.0.1:{port}/page"
        clinic.save()
        record_reading(patient.user, patient, systolic_mmhg=173, diastolic_mmhg=114)
        run_jobs()
    time_machine.move_to(timezone.now() + timedelta(minutes=3))

    assert set(Notification.objects.values_list("route", "sent_at")) == {("mail", None), ("pager", None)}
    page = browser_of(doctor).get(f"/alerts/{Alert.objects.open().get().pk}/").text
    assert "A page or a mail about it has not gone out." in page
