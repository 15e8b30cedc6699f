"""The order in which notifications leave, and the dispatcher against servers of our own on loopback."""

import json
import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest
from celery import current_app
from django.db import OperationalError
from django.utils import timezone

from backend.alerts.handling import escalate_unanswered
from backend.alerts.models import Alert, Level
from backend.clinical.observations import record_reading
from backend.clinics.models import Clinic
from backend.jobs.models import Job, JobStatus
from backend.notifications import dispatcher, turns, webhook
from backend.notifications.letter import Letter
from backend.notifications.models import Notice, Notification, Route, Urgency
from backend.notifications.notify import notify_address, notify_patient, page_on_call
from backend.patients.models import Pregnancy
from tests import pager as paging
from tests.cast import enrolled
from tests.running_demo import wait_for

NOW, CLINIC = timezone.now(), uuid4()


def with_threads(test):
    return pytest.mark.usefixtures("quickly_and_with_no_broker")(
        pytest.mark.django_db(transaction=True)(test)
    )


def waiting(urgency, address=None, *, age_s=60, **fields):
    made = NOW - timedelta(seconds=age_s)
    one = turns.Waiting(uuid4(), CLINIC, Route.MAIL, address or str(uuid4()), "work", urgency, made, 0, made)
    return replace(one, **fields)


def leaving(waiting, going_on=(), after_s=0):
    calls = turns.next_calls(waiting, going_on, NOW + timedelta(seconds=after_s))
    return [call.members[0] for call in calls]


def test_her_call_now_leaves_first_and_at_once_whatever_else_waits_or_hangs():
    others = [waiting(urgency) for urgency in list(Urgency)[1:] for _ in range(200)]
    others += [waiting(Urgency.FIRST, attempts=1) for _ in range(200)]
    hers = waiting(Urgency.FIRST, age_s=0)

    assert leaving([*others, hers])[0] == hers
    assert leaving([hers], [turns.Call((one,), NOW) for one in others]) == [hers]


def test_first_tries_go_before_retries():
    retry, first = waiting(Urgency.FIRST, attempts=1), waiting(Urgency.URGENT, age_s=0)

    assert leaving([retry, first]) == [first, retry]


def test_pages_that_hang_take_no_place_from_another_clinic():
    hanging = [waiting(Urgency.FIRST, "", route=Route.PAGER, clinic_id=uuid4()) for _ in range(500)]
    page = waiting(Urgency.FIRST, "", route=Route.PAGER)

    assert leaving([page], [turns.Call((one,), NOW) for one in hanging]) == [page]


def test_an_address_that_hangs_gives_its_places_to_others():
    stuck, other = [waiting(Urgency.URGENT, "stuck") for _ in range(50)], waiting(Urgency.URGENT, age_s=0)
    going_on = turns.next_calls([*stuck, other], [], NOW)

    assert leaving([*stuck[3:], other], going_on, after_s=1) == []
    assert leaving([*stuck[3:], other], going_on, after_s=4) == [other]


@pytest.mark.parametrize(("ages_s", "calls"), [([0, 1], 0), ([3, 4], 1), ([0, 3, 11], 1)])
def test_escalations_wait_for_the_end_of_their_burst_but_not_for_long(ages_s, calls):
    burst = [waiting(Urgency.URGENT, "dr", age_s=age_s, notice=Notice.UNANSWERED_ALERT) for age_s in ages_s]

    assert len(leaving(burst)) == calls


def test_a_letter_with_more_in_it_is_no_repeat(clinic):
    a, b, c = (notify_address(clinic, "dr", Notice.UNANSWERED_ALERT, f"/{n}/") for n in range(3))

    assert Letter([a]).id == a.pk
    assert Letter([a, b]).id == Letter([b, a]).id
    assert len({Letter(some).id for some in ([a], [b], [a, b], [a, b, c])}) == 4


@pytest.fixture
def quickly_and_with_no_broker(monkeypatch, settings):
    settings.WEBHOOK_HOSTS = ["127.0.0.1"]
    monkeypatch.setattr(dispatcher, "LOOK_EVERY_S", 0.01)
    monkeypatch.setattr(dispatcher, "PAUSE_AFTER_ERROR_S", 0.01)
    monkeypatch.setattr(turns, "BURST_ENDS_AFTER", timedelta())
    monkeypatch.setattr(current_app, "send_task", None)


@contextmanager
def dispatching(count=1):
    stop = threading.Event()
    run = [dispatcher.Dispatcher(["pages", "urgent-mail", "mail"]).run for _ in range(count)]
    threads = [threading.Thread(target=one, args=(stop,)) for one in run]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def until_all_is_done():
    due = Job.objects.filter(due_at__lte=timezone.now()).exclude(status=JobStatus.DONE)
    wait_for(lambda: not due.exists(), 30, "the jobs to be done")


