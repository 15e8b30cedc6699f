"""The default broker: a folder with a file for each message.

Kombu's filesystem transport lets a worker read a message that is half written, dies on an empty one, and
keeps a routing table that a kill can leave empty. The job rows make up for any message that is lost here.
"""

import json
import time
import uuid
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import virtual


class Channel(virtual.Channel):
    def _folder(self, queue: str) -> Path:
        folder = Path(self.connection.client.transport_options["folder"]) / queue
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def _messages(self, queue: str) -> list[Path]:
        return sorted(self._folder(queue).glob("*.msg"))

    def _put(self, queue: str, message: dict[str, Any], **kwargs: Any) -> None:
        aside = self._folder(queue) / f"{time.time_ns()}-{uuid.uuid4().hex}.part"
        aside.write_text(json.dumps(message))
        aside.rename(aside.with_suffix(".msg"))

    def _get(self, queue: str, timeout: float | None = None) -> dict[str, Any]:
        for path in self._messages(queue):
            try:
                content = path.read_bytes()
                path.unlink()  # Of two workers that read it, only one can do this.
                return json.loads(content)
            except (FileNotFoundError, ValueError):
                continue
        raise Empty

    def _size(self, queue: str) -> int:
        return len(self._messages(queue))


class Transport(virtual.Transport):
    Channel = Channel
    driver_type = driver_name = "spool"
    polling_interval = 0.1
