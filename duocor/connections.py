"""Reads the addresses of the mail server, the database and the broker. What leaves this machine goes by TLS."""

import os
import ssl
from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured
from requests.utils import DEFAULT_CA_BUNDLE_PATH

from devices.protocol.loopback import is_loopback

SMTP_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
IMPLICIT_TLS_PORT, STARTTLS_PORTS = 465, (25, 587)
OR_NAME_IT = "If its host is on a private container network, name that host in DUOCOR_PLAIN_HOSTS."


def needs_tls(host: str | None) -> bool:
    """No host, or a path, means a socket on this machine."""
    if not host or host.startswith("/") or is_loopback(host):
        return False
    return host.lower() not in os.environ.get("DUOCOR_PLAIN_HOSTS", "").lower().replace(",", " ").split()


def mail_settings(url: str) -> dict[str, Any]:
    try:
        mail = environ.Env.email_url_config(url)
    except (ImproperlyConfigured, ValueError):
        raise ImproperlyConfigured(
            "DUOCOR_EMAIL_URL must be smtp+tls://USER:PASSWORD@HOST:587 or smtps://USER:PASSWORD@HOST:465, "
            "with the password percent-encoded."
        ) from None
    if mail["EMAIL_BACKEND"] != SMTP_BACKEND:
        return mail
    port = mail["EMAIL_PORT"]
    asks_implicit = url.lower().startswith("smtps:") or mail.get("EMAIL_USE_SSL")
    # The port decides where it can: with the wrong kind of TLS, each side waits for the other to begin.
    is_implicit = port == IMPLICIT_TLS_PORT or bool(asks_implicit and port not in STARTTLS_PORTS)
    wants_tls = bool(asks_implicit or mail.get("EMAIL_USE_TLS") or needs_tls(mail["EMAIL_HOST"]))
    return mail | {
        "EMAIL_USE_SSL": is_implicit,
        "EMAIL_USE_TLS": wants_tls and not is_implicit,
        "EMAIL_PORT": port or (IMPLICIT_TLS_PORT if is_implicit else 25),
    }


def postgresql_tls(database: dict[str, Any]) -> dict[str, str]:
    """Return the options that keep libpq from falling back to plain text, as by default it silently does."""
    options = database.get("OPTIONS", {})
    hosts = (
        options.get("hostaddr")
        or os.environ.get("PGHOSTADDR")
        or options.get("host")
        or database.get("HOST")
        or os.environ.get("PGHOST", "")
    )
    if not any(needs_tls(host.strip("[]")) for host in hosts.split(",")):
        return {}
    default = "verify-full" if options.get("sslrootcert") == "system" else "require"
    mode = options.get("sslmode") or os.environ.get("PGSSLMODE", default)
    if mode not in ("require", "verify-ca", "verify-full"):
        raise ImproperlyConfigured(
            f"DUOCOR_DATABASE_URL must use TLS, which sslmode={mode} does not assure. {OR_NAME_IT}"
        )
    return {"sslmode": mode}


def broker_tls(url: str) -> dict[str, Any]:
    """Return Celery's ``broker_use_ssl``. Without it, Celery accepts any certificate."""
    parts = urlsplit(url)
    authorities = os.environ.get("SSL_CERT_FILE") or DEFAULT_CA_BUNDLE_PATH
    if parts.scheme == "rediss":
        return {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_ca_certs": authorities, "ssl_check_hostname": True}
    if parts.scheme == "amqps":
        return {"cert_reqs": ssl.CERT_REQUIRED, "ca_certs": authorities, "server_hostname": parts.hostname}
    if needs_tls(parts.hostname):
        raise ImproperlyConfigured(f"DUOCOR_BROKER_URL must begin with rediss:// or amqps://. {OR_NAME_IT}")
    return {}
