"""Pages from production's own processes, while they and the broker fail."""

import json
import os
import signal
from contextlib import ExitStack

import pytest

from tests import pager as paging
from tests.operations.hospital import Hospital
from tests.operations.servers import Redis
from tests.running_demo import wait_for

pytestmark = pytest.mark.full


def test_a_page_outlives_its_workers_death_while_the_broker_is_frozen(tmp_path):
    with ExitStack() as stack:
        redis, service = stack.enter_context(Redis()), stack.enter_context(paging.pager())
        hospital = Hospital(tmp_path, broker_url=redis.url, webhook_hosts="127.0.0.1")
        hospital.enrol(1)
        aim = f"Clinic.objects.update(webhook_url={service.url!r})"
        assert hospital.duocor("manage", "shell", "-c", aim).returncode == 0
        workers = hospital.workers("--queues", "pages,urgent-mail")
        for part in (workers, hospital.scheduler(), hospital.web()):
            stack.enter_context(part)
        os.kill(redis.process.pid, signal.SIGSTOP)
        service.statuses = [paging.HANG]

        reading = {"patient": hospital.patients[0], "systolic_mmhg": 172, "diastolic_mmhg": 114}
        assert hospital.api("POST", "readings/", json=reading).status_code == 201
        wait_for(lambda: service.received, 60, "the page")
        workers.kill()
        workers.start()
        hospital.wait_until_idle(120)

        first, second = (json.loads(body) for _, body in service.received)
        assert first == second
        assert hospital.probe("readyz").json()["failing"] == ["broker"]
