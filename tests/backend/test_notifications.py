import hashlib
import hmac
import json
import re
import socket
from datetime import datetime, timedelta

import pytest
from django.core.mail import EmailMessage
from django.utils import timezone

from backend.alerts.models import Alert
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.jobs import running, sweeper
from backend.notifications.models import Notice, Notification
from backend.notifications.notify import notify_patient, page_on_call
from backend.notifications.webhook import why_url_is_refused
from backend.patients.models import Pregnancy
from tests.cast import member, on_shift, run_jobs
from tests.pager import pager


@pytest.fixture
def service(clinic, settings):
    settings.WEBHOOK_HOSTS = ["127.0.0.1"]
    with pager() as server:
        clinic.webhook_url, clinic.on_call_phone, clinic.on_call_email = (
            server.url,
            "+1 555 0100",
            "call@clinic.example",
        )
        on_shift(
            clinic,
            member(clinic, MemberRole.DOCTOR, "Dr Night"),
            starts_at=clinic.created_at - timedelta(days=2),
        )
        clinic.save()
        yield server


def test_at_three_at_night_a_severe_pressure_pages_the_on_call_contact(
    clinic, doctor, patient, service, mailoutbox, time_machine
):
    time_machine.move_to(
        datetime.combine(patient.today, datetime.min.time(), clinic.zone) + timedelta(hours=3)
    )
    record_reading(patient.user, patient, systolic_mmhg=173, diastolic_mmhg=114)
    run_jobs()

    ((headers, body),) = service.received
    sent_at, digest = re.fullmatch(r"t=(\d+),v1=(\w+)", headers["Duocor-Signature"]).groups()
    assert (
        digest
        == hmac.new(
            clinic.webhook_secret.encode(), sent_at.encode() + b"." + body, hashlib.sha256
        ).hexdigest()
    )
    assert json.loads(body).items() >= {"to": "+1 555 0100", "event": "immediate_alert"}.items()

    on_call = clinic.shifts.get().user
    mails = {mail.to[0]: mail for mail in mailoutbox}
    assert set(mails) == {
        "call@clinic.example",
        on_call.email,
        doctor.email,
        patient.user.email,
    }
    assert "call your clinic now" in mails[patient.user.email].subject
    assert clinic.phone in mails[patient.user.email].body
    assert Alert.objects.treated_by(on_call).get().owner == on_call

    said = re.sub(
        r"[0-9a-f-]{36}", "", body.decode() + "".join(mail.subject + mail.body for mail in mailoutbox)
    )
    assert not re.search("173|114|pressure|Олена|Коваленко", said)


def test_a_page_is_tried_again_under_the_same_id_and_follows_no_redirect(clinic, service, time_machine):
    service.statuses = [503, 307]
    page_on_call(clinic, Notice.TEST, "/")
    for attempts in (1, 2, 3, 3):
        run_jobs()
        assert len(service.received) == attempts
        time_machine.move_to(timezone.now() + timedelta(minutes=1))

    assert len({json.loads(body)["id"] for _, body in service.received}) == 1
    assert Notification.objects.get(route="pager").sent_at


def test_a_mail_outlives_a_dead_worker_and_a_dead_mail_server(patient, mailoutbox, monkeypatch, time_machine):
    notify_patient(patient, Notice.NEWS, stopped_by_loss=False)
    running.claim(Notification.objects.get().job_id)
    for is_server_up in (False, False, True):
        time_machine.move_to(timezone.now() + timedelta(minutes=2))
        with monkeypatch.context() as patch:
            if not is_server_up:
                patch.setattr(EmailMessage, "send", None)
            sweeper.sweep()
            run_jobs()

    assert (len(mailoutbox), Notification.objects.get().job.attempt) == (1, 3)


def test_a_loss_stops_even_a_mail_that_is_already_queued(patient, mailoutbox):
    notify_patient(patient, Notice.REMINDER, stopped_by_loss=True)
    notify_patient(patient, Notice.CALL_NOW, stopped_by_loss=False)
    Pregnancy.objects.update(state="loss", ended_on=patient.today)

    run_jobs()

    assert [mail.subject for mail in mailoutbox] == [Notice.CALL_NOW.label]


@pytest.mark.parametrize(
    ("url", "resolves_to", "objection"),
    [
        ("https://pager.example/hook", "93.184.215.14", None),
        ("http://pager.example/hook", "93.184.215.14", "https://"),
        ("https://pager.example/hook", "127.0.0.1", "private network"),
        ("https://me@pager.example/hook", "93.184.215.14", "user name"),
    ],
)
def test_a_webhook_must_be_public_and_encrypted(monkeypatch, url, resolves_to, objection):
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, port: [(0, 0, 0, "", (resolves_to, 0))])

    assert objection in why_url_is_refused(url) if objection else why_url_is_refused(url) is None
