"""Two keys open a repository: the server's secret key, and a recovery key that is never stored on the machine."""

import getpass
import os
import re
import secrets
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from duocor.backup.restic import Repository, Snapshot, WrongKeyError
from duocor.errors import CommandError

SERVER, RECOVERY = "server", "recovery"
# Crockford's base 32, which has no two characters that look alike in handwriting.
ALPHABET, LOOKALIKES = "0123456789ABCDEFGHJKMNPQRSTVWXYZ", str.maketrans("OIL", "011")
LENGTH, GROUP = 30, 5
TRIES = 3
NO_RECOVERY_KEY = (
    "These backups have no recovery key, so they may be lost with this machine's settings. "
    "Make one with `duocor backup --new-recovery-key`."
)


def as_written(typed: str) -> str:
    """Forgive case, spaces and dashes."""
    plain = re.sub(r"[\W_]", "", typed).upper().translate(LOOKALIKES)
    return "-".join(plain[start : start + GROUP] for start in range(0, len(plain), GROUP))


def ask(prompt: str) -> str:
    if sys.stdin.isatty():
        return getpass.getpass(prompt)
    print(prompt, flush=True)
    return sys.stdin.readline().strip()


def open_with_any(location: str, cache: Path, keys: Sequence[str]) -> tuple[Repository, list[Snapshot]]:
    for key in keys[:-1]:
        try:
            return open_with_any(location, cache, [key])
        except WrongKeyError:
            continue
    repository = Repository(location, keys[-1], cache)
    return repository, repository.snapshots()


def open_by_hand(location: str, cache: Path, keys: Sequence[str]) -> tuple[Repository, list[Snapshot]]:
    """Ask for the recovery key if none of these opens it."""
    try:
        if known := [key for key in keys if key]:
            return open_with_any(location, cache, known)
    except WrongKeyError:
        pass
    typed = os.environ.get("DUOCOR_RECOVERY_KEY") or ask("Recovery key: ")
    if not as_written(typed):
        raise CommandError("Type the recovery key, or set DUOCOR_SECRET_KEY as it was on the server.")
    return open_with_any(location, cache, [as_written(typed)])


def follow_secret_key(repository: Repository, secret_key: str) -> Repository:
    """After a change of the secret key, the new one opens the repository and the old one no longer does."""
    if repository.key == secret_key:
        return repository
    return _replace_keys(repository, secret_key, SERVER)


def _replace_keys(repository: Repository, key: str, owner: str) -> Repository:
    """The old ones go only once the new one has opened the repository."""
    earlier = [each for each in repository.keys() if (each["userName"] == RECOVERY) == (owner == RECOVERY)]  # noqa: SIM118
    repository.add_key(key, owner)
    renewed = replace(repository, key=key)
    for each in earlier:
        if owner == RECOVERY or each["current"]:
            renewed.run("key", "remove", each["id"])
    return renewed


def has_recovery_key(repository: Repository) -> bool:
    return any(each["userName"] == RECOVERY for each in repository.keys())  # noqa: SIM118


def agree_on_recovery_key() -> str:
    """Show a new key, take it off the screen, and have it typed back from wherever it was put."""
    key = as_written("".join(secrets.choice(ALPHABET) for _ in range(LENGTH)))
    print(f"The recovery key is:\n\n    {key}\n")
    print("It opens the backups if this machine is lost. It is stored nowhere, and cannot be shown again.")
    print("Put it on paper in a safe, or in a password manager that does not run on this machine.")
    if sys.stdin.isatty():
        ask("Press Enter when you have done that. ")
        print("\033[2J\033[3J\033[H", end="", flush=True)
    for _ in range(TRIES):
        if as_written(ask("Type the recovery key from your copy: ")) == key:
            return key
        print("That is not the key.")
    raise CommandError(
        "The key was not typed back, so nothing has changed. Destroy your copy, and start again."
    )


def set_recovery_key(repository: Repository, key: str) -> None:
    _replace_keys(repository, key, RECOVERY)
