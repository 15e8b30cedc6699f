"""A unit that the cast's patient holds, and a way to speak for it."""

from datetime import timedelta

import pytest
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from devices.ingest.closing import close_silent_streams
from devices.ingest.models import Stream
from devices.protocol.calls import CONTENT_TYPE
from devices.registry.keys import issue_key
from devices.registry.models import HardwareModel, Loan, Unit
from devices.simulator.unit import SimulatedUnit
from processing.protocol.frames import encode_all
from processing.protocol.opening import OPENING_KINDS


def registered(clinic, serial, holder=None, **fields):
    model, _ = HardwareModel.objects.get_or_create(
        clinic=clinic, name="Belt", revision="A", is_bench_only=False
    )
    unit = Unit.objects.create(clinic=clinic, serial=serial, model=model, **fields)
    if holder:
        Loan.objects.create(unit=unit, patient=holder, starts_at=timezone.now() - timedelta(days=7))
    return unit


def client_of(unit):
    return Client(headers={"Authorization": f"Bearer {issue_key(None, unit)}"})


def close_by_now():
    """Do the sweeper's round as if every open stream's time were up."""
    Stream.objects.open().update(closes_at=timezone.now())
    close_silent_streams()


class Sender:
    """One stream of a simulated unit, sent by hand. ``frames`` are those after the opening."""

    def __init__(self, client, source, **options):
        self.client = client
        frames = list(dict.fromkeys(sent.frame for sent in SimulatedUnit(source, **options).frames()))
        self.opening = [frame for frame in frames if frame.kind in OPENING_KINDS]
        self.frames = [frame for frame in frames if frame.kind not in OPENING_KINDS]

    def try_opening(self, **start_params):
        answer = self.client.post(
            reverse("api-streams"), encode_all(self.opening), CONTENT_TYPE, query_params=start_params
        )
        if answer.status_code < 300:
            self.id = answer.json()["id"]
        return answer

    def open(self, **start_params):
        answer = self.try_opening(**(start_params or {"age_s": 0}))
        assert answer.status_code < 300, answer.content
        return self

    def try_sending(self, frames):
        body = frames if isinstance(frames, bytes) else encode_all(frames)
        return self.client.post(reverse("api-stream-frames", args=[self.id]), body, CONTENT_TYPE)

    def send(self, frames=None, batch=1000):
        frames = self.frames if frames is None else frames
        for first in range(0, len(frames), batch):
            answer = self.try_sending(frames[first : first + batch])
            assert answer.status_code == 200, answer.content
        return self.stream

    @property
    def stream(self):
        return Stream.objects.get(pk=self.id)


@pytest.fixture
def belt(clinic, patient):
    return registered(clinic, "AB-0042", patient)


@pytest.fixture
def belt_client(belt):
    return client_of(belt)
