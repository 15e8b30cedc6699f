"""Units that are ahead of a server which has been restored."""

import numpy as np
import pytest
from django.db import transaction
from django.test import Client

from backend.identity.models import RestoreCheck
from devices.gateway import client as gateway_client
from devices.gateway import uploading
from devices.gateway.spool import Spool
from devices.ingest.models import Stream
from devices.registry.after_restore import cut_off_units
from devices.registry.keys import issue_key
from devices.registry.models import Unit
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.backend.test_restores import restore, signed_in
from tests.cast import analysed
from tests.devices.ingest.cast import Sender, client_of, close_by_now

SOURCE = simulate(Scenario(duration_s=10, rate_hz=250)).source


class Gateway:
    """The real spool and uploader, calling the test client."""

    def __init__(self, folder, key, monkeypatch):
        self.key_file = folder / "unit.key"
        self.key_file.write_text(key)
        monkeypatch.setattr("requests.Session.post", self._post)
        monkeypatch.setattr(uploading, "AFTER_REFUSAL_S", 0)
        monkeypatch.setattr(uploading, "WAIT_FOR_TIME_SYNC_S", 0)
        self.spool = Spool(folder / "spool")
        self._uploader = uploading.Uploader(
            self.spool, gateway_client.Client("http://127.0.0.1", self.key_file)
        )

    def _post(self, url, data, params, headers, **options):
        kind = headers.pop("Content-Type")
        answer = Client().post(url, data, kind, headers=headers, query_params=params or {"age_s": 0})
        answer.ok = answer.status_code < 400
        return answer

    def hears(self, frames):
        """Return whether the spool is empty after a few turns."""
        self.spool.add(frames)
        for _ in range(3):
            self._uploader.take_turn()
        return all(stream.is_empty for stream in self.spool.streams())


@pytest.mark.parametrize("is_key_lost", [False, True], ids=["key known", "key issued after the backup"])
def test_what_a_gateway_still_has_arrives(is_key_lost, belt, doctor, patient, tmp_path, monkeypatch):
    sent = Sender(None, SOURCE, serial=belt.serial)
    half = len(sent.frames) // 2
    gateway = Gateway(tmp_path, issue_key(None, belt), monkeypatch)
    with gateway.spool:
        with transaction.atomic():
            assert gateway.hears(sent.opening + sent.frames[:half])
            transaction.set_rollback(True)
        if is_key_lost:
            Unit.objects.update(key_sha256=None)
        restore()

        assert gateway.hears(sent.frames[half:]) != is_key_lost
        if is_key_lost:
            assert list(cut_off_units(RestoreCheck.objects.get())) == [belt]
            assert belt.serial in signed_in(doctor).get("/restore/").text
            assert patient.alerts.get().firings.count() == 1
            gateway.key_file.write_text(issue_key(None, belt))
            assert gateway.hears([])

    stream = Stream.objects.get()
    assert (stream.recording.patient, stream.duration_s) == (patient, pytest.approx(10))
    assert 0 < stream.missing_frames <= half
    assert stream.usable_s == pytest.approx(5, abs=1)
    assert not cut_off_units(RestoreCheck.objects.get())
    close_by_now()
    assert "restored from a backup" in str(analysed(stream.recording).reader_notes)


def test_a_stranger_raises_nothing_without_a_restore_or_for_a_unit_that_is_heard(clinic, belt, patient):
    stranger = Client(headers={"Authorization": "Bearer duocor_unit_unknown"})
    assert Sender(stranger, SOURCE, serial=belt.serial).try_opening().status_code == 401
    restore()
    Sender(client_of(belt), SOURCE, serial=belt.serial).open()

    for serial in (belt.serial, "NO-SUCH-UNIT", ""):
        assert Sender(stranger, SOURCE, serial=serial).try_opening().status_code == 401
    junk = np.random.default_rng(1).bytes(5000)
    assert stranger.post("/api/v1/streams/", junk, "application/octet-stream").status_code == 401

    assert not cut_off_units(RestoreCheck.objects.get())
    assert not patient.alerts.exists()
