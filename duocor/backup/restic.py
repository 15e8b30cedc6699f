"""Runs restic, which encrypts, compresses and deduplicates. It needs no Django, so it serves before a restore too."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from duocor.errors import CommandError


class NoRepositoryError(CommandError):
    pass


class LockedError(CommandError):
    pass


class WrongKeyError(CommandError):
    pass


@dataclass(frozen=True)
class Snapshot:
    id: str
    time: datetime
    tags: dict[str, str]


@dataclass(frozen=True)
class Repository:
    location: str
    """A folder, or one of restic's addresses, such as ``s3:https://host/bucket``."""
    key: str
    cache: Path

    def __str__(self) -> str:
        return re.sub(r"//[^/]*@", "//", self.location)

    def __repr__(self) -> str:
        return f"Repository({self})"

    @property
    def folder(self) -> Path | None:
        return None if re.match(r"\w+:", self.location) else Path(self.location).absolute()

    def run(self, *words: str | Path, within: Path | None = None, given: str = "") -> str:
        if not shutil.which("restic"):
            raise CommandError("This needs restic 0.14 or newer. On Debian: apt-get install restic")
        own = {
            "RESTIC_REPOSITORY": str(self.folder or self.location),
            "RESTIC_PASSWORD": self.key.strip(),
            "RESTIC_CACHE_DIR": str(self.cache.absolute()),
            "GOMAXPROCS": "1",  # The other cores are the clinic's.
        }
        # The operator's own use of restic must not redirect ours.
        others = ("RESTIC_REPOSITORY_FILE", "RESTIC_PASSWORD_FILE", "RESTIC_PASSWORD_COMMAND")
        variables = {name: value for name, value in os.environ.items() if name not in others} | own
        done = subprocess.run(
            ["restic", *map(str, words)],
            cwd=within,
            env=variables,
            input=given,
            capture_output=True,
            text=True,
        )
        if done.returncode == 0:
            return done.stdout
        if "wrong password or no key found" in done.stderr:
            raise WrongKeyError(f"The key does not open the backups in {self}.")
        if "repository is already locked" in done.stderr:
            raise LockedError(
                f"Another restic is using {self}. If it has died, its lock ends after 30 minutes."
            )
        last_lines = " ".join(done.stderr.strip().splitlines()[-6:])
        if "Is there a repository at the following location" in done.stderr:
            raise NoRepositoryError(f"No backups were found in {self}. restic says: {last_lines}")
        raise CommandError(f"restic {words[0]} failed on {self}: {last_lines}")

    def create(self) -> None:
        self.run("init", "--repository-version=2")

    def snapshots(self) -> list[Snapshot]:
        return [
            Snapshot(
                each["id"],
                datetime.fromisoformat(each["time"]),
                dict(tag.partition("=")[::2] for tag in each.get("tags", ())),
            )
            for each in json.loads(self.run("snapshots", "--json", "--no-lock")) or ()
        ]

    def add(self, folder: Path, **tags: object) -> str:
        """Return the first characters of the new snapshot's id."""
        flags = [f"--tag={name}={value}" for name, value in tags.items()]
        report = self.run(
            "backup", "--json", "--quiet", "--force", "--host=duocor", *flags, ".", within=folder
        )
        return json.loads(report.splitlines()[-1])["snapshot_id"][:8]

    def fetch(self, snapshot_id: str, folder: Path, only: Sequence[str] = ()) -> None:
        """With no lock, so that a copy on a read-only disk serves."""
        flags = [f"--include=/{name}" for name in only]
        self.run("restore", snapshot_id, "--no-lock", "--target", folder, *flags)

    def keys(self) -> list[dict[str, Any]]:
        return json.loads(self.run("key", "list", "--json"))

    def add_key(self, key: str, owner: str) -> None:
        self.run(
            "key", "add", f"--user={owner}", "--host=duocor", "--new-password-file=/dev/stdin", given=key
        )
