"""Posts a signed page to the clinic's SMS or pager service. docs/reference/paging.md gives the format."""

import hashlib
import hmac
import ipaddress
import json
import socket
import threading
import time
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import urlsplit

import requests
from django.conf import settings

from processing.messages import Message

# To connect, and as long again for the answer.
TIMEOUT_S = 10


class NotDeliveredError(Exception):
    pass


def why_url_is_refused(url: str) -> Message | None:
    """A clinic's administrator must not be able to aim the server at its own network; only its operator can."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    if "\\" in url or "@" in parts.netloc:
        return Message("The address may not hold a user name or a password.")
    allowed = settings.WEBHOOK_HOSTS
    if host in allowed and parts.scheme in ("http", "https"):
        return None
    if parts.scheme != "https":
        return Message("The address must begin with https://, unless its host is in DUOCOR_WEBHOOK_HOSTS.")
    try:
        addresses = [ipaddress.ip_address(info[4][0]) for info in socket.getaddrinfo(host, None)]
    except (OSError, UnicodeError):
        return Message("The address's host is not known.")
    if not all(address.is_global for address in addresses):
        return Message(
            "The host is on a private network. The server's operator can allow it in DUOCOR_WEBHOOK_HOSTS."
        )
    return None


def post(url: str, secret: str, payload: dict[str, Any]) -> None:
    if objection := why_url_is_refused(url):
        raise NotDeliveredError(objection)
    body, sent_at = json.dumps(payload).encode(), int(time.time())
    digest = hmac.new(secret.encode(), b"%d.%b" % (sent_at, body), hashlib.sha256).hexdigest()
    headers = {"Content-Type": "application/json", "Duocor-Signature": f"t={sent_at},v1={digest}"}
    # The timeout of requests holds for each read, so an answer that trickles in would hold up every other page.
    outcomes: SimpleQueue[int | Exception] = SimpleQueue()
    threading.Thread(target=_ask, args=(url, body, headers, outcomes), daemon=True).start()
    try:
        outcome = outcomes.get(timeout=2 * TIMEOUT_S)
    except Empty:
        raise NotDeliveredError("no answer in time") from None
    if isinstance(outcome, Exception):
        raise outcome
    if not 200 <= outcome < 300:
        raise NotDeliveredError(outcome)


def _ask(url: str, body: bytes, headers: dict[str, str], outcomes: SimpleQueue[int | Exception]) -> None:
    try:
        with requests.post(
            url, body, headers=headers, timeout=TIMEOUT_S, allow_redirects=False, stream=True
        ) as answer:
            outcomes.put(answer.status_code)
    except Exception as error:  # The job's own thread raises it.
        outcomes.put(error)