@with_threads
def test_a_page_leaves_while_many_clinics_webhooks_hang_or_trickle(clinic):
    with dispatching(), paging.pager() as bad, paging.pager() as good:
        bad.statuses = [paging.HANG, paging.DRIP] * 3
        for number in range(6):
            page_on_call(Clinic.objects.create(name=number, webhook_url=bad.url), Notice.IMMEDIATE_ALERT, "/")
        wait_for(lambda: len(bad.received) == 6, 9, "all of them to be called")
        clinic.webhook_url = good.url
        clinic.save()
        page_on_call(clinic, Notice.IMMEDIATE_ALERT, "/")

        wait_for(lambda: Notification.objects.get(clinic=clinic).sent_at, 30, "the page")
        assert Job.objects.filter(status=JobStatus.RUNNING, attempt=1).count() == 6


@with_threads
def test_a_call_that_trickles_is_cut_off_and_tried_again(clinic, monkeypatch):
    monkeypatch.setattr(webhook, "TIMEOUT_S", 0.2)
    with paging.pager() as service, dispatching():
        service.statuses, clinic.webhook_url = [paging.DRIP], service.url
        clinic.save()
        page_on_call(clinic, Notice.TEST, "/")
        wait_for(lambda: Job.objects.filter(status=JobStatus.QUEUED, attempt=1).exists(), 30, "a failure")
        monkeypatch.setattr(webhook, "TIMEOUT_S", 10)
        Job.objects.update(due_at=timezone.now())
        until_all_is_done()

    assert [json.loads(body)["id"] for _, body in service.received] == [
        str(Notification.objects.get().pk)
    ] * 2


@with_threads
def test_ten_escalating_alerts_give_each_person_one_word_that_names_them_all(
    clinic, doctor, mailoutbox, settings
):
    for number in range(10):
        patient = enrolled(clinic, doctor, f"Woman {number}")
        record_reading(patient.user, patient, systolic_mmhg=173, diastolic_mmhg=114)
    Notification.objects.all().delete()
    Job.objects.update(status=JobStatus.DONE)
    last = Alert.objects.latest("created_at")
    Alert.objects.exclude(pk=last.pk).update(level=Level.WITHIN_THE_HOUR)
    Alert.objects.update(escalates_at=timezone.now())
    with paging.pager() as service:
        Clinic.objects.update(webhook_url=service.url, on_call_email=doctor.email)
        escalate_unanswered()
        with dispatching():
            until_all_is_done()

    (mail,), ((_, body),) = mailoutbox, service.received
    urls = {f"{settings.PUBLIC_URL}/alerts/{alert.pk}/" for alert in Alert.objects.all()}
    assert mail.subject == "10 alerts are unanswered (1 is immediate)"
    assert mail.body.splitlines()[2] == f"Immediate alert: {settings.PUBLIC_URL}/alerts/{last.pk}/"
    assert all(mail.body.count(url) == 1 for url in urls)
    page = json.loads(body)
    assert (page["event"], set(page["urls"])) == ("unanswered_alert", urls)
    assert page["url"].endswith("/worklist/")
    assert not Notification.objects.filter(sent_at=None).exists()


@with_threads
def test_two_dispatchers_send_each_once_and_nothing_after_a_loss(patient, mailoutbox, monkeypatch):
    monkeypatch.setattr(dispatcher, "CLAIM_LIMITS", replace(dispatcher.CLAIM_LIMITS, lock_s=9))
    for number in range(20):
        notify_address(patient.clinic, f"{number}@clinic.example", Notice.IMMEDIATE_ALERT, "/")
    notify_patient(patient, Notice.REMINDER, stopped_by_loss=True)
    Pregnancy.objects.update(state="loss", ended_on=patient.today)
    with dispatching(2):
        until_all_is_done()

    assert sorted(mail.to[0] for mail in mailoutbox) == sorted(f"{n}@clinic.example" for n in range(20))


@with_threads
def test_an_urgent_mail_leaves_once_while_the_database_takes_no_write(patient, mailoutbox, monkeypatch):
    notify_patient(patient, Notice.NEWS, stopped_by_loss=False)
    notify_patient(patient, Notice.CALL_NOW, stopped_by_loss=False)
    refused = []

    def locked(*arguments):
        refused.append(arguments)
        raise OperationalError

    with monkeypatch.context() as stalled:
        stalled.setattr(dispatcher, "_claim", locked)
        stalled.setattr(dispatcher, "_note_sent", locked)
        with dispatching():
            wait_for(lambda: mailoutbox and len(refused) > 10, 30, "her mail")
            assert [mail.subject for mail in mailoutbox] == [Notice.CALL_NOW.label]
            stalled.undo()
            until_all_is_done()

    assert [mail.subject for mail in mailoutbox] == [Notice.CALL_NOW.label, Notice.NEWS.label]


@with_threads
def test_a_second_look_is_taken_with_no_broker(patient):
    record_reading(patient.user, patient, systolic_mmhg=145, diastolic_mmhg=95)
    Job.objects.update(due_at=timezone.now())
    with dispatching():
        until_all_is_done()

    assert Job.objects.get(kind="second_look").status == JobStatus.DONE
