"""The nightly backup, as its operator meets it, on the newest release's clinic."""

import re
import shutil
import sqlite3
import subprocess
import sys
from collections import namedtuple
from contextlib import closing

import pytest

from duocor.backup import room
from duocor.backup.keys import as_written
from duocor.backup.restic import Repository
from duocor.errors import CommandError
from tests.application.test_backup import NEWEST, duocor, empty  # noqa: F401
from tests.operations import copies
from tests.operations.servers import ROOT, Process, program
from tests.running_demo import product_environment
from tests.stored.releases import unpack

full = pytest.mark.full


def new_recovery_key(variables, typing=str.lower):
    command = [sys.executable, "-m", "duocor.cli", "backup", "--new-recovery-key"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, env=product_environment() | variables, **pipes) as process:
        key = next(found[0] for line in process.stdout if (found := re.search(r"(\w{5}-){5}\w{5}", line)))
        process.communicate(f"{typing(key)}\n")
    return key if process.returncode == 0 else None


class Server:
    def __init__(self, folder):
        program("restic")
        self.data, self.repository = unpack(NEWEST, folder / "data"), folder / "repository"
        self.variables = {"DUOCOR_DATA_DIR": str(self.data), "DUOCOR_BACKUP_REPOSITORY": str(self.repository)}
        self.secret_key = (self.data / "secret-key").read_text()

    def duocor(self, *words, **variables):
        return duocor(self.variables | variables, *words)

    def sql(self, statement):
        with closing(sqlite3.connect(self.data / "duocor.sqlite3")) as database, database:
            return database.execute(statement).fetchall()

    def restic(self, *words, **options):
        return Repository(str(self.repository), self.secret_key, self.data / "cache").run(*words, **options)

    def states(self):
        return [line.split()[::2] for line in self.duocor("restore", "--list").stdout.splitlines()]


@pytest.fixture
def server(tmp_path):
    return Server(tmp_path)


def test_the_recovery_key_alone_brings_back_the_second_night(server, empty):  # noqa: F811
    assert server.duocor("manage", "migrate").returncode == 0
    key = new_recovery_key(server.variables)
    assert server.duocor("backup").returncode == 0
    server.sql("UPDATE patients_patient SET name = 'Written on the second day'")
    second = server.duocor("backup")
    assert second.returncode == 0, second.stderr
    stored = b"".join(path.read_bytes() for path in server.repository.rglob("*") if path.is_file())
    assert not re.search(rb"second day|%PDF|" + re.escape(server.secret_key.encode()), stored)
    assert not (server.data / "backup-work").exists()

    done = duocor(empty | {"DUOCOR_RECOVERY_KEY": key.replace("-", " ")}, "restore", server.repository)

    assert (done.returncode, "entries verify" in done.stdout) == (0, True), done.stderr
    assert copies.contents(empty) == copies.contents(server.variables)


@full
def test_no_backup_counts_until_a_key_is_off_the_machine(server):
    server.duocor("manage", "migrate")
    server.sql("DELETE FROM jobs_heartbeat")
    assert "First run" in server.duocor("backup").stderr
    assert new_recovery_key(server.variables, typing=lambda key: key[1:]) is None
    assert not server.repository.exists()

    server.variables["DUOCOR_SECRET_KEY"] = server.secret_key
    unconfirmed = server.duocor("backup")
    assert (unconfirmed.returncode, "no recovery key" in unconfirmed.stderr) == (1, True)
    assert server.sql("SELECT name FROM jobs_heartbeat") == []

    lost, key = new_recovery_key(server.variables), new_recovery_key(server.variables)
    assert server.duocor("backup").returncode == 0
    assert server.sql("SELECT name FROM jobs_heartbeat") == [("backup",)]
    assert "does not open" in server.duocor("restore", "--list", DUOCOR_RECOVERY_KEY=lost).stderr
    shown = server.duocor("restore", "--show-secret-key", DUOCOR_RECOVERY_KEY=key, DUOCOR_PRODUCTION="1")
    assert shown.stdout == f"DUOCOR_SECRET_KEY={server.secret_key}\n"


@full
def test_the_repository_follows_a_new_secret_key(server):
    server.sql("DELETE FROM mfa_authenticator")
    server.secret_key = server.variables["DUOCOR_SECRET_KEY"] = "the-first-key"
    new_recovery_key(server.variables)
    server.variables["DUOCOR_SECRET_KEY"] = "a-new-key"
    assert "DUOCOR_OLD_SECRET_KEYS" in server.duocor("backup").stderr

    assert server.duocor("backup", DUOCOR_OLD_SECRET_KEYS=server.secret_key).returncode == 0

    assert server.states() == [["1", "good"]]
    with pytest.raises(CommandError, match="does not open"):
        server.restic("snapshots")


