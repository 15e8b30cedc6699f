"""The incremental backup into a repository. ``layout`` says how that is arranged."""

import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.conf import settings

from duocor.backup import copying, keys, layout, rows, segments
from duocor.backup.layout import Held
from duocor.backup.restic import LockedError, NoRepositoryError, Repository, Snapshot, WrongKeyError
from duocor.backup.room import need_room
from duocor.backup.taking import Moment, Taken, keys_and_demo_files, loss, one_moment
from duocor.data_folder import write_privately
from duocor.errors import CommandError

# Each night reads this much of the store and of the repository again, or more if all would take over MOST_TURNS.
CHECKED_BYTES, MOST_TURNS = 5 * 10**9, 30
KEEP_ALL_FOR = "2d"
BEGIN_ANEW = "If the repository is damaged, keep it, and begin a new one in another place."
SECOND_WRITER = (
    "Another installation has added a backup to this repository, perhaps after a rehearsed restore. "
    "Stop it, or a restore may take its backup for the newest."
)


def take_backup(
    location: str, work: Path, keep: tuple[int, int, int], *, accepts_losses: bool = False
) -> Taken:
    """``keep`` is how many days, weeks and months keep a backup."""
    repository, snapshots = _open(location, work)
    repository.run("unlock")  # Only the locks of processes that have died.
    nights, folder = layout.nights_in(snapshots), work / "night"
    number = nights[-1].number + 1 if nights else 1
    last = _fetch(repository, nights[-1], folder) if nights else {}
    folder.mkdir(exist_ok=True)

    with one_moment() as moment:
        clinics = _clinics(moment, last, repository)
        segments.write(folder / layout.ROWS, str(number), _lines(moment), lambda: need_room(work))
    held = _still_held(moment, layout.held_in(folder), snapshots)
    turn, turns = last["next_check"] if last else (0, 1)
    problems = _copy_evidence(repository, moment, held, snapshots, work, (turn, turns))

    lost = {key for key in problems if key not in held or not held[key].is_sound}
    accepted = lost if accepts_losses else lost.intersection(last.get("accepted_losses", ()))
    lacks = [*moment.faults, *(loss(key, problems[key]) for key in sorted(lost - accepted))]
    faults = [*lacks, *(_mendable(key, problems[key]) for key in sorted(problems.keys() - lost))]
    faults += _check(repository, turn, turns)

    manifest = moment.manifest | {
        "clinics": clinics,
        "fields": {label: rows.field_names(table) for label, table in moment.tables.items()},
        "accepted_losses": sorted(accepted),
        # What was found at fault is read again, or the next night would pass and end the alarm.
        "next_check": (turn, turns) if faults else _next_check(turn, turns, held),
    }
    earlier_bytes = last.get("size_bytes", 0)
    manifest["size_bytes"] = _write_night(folder, number, manifest, held, lacks)
    need_room(repository.folder, max(manifest["size_bytes"] - earlier_bytes, 0))
    state = layout.FAULTY if faults else layout.GOOD
    repository.add(folder, night=state, number=number, size=manifest["size_bytes"])
    faults += [SECOND_WRITER] if 0 < _own_last_night(repository) < number - 1 else []
    write_privately(settings.DATA_DIR / layout.LAST_BACKUP, json.dumps({str(repository): number}))

    faults += _rotate(repository, state, keep) if nights else []
    faults += [] if keys.has_recovery_key(repository) else [keys.NO_RECOVERY_KEY]
    if not faults:
        moment.note_success()
    return Taken(moment.row_count, len(held), faults)


def create(location: str, work: Path) -> Repository:
    repository = Repository(location, settings.SECRET_KEY, work / "cache")
    if repository.folder and not repository.folder.parent.is_dir():
        raise CommandError(f"There is no folder {repository.folder.parent}. Is its disk mounted?")
    repository.create()
    return repository


def _open(location: str, work: Path) -> tuple[Repository, list[Snapshot]]:
    known = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    try:
        repository, snapshots = keys.open_with_any(location, work / "cache", known)
    except WrongKeyError as error:
        raise CommandError(
            f"{error} If DUOCOR_SECRET_KEY has changed, put the old one in DUOCOR_OLD_SECRET_KEYS."
        ) from error
    except NoRepositoryError as error:
        if _own_last_night(Repository(location, "", work)):
            raise CommandError(
                f"{error} The last backup went there: is its disk mounted? "
                "To begin anew, run `duocor backup --new-recovery-key`."
            ) from error
        if not os.environ.get("DUOCOR_SECRET_KEY"):
            raise CommandError(
                "The only key to these backups would be in the data folder, and lost with it. "
                "First run `duocor backup --new-recovery-key`."
            ) from error
        return create(location, work), []
    return keys.follow_secret_key(repository, settings.SECRET_KEY), snapshots


def _own_last_night(repository: Repository) -> int:
    """Return the number of the last backup that this installation put there, or 0."""
    note = settings.DATA_DIR / layout.LAST_BACKUP
    return json.loads(note.read_text()).get(str(repository), 0) if note.exists() else 0


