"""The gateway's two HTTP calls."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import requests

from devices.protocol.calls import CONTENT_TYPE, STREAMS_PATH

TIMEOUTS_S = (5, 30)  # To connect, and for the answer.
MAX_RETRY_AFTER_S = 300


class TryLaterError(Exception):
    """The server is away or busy."""

    def __init__(self, message: str, after_s: float | None = None) -> None:
        super().__init__(message)
        self.after_s = after_s


class RefusalError(Exception):
    """Nothing will change until a person acts."""


def read_key(key_file: Path) -> str:
    try:
        key = key_file.read_bytes().decode("utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise RefusalError(f"The key file {key_file} cannot be read: {error.strerror}.") from error
    if not key or not all("!" <= character <= "~" for character in key):
        raise RefusalError(f"{key_file} must hold the unit's key and nothing else.")
    return key


class Client:
    def __init__(self, url: str, key_file: Path) -> None:
        self._url = f"{url.rstrip('/')}/{STREAMS_PATH}"
        self._key_file = key_file
        self._session = requests.Session()
        # http:// is only for this machine. A proxy that the environment names would see the key.
        self._session.trust_env = url.lower().startswith("https:")

    def open_stream(self, opening: bytes, start_params: Mapping[str, float]) -> dict[str, Any]:
        return self._post("", opening, {name: f"{value:.3f}" for name, value in start_params.items()})

    def send_frames(self, stream_id: str, frames: bytes) -> dict[str, Any]:
        return self._post(f"{stream_id}/frames/", frames, {})

    def _post(self, path: str, body: bytes, parameters: Mapping[str, str]) -> dict[str, Any]:
        # Read each time, so that a new key needs no restart.
        headers = {"Authorization": f"Bearer {read_key(self._key_file)}", "Content-Type": CONTENT_TYPE}
        try:
            answer = self._session.post(
                self._url + path,
                data=body,
                params=parameters,
                headers=headers,
                auth=lambda request: request,  # Or else a .netrc would replace the key.
                timeout=TIMEOUTS_S,
                allow_redirects=False,
            )
        except requests.RequestException as error:
            raise TryLaterError(f"The server cannot be reached ({type(error).__name__}).") from error
        content = _object_in(answer)
        # A hotel's sign-in page says 200 too. Only the server that stored the body knows its digest.
        if answer.ok and content.get("sha256") == hashlib.sha256(body).hexdigest():
            return content
        status, problem = answer.status_code, content.get("error")
        cause = (
            problem.get("message")
            if isinstance(problem, dict)
            else "The answer is not Duocor's: check --url."
        )
        if 300 <= status < 500 and status not in (408, 429):
            raise RefusalError(f"The server refused ({status}): {cause}")
        pause = answer.headers.get("Retry-After", "")
        after_s = min(int(pause), MAX_RETRY_AFTER_S) if pause.isdecimal() else None
        raise TryLaterError(f"The server did not take the frames ({status}): {cause}", after_s)


def _object_in(answer: requests.Response) -> dict[str, Any]:
    try:
        content = answer.json()
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}
