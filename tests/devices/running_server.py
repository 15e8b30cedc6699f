"""`duocor serve` and `duocor gateway` as real processes, on loopback and a pseudo-terminal.

Run as a module, this enrols the patients and lends the units, and prints the keys.
"""

import json
import os
import select
import signal
import sqlite3
import subprocess
import sys
import tty
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from django.test import override_settings

from tests import empty_database
from tests.devices.signals import samples_of
from tests.running_demo import product_environment, wait_for

DUOCOR = (sys.executable, "-m", "duocor.cli")
ROOT = Path(__file__).parents[2]


class Server:
    """Units AB-1, AB-2, … are each lent to a patient of the same name, and are all behind the concentrator HUB."""

    def __init__(self, folder, units):
        self.folder, self.units, self.port = folder, units, 0
        self.log = folder / "server.log"
        self.gateways = []

    def __enter__(self):
        empty_database.folder_with_one(self.folder / "data")
        self.start()
        command = [sys.executable, "-m", __name__, self.folder / "data", str(self.units)]
        keys = subprocess.run(
            command, cwd=ROOT, env=product_environment(), stdout=subprocess.PIPE, check=True
        )
        for serial, key in json.loads(keys.stdout).items():
            (self.folder / f"{serial}.key").write_text(key)
        return self

    def __exit__(self, *exception):
        self._kill_gateways()
        self.kill()

    def _kill_gateways(self):
        for gateway in self.gateways:
            gateway.kill()
            gateway.wait()

    @contextmanager
    def cable(self):
        """The gateways end first: they would open the name again, when it is someone else's terminal."""
        with Cable() as cable:
            try:
                yield cable
            finally:
                self._kill_gateways()

    def start(self):
        """After a kill, it comes back on the same port."""
        command = [*DUOCOR, "serve", "--data-dir", self.folder / "data", "--port", str(self.port)]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, env=product_environment(), stdout=log, stderr=log, start_new_session=True
            )
        wait_for(
            lambda: "running at" in self.log.read_text() or self.process.poll() is not None, 120, "the server"
        )
        assert self.process.poll() is None, self.log.read_text()
        self.url = self.log.read_text().split("running at ")[1].split(". ")[0]
        self.port = int(self.url.rpartition(":")[2])

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def gateway(self, serial, *words, python=()):
        """Start one with that unit's key. What it says goes to its ``log``."""
        log = self.folder / f"gateway-{len(self.gateways)}.log"
        arguments = ["gateway", "--url", self.url, "--key-file", self.folder / f"{serial}.key", *words]
        with log.open("w") as output:
            gateway = subprocess.Popen(
                [sys.executable, *python, *DUOCOR[1:], *arguments],
                env=product_environment() | {"XDG_STATE_HOME": str(self.folder / "state")},
                stdout=output,
                stderr=output,
            )
        gateway.log = log
        self.gateways.append(gateway)
        if "--serial" in words:
            wait_for(lambda: "Listening" in log.read_text() or gateway.poll() is not None, 60, "the gateway")
        return gateway

    def streams(self, serial="%"):
        """Look into the database, since a unit's key reads nothing."""
        with closing(sqlite3.connect(self.folder / "data/duocor.sqlite3", timeout=20)) as database:
            database.row_factory = sqlite3.Row
            return database.execute(
                "SELECT s.*, u.serial, p.name AS patient, r.signals, r.reader_notes FROM ingest_stream s "
                "JOIN registry_unit u ON u.id = s.unit_id "
                "LEFT JOIN recordings_recording r ON r.id = s.recording_id "
                "LEFT JOIN patients_patient p ON p.id = r.patient_id WHERE u.serial LIKE ?",
                [serial],
            ).fetchall()

    def wait_until_received(self, serial, duration_s):
        wait_for(lambda: any(s["duration_s"] >= duration_s for s in self.streams(serial)), 90, "frames")

    def recorded(self, serial):
        """Wait for the unit's one recording, and return its row and its stored samples."""
        wait_for(
            lambda: any(s["signals"] and not s["closes_at"] for s in self.streams(serial)), 120, "signals"
        )
        (stream,) = self.streams(serial)
        # Not at the top: run as a module, this file is imported before Django has started.
        from backend.recordings.signal_store import StoredSignals

        with override_settings(MEDIA_ROOT=self.folder / "data/files"):
            stored = StoredSignals(json.loads(stream["signals"]))
            return stream, samples_of(stored)


class Cable:
    """The unit's end of a pseudo-terminal, with the methods of a serial port. The gateway opens ``name``."""

    def __enter__(self):
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.name = os.ttyname(self._theirs)
        self._is_plugged = True
        return self

    def __exit__(self, *exception):
        self._is_plugged = False
        os.close(self._ours)
        os.close(self._theirs)

    def write(self, data):
        while data:
            assert self._is_plugged
            if select.select([], [self._ours], [], 0.1)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self._ours, data) :]

    def read(self, size):
        assert self._is_plugged
        return os.read(self._ours, size) if select.select([self._ours], [], [], 0.005)[0] else b""


def _lend_units(folder, count):
    from duocor.data_folder import start_django

    start_django(folder)
    from datetime import date, timedelta

    from backend.clinics.models import Clinic
    from backend.patients.models import Patient, Pregnancy
    from devices.registry.keys import issue_key
    from tests.devices.ingest.cast import registered

    clinic = Clinic.objects.create(name="Riverside", phone="1")
    units = [hub := registered(clinic, "HUB")]
    for number in range(1, count + 1):
        patient = Patient.objects.create(clinic=clinic, name=f"AB-{number}", born_on=date(1994, 3, 8))
        Pregnancy.objects.create(patient=patient, due_date=patient.today + timedelta(weeks=7))
        units.append(registered(clinic, patient.name, patient, concentrator=hub, bus_address=number))
    return {unit.serial: issue_key(None, unit) for unit in units}


if __name__ == "__main__":
    print(json.dumps(_lend_units(Path(sys.argv[1]), int(sys.argv[2]))))