@full
def test_spoilt_evidence_is_told_of_and_put_back(server):
    new_recovery_key(server.variables)
    gone, removed, spoilt = sorted(server.data.glob("files/*/*/original/*"))[:3]
    gone.unlink()
    assert f"{gone.name} is missing" in server.duocor("backup").stderr
    assert server.duocor("backup", "--accept-losses").returncode == 0
    sound = {path: path.read_bytes() for path in (removed, spoilt)}
    removed.unlink()
    spoilt.write_bytes(bytes(len(sound[spoilt])))

    done = server.duocor("backup")

    assert (done.returncode, done.stderr.count("--files-only"), gone.name in done.stderr) == (1, 2, False)
    assert "Files put back: 2" in server.duocor("restore", "--files-only").stdout
    assert {path: path.read_bytes() for path in sound} == sound
    assert server.duocor("backup").returncode == 0
    assert [state for _, state in server.states()] == ["faulty", "good", "faulty", "good"]


@full
def test_only_a_good_backup_rotates_good_ones_away(server):
    new_recovery_key(server.variables)
    server.variables["DUOCOR_BACKUP_KEEP"] = "2,0,0"
    for day in (1, 2, 3):
        old = ["--tag=night=good", f"--tag=number={day - 4}", f"--time=2020-01-0{day} 03:15:00"]
        if day == 1:
            server.duocor("backup")
            server.restic("restore", "latest", "--target", server.data / "night")
        server.restic("backup", *old, "--host=duocor", ".", within=server.data / "night")
    pdf = next(server.data.rglob("*.pdf"))
    pdf.rename(pdf.with_name("aside"))

    assert server.duocor("backup").returncode == 1
    assert [number for number, _ in server.states()] == ["-3", "-2", "-1", "1", "2"]
    pdf.with_name("aside").rename(pdf)
    assert server.duocor("backup").returncode == 0
    assert [number for number, _ in server.states()] == ["-1", "1", "2", "3"]
    assert server.duocor("restore", "--check").returncode == 0


@full
def test_a_damaged_repository_is_noticed_and_gives_back_the_rest(server, empty):  # noqa: F811
    key = new_recovery_key(server.variables)
    server.duocor("backup")
    pack = max(server.repository.glob("data/*/*"), key=lambda path: path.stat().st_size)
    pack.chmod(0o600)
    with pack.open("r+b") as file:
        file.seek(5000)
        file.write(bytes(100))

    assert "restic check failed" in server.duocor("backup").stderr
    done = duocor(empty | {"DUOCOR_RECOVERY_KEY": key}, "restore", server.repository)
    assert (done.returncode, "Restored." in done.stdout, "does not give" in done.stderr) == (1, True, True)


@full
def test_an_unmounted_disk_and_an_unrestored_machine_are_refused(server, tmp_path):
    server.variables["DUOCOR_SECRET_KEY"] = server.secret_key
    server.duocor("backup")
    new_machine = {"DUOCOR_DATA_DIR": str(tmp_path / "new")}
    clinic = [
        "--name",
        "New",
        "--phone",
        "+44 20 7946 0100",
        "--admin-name",
        "A",
        "--admin-email",
        "a@b.example",
    ]
    assert (
        server.duocor("manage", "create_clinic", *clinic, "--time-zone", "UTC", **new_machine).returncode == 0
    )

    assert "Restore them first" in server.duocor("backup", **new_machine).stderr
    assert len(server.states()) == 1
    server.repository.rename(tmp_path / "unmounted")
    assert "is its disk mounted" in server.duocor("backup").stderr
    assert not server.repository.exists()


@full
def test_a_rehearsal_that_writes_to_the_same_repository_is_told_of(server, tmp_path):
    spare = {
        "DUOCOR_DATA_DIR": str(tmp_path / "spare"),
        "DUOCOR_RECOVERY_KEY": new_recovery_key(server.variables),
    }
    server.duocor("backup")
    server.duocor("restore", **spare)
    assert server.duocor("backup", **spare).returncode == 0

    done = server.duocor("backup")

    assert (done.returncode, "Another installation" in done.stderr) == (1, True)


@full
def test_the_service_takes_a_backup_that_is_due(server):
    server.variables["DUOCOR_SECRET_KEY"] = server.secret_key
    command = [sys.executable, "-m", "duocor.cli", "run", "backups"]

    server.variables["DUOCOR_BACKUP_NICE"] = "0"
    with Process(
        command, server.variables | {"DUOCOR_PRODUCTION": "0"}, (server.data / "last-backup").exists
    ):
        assert server.states() == [["1", "good"]]


def test_a_backup_leaves_more_room_than_an_upload_needs(tmp_path, monkeypatch):
    usage = namedtuple("usage", "total free")(10**11, 2 * 10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)

    room.need_room(tmp_path, 9 * 10**8)
    with pytest.raises(CommandError, match="needs 1000"):
        room.need_room(tmp_path, 10**9)


def test_a_recovery_key_survives_handwriting():
    assert as_written(" ab0l1 -o9zzz\n") == "AB011-09ZZZ"
