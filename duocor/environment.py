"""Reads the variables that take more than a line of the settings, and says what is wrong with them."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured

from duocor.connections import OR_NAME_IT, needs_tls

# Django's own measure of a key, in `check --deploy`.
LEAST_KEY_LENGTH, LEAST_KEY_VARIETY = 50, 5


def public_url(given: str) -> str:
    url = given.strip().rstrip("/")
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or any(parts[2:]):
        raise ImproperlyConfigured(
            "DUOCOR_URL must be like https://duocor.hospital.example, with nothing after the host and port."
        )
    return url


def storage_of(url: str, default_folder: Path) -> tuple[dict[str, Any], Path | str]:
    """Return the storage's settings and its folder, which is "" for an S3 store."""
    parts = urlsplit(url)
    if not url or (parts.scheme in ("", "file") and not parts.netloc and parts.path.startswith("/")):
        folder = Path(unquote(parts.path)) if url else default_folder
        return {"BACKEND": "backend.base.storage.DurableFileStorage"}, folder
    query = dict(parse_qsl(parts.query))
    if parts.scheme != "s3" or not parts.hostname or set(query) - {"endpoint_url", "region"}:
        raise ImproperlyConfigured(
            "DUOCOR_STORAGE_URL must be file:///FOLDER or s3://KEY:SECRET@BUCKET/PREFIX?endpoint_url=URL&region=NAME."
        )
    endpoint = urlsplit(query.get("endpoint_url", ""))
    if endpoint.scheme != "https" and needs_tls(endpoint.hostname):
        raise ImproperlyConfigured(
            f"The endpoint_url in DUOCOR_STORAGE_URL must begin with https://. {OR_NAME_IT}"
        )
    if not find_spec("boto3") or not find_spec("storages"):
        raise ImproperlyConfigured("An S3 store needs Duocor installed with its extra: pip install '.[s3]'.")
    options = {
        "bucket_name": parts.hostname,
        "location": parts.path.strip("/"),
        "access_key": unquote(parts.username or ""),
        "secret_key": unquote(parts.password or ""),
        "endpoint_url": query.get("endpoint_url"),
        "region_name": query.get("region"),
    }
    given = {name: value for name, value in options.items() if value}
    return {"BACKEND": "backend.base.s3_storage.BucketStorage", "OPTIONS": given}, ""


def require_production(variables: Mapping[str, str], demo_file: Path) -> None:
    faults = []
    key = variables.get("DUOCOR_SECRET_KEY", "")
    if len(key) < LEAST_KEY_LENGTH or len(set(key)) < LEAST_KEY_VARIETY:
        faults.append(
            f"DUOCOR_SECRET_KEY must be {LEAST_KEY_LENGTH} or more random characters: `openssl rand -hex 32` makes one."
        )
    public = urlsplit(variables.get("DUOCOR_URL", ""))
    if public.scheme != "https" or not public.hostname:
        faults.append("DUOCOR_URL must be the https:// address that people use.")
    mail = urlsplit(variables.get("DUOCOR_EMAIL_URL", ""))
    if not mail.scheme.startswith("smtp") or not mail.hostname:
        faults.append("DUOCOR_EMAIL_URL must name an SMTP server, or alerts and invitations reach nobody.")
    if demo_file.exists():
        faults.append(f"{demo_file.parent} holds demo data. Give production a data folder of its own.")
    if faults:
        raise ImproperlyConfigured("\n  ".join(["Duocor will not start in production:", *faults]))
