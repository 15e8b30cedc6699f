"""The folder that holds whatever has no server of its own: database, files, spool, mail and secret key."""

import fcntl
import gc
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import django
from django.core.exceptions import ImproperlyConfigured

from duocor.errors import CommandError
from duocor.leftovers import once_free

DEFAULT = "duocor-data"
is_starting_demo = False


def chosen(given: Path | None) -> Path:
    return given or Path(os.environ.get("DUOCOR_DATA_DIR", DEFAULT))


def write_privately(path: Path, text: str) -> None:
    """Replace the file at once, by one that only we may read."""
    aside = path.with_suffix(".part")
    with os.fdopen(os.open(aside, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    aside.replace(path)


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
    os.environ["DJANGO_SETTINGS_MODULE"] = "duocor.settings"
    try:
        django.setup()
    except ImproperlyConfigured as error:
        raise CommandError(str(error)) from error
    gc.freeze()  # Or each full collection walks through every module that was imported.


def take(folder: Path) -> None:
    """Lock the folder for as long as this process lives."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = os.open(folder / "lock", os.O_CREAT | os.O_RDWR, 0o600)
        once_free(lambda: fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB))
    except BlockingIOError as error:
        raise CommandError(f"Another Duocor is running on {folder}.") from error
    except OSError as error:
        raise CommandError(f"Cannot use {folder} as the data folder: {error.strerror}.") from error
