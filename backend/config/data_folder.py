"""The folder that holds whatever has no server of its own: database, files, spool, mail and secret key."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import django

DEFAULT = "duocor-data"


def secret_key(folder: Path) -> str:
    """Return the folder's key, making the folder and the key if they are not there."""
    path = folder / "secret-key"
    if not path.exists():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=folder) as aside:
            aside.write(secrets.token_urlsafe(50))
            aside.flush()
            os.fsync(aside.fileno())
            with suppress(FileExistsError):  # Another process was first, and its key stands.
                os.link(aside.name, path)
    return path.read_text()


def start_django(folder: Path | None) -> None:
    """Set this process and its children to work on the folder; None means the environment's or the default."""
    if folder is not None:
        os.environ["DUOCOR_DATA_DIR"] = str(folder.resolve())
    os.environ["DJANGO_SETTINGS_MODULE"] = "backend.config.settings"
    django.setup()