def _fetch(repository: Repository, night: layout.Night, folder: Path) -> dict[str, Any]:
    """Tonight builds on the last night as the repository gives it back, which also proves that it can."""
    size_bytes = int(night.snapshot.tags["size"])
    need_room(folder.parent, size_bytes)
    try:
        repository.fetch(night.snapshot.id, folder)
    except CommandError as error:
        raise CommandError(f"{error} {BEGIN_ANEW}") from error
    return json.loads((folder / layout.MANIFEST).read_text()) | {"size_bytes": size_bytes}


def _clinics(moment: Moment, last: dict[str, Any], repository: Repository) -> list[str]:
    """A new machine that is started before its restore must not make its own emptiness the newest backup."""
    clinics = sorted(map(str, moment.tables["clinics.clinic"]._base_manager.values_list("pk", flat=True)))
    if last and not set(clinics) & set(last["clinics"]):
        raise CommandError(
            f"{repository} holds the backups of a clinic that is not in this database. "
            "Restore them first, or give this installation a repository of its own."
        )
    if not clinics:
        raise CommandError("The database holds no clinic yet: there is nothing to back up.")
    return clinics


def _lines(moment: Moment) -> Iterator[bytes]:
    for label, table in moment.tables.items():
        prefix = f"{label} ".encode()
        yield from (prefix + line for line in rows.lines_of(table))


def _still_held(moment: Moment, held: dict[str, Held], snapshots: list[Snapshot]) -> dict[str, Held]:
    """If someone has deleted a part, its files are copied again."""
    parts = {each.id[:8] for each in snapshots}
    found = (held.get(evidence.key) for evidence in moment.evidence)
    return {each.key: each for each in found if each and each.part in parts}


def _copy_evidence(
    repository: Repository,
    moment: Moment,
    held: dict[str, Held],
    snapshots: list[Snapshot],
    work: Path,
    check: tuple[int, int],
) -> dict[str, str]:
    """Return what is wrong with each file in the store that cannot be made again."""
    sound = {key for key, each in held.items() if each.is_sound}
    new = [each for each in moment.evidence if each.key not in sound]
    # What a backup that was cut short had copied takes no room a second time.
    used = {each.part for each in held.values()}
    spare_bytes = sum(int(each.tags.get("part", 0)) for each in snapshots if each.id[:8] not in used)
    need_room(repository.folder, max(sum(copying.stored_bytes(each.key) for each in new) - spare_bytes, 0))
    old = [each for each in moment.evidence if each.key in sound and not each.may_lack]
    problems = copying.check_old(old, held, *check) | copying.copy_new(repository, new, work / "part", held)
    return {
        each.key: problems[each.key] for each in moment.evidence if each.key in problems and not each.may_lack
    }


def _mendable(key: str, how: str) -> str:
    return f"In the file store, {key} {how}. `duocor restore --files-only` puts the backup's copy back."


def _check(repository: Repository, turn: int, turns: int) -> list[str]:
    try:
        repository.run("check", "--quiet", f"--read-data-subset={turn + 1}/{turns}")
    except LockedError:
        raise  # That is no damage, and the schedule tries again.
    except CommandError as error:
        return [f"{error} {BEGIN_ANEW}"]
    return []


def _next_check(turn: int, turns: int, held: dict[str, Held]) -> tuple[int, int]:
    if turn + 1 < turns:
        return turn + 1, turns
    size_bytes = sum(each.size_bytes for each in held.values())
    return 0, min(max(math.ceil(size_bytes / CHECKED_BYTES), 1), MOST_TURNS)


def _write_night(
    folder: Path, number: int, manifest: dict[str, Any], held: dict[str, Held], lacks: list[str]
) -> int:
    """Return its size in bytes."""
    segments.write(
        folder / layout.FILES, str(number), (f"{json.dumps(each)}\n".encode() for each in held.values())
    )
    for name in layout.BESIDE:
        (folder / name).unlink(missing_ok=True)
    for name, content in keys_and_demo_files():
        (folder / name).write_bytes(content)
    (folder / layout.MANIFEST).write_text(json.dumps(manifest))
    (folder / layout.FAULTS).write_text("\n".join(lacks))
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _rotate(repository: Repository, state: str, keep: tuple[int, int, int]) -> list[str]:
    """Only a good night replaces good ones, and only a good night frees any data."""
    days, weeks, months = keep
    policy = [f"--keep-daily={days}", f"--keep-weekly={weeks}", f"--keep-monthly={months}"]
    try:
        repository.run(
            "forget",
            f"--tag=night={state}",
            "--group-by=",
            f"--keep-within={KEEP_ALL_FOR}",
            *policy,
            *["--prune"] * (state == layout.GOOD),
        )
    except CommandError as error:
        return [f"Old backups were not deleted. {error}"]
    return []


def shares_disk_with_data(location: str) -> bool:
    folder = Repository(location, "", Path()).folder
    return folder is not None and folder.stat().st_dev == settings.DATA_DIR.stat().st_dev
