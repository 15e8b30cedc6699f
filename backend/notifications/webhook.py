"""Posts a signed page to the clinic's SMS or pager service. docs/reference/paging.md gives the format."""

import hashlib
import hmac
import ipaddress
import json
import socket
import time
from urllib.parse import urlsplit

import requests
from django.conf import settings

from backend.notifications.deadline import deadline
from backend.notifications.letter import Letter
from processing.messages import Message

# For each step, and twice this for the whole call.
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


def send(letter: Letter) -> None:
    clinic = letter.first.clinic
    payload = {
        "id": str(letter.id),
        "event": letter.first.notice,
        "to": letter.first.address,
        "text": f"{clinic.name}: {letter.subject}",
        "url": letter.url,
        "urls": letter.urls,
    }
    body, sent_at = json.dumps(payload).encode(), int(time.time())
    digest = hmac.new(clinic.webhook_secret.encode(), b"%d.%b" % (sent_at, body), hashlib.sha256).hexdigest()
    headers = {"Content-Type": "application/json", "Duocor-Signature": f"t={sent_at},v1={digest}"}
    with deadline(2 * TIMEOUT_S):
        if objection := why_url_is_refused(clinic.webhook_url):
            raise NotDeliveredError(objection)
        with requests.post(
            clinic.webhook_url, body, headers=headers, timeout=TIMEOUT_S, allow_redirects=False, stream=True
        ) as answer:
            if not 200 <= answer.status_code < 300:
                raise NotDeliveredError(answer.status_code)
