"""Reads a backup out of a repository, as the members that a backup's file would have."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from django.db import connection
from django.db.migrations.loader import MigrationLoader

from backend.recordings.damage import check_soon
from backend.recordings.models import LostFile, Recording
from duocor.backup import archive, copying, layout, rows, segments
from duocor.backup.evidence import evidence_in
from duocor.backup.layout import Held
from duocor.backup.restic import Repository
from duocor.backup.restoring import Contents, put_file
from duocor.backup.room import need_room
from duocor.errors import CommandError
from duocor.upgrading import applied_migrations


class Fetched:
    def __init__(self, repository: Repository, night: layout.Night, work: Path) -> None:
        self._repository, self._work, self._folder = repository, work, work / "night"
        repository.fetch(night.snapshot.id, self._folder)
        self._held = layout.held_in(self._folder)
        self.contents = Contents(
            manifest=json.loads((self._folder / layout.MANIFEST).read_text()),
            beside={
                path.name: path.read_text() for path in self._folder.iterdir() if path.name in layout.BESIDE
            },
            files=len(self._held),
            faults=(self._folder / layout.FAULTS).read_text().splitlines(),
            damaged_keys={key for key, held in self._held.items() if not held.is_sound},
        )

    def members(self) -> Iterator[archive.Member]:
        """A file that the repository has lost is added to the faults: the rest of the clinic is worth having."""
        yield from self._files(self._held.values())
        yield from self._tables()

    def check(self) -> None:
        counts = {
            member.name: sum(1 for _ in member.content) - 1
            for member in self.members()
            if member.name.startswith(archive.TABLES)
        }
        if counts != {
            f"{archive.TABLES}{label}.jsonl": n for label, n in self.contents.manifest["rows"].items()
        }:
            raise CommandError("The backup is damaged: it lacks rows.")

    def mend_store(self) -> int:
        """Put back each file that the store has lost or spoilt, and return how many."""
        tables = rows.tables_at(applied_migrations(MigrationLoader(connection)))
        with rows.snapshot():
            evidence = evidence_in(tables)
        pairs = ((each, self._held[each.key]) for each in evidence if each.key in self._held)
        wanted = [held for each, held in pairs if held.is_sound and copying.problem_with(each, held)]
        count = 0
        for member in self._files(wanted):
            put_file(member)
            count += 1
        if count and LostFile._meta.label_lower in tables:  # It is not there before an upgrade.
            for recording in Recording.objects.filter(pk__in=LostFile.objects.values("recording")).only("pk"):
                check_soon(recording)  # Which ends what its pages say of the loss.
        return count

    def _files(self, wanted: Iterable[Held]) -> Iterator[archive.Member]:
        folder = self._work / "part"
        for part, files in layout.by_part(wanted).items():
            need_room(self._work, sum(held.size_bytes for held in files))
            cause = ""
            try:
                self._repository.fetch(part, folder)
            except CommandError as error:
                cause = str(error)
            for held in files:
                with suppress(FileNotFoundError), (folder / held.key).open("rb") as file:
                    if hashlib.file_digest(file, "sha256").hexdigest() == held.sha256:
                        file.seek(0)
                        yield archive.Member(archive.FILES + held.key, held.sha256, file)
                        continue
                self.contents.faults.append(f"The repository does not give {held.key} back.")
            self.contents.faults += [cause] if cause else []
            shutil.rmtree(folder, ignore_errors=True)

    def _tables(self) -> Iterator[archive.Member]:
        with ExitStack() as stack:
            files = {}
            for label, names in self.contents.manifest["fields"].items():
                files[label] = stack.enter_context((self._work / f"{label}.jsonl").open("w+b"))
                files[label].write(f"{json.dumps(names)}\n".encode())
            for line in segments.read(self._folder / layout.ROWS):
                name, _, row = line.partition(b" ")
                files[name.decode()].write(row)
            for label, file in files.items():
                file.seek(0)
                yield archive.Member(f"{archive.TABLES}{label}.jsonl", "", file)
