"""Posts a signed page to the clinic's SMS or pager service. docs/alerts.md gives the format."""

import hashlib
import hmac
import ipaddress
import json
import socket
import time
from typing import Any
from urllib.parse import urlsplit

import requests
from django.conf import settings

from processing.messages import Message

TIMEOUT_S = 10


class NotDeliveredError(Exception):
    pass


def objection_to(url: str) -> Message | None:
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
    if objection := objection_to(url):
        raise NotDeliveredError(objection)
    body, sent_at = json.dumps(payload).encode(), int(time.time())
    digest = hmac.new(secret.encode(), b"%d.%b" % (sent_at, body), hashlib.sha256).hexdigest()
    headers = {"Content-Type": "application/json", "Duocor-Signature": f"t={sent_at},v1={digest}"}
    with requests.post(
        url, body, headers=headers, timeout=TIMEOUT_S, allow_redirects=False, stream=True
    ) as answer:
        if not 200 <= answer.status_code < 300:
            raise NotDeliveredError(answer.status_code)
