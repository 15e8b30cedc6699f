"""Clients that upload at once, and send again until they are acknowledged, as a gateway or a phone does."""

import queue
import threading
import time
from collections import namedtuple

from tests.running_demo import wait_for

RETRY_PAUSE_S = 0.5
Try = namedtuple("Try", "started_s ended_s is_acknowledged")


class Crowd:
    def __init__(self, hospital, uploads, clients):
        self._hospital, self._held_back = hospital, list(uploads)
        self._let_through, self._over = queue.SimpleQueue(), threading.Event()
        self._threads = [threading.Thread(target=self._send, daemon=True) for _ in range(clients)]
        self.acknowledged, self.tries, self._errors = {}, [], []

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception):
        self._over.set()

    def let_through(self, count):
        for upload in self._held_back[:count]:
            self._let_through.put(upload)
        del self._held_back[:count]

    def wait_for_acknowledgements(self, count, within_s=600):
        wait_for(lambda: self._errors or len(self.acknowledged) >= count, within_s, f"{count} uploads")
        assert not self._errors, self._errors[0]

    def _try(self, patient_id, content):
        started_s = time.monotonic()
        recording_id = self._hospital.upload(patient_id, content)
        self.tries.append(Try(started_s, time.monotonic(), recording_id is not None))
        return recording_id

    def _send(self):
        while not self._over.is_set():
            try:
                patient_id, content = self._let_through.get(timeout=0.2)
                while not (recording_id := self._try(patient_id, content)):
                    if self._over.wait(RETRY_PAUSE_S):
                        return
                self.acknowledged[patient_id] = recording_id
            except queue.Empty:
                continue
            except Exception as error:
                self._errors.append(error)
