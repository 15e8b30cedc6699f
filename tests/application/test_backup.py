"""On the data of each release. Where the tests have a PostgreSQL, each restore is a move up from SQLite."""

import gzip
import io
import json
import subprocess
import sys
import tarfile

import pytest

from duocor.backup import archive
from duocor.errors import CommandError
from tests.operations import copies
from tests.operations.servers import ROOT
from tests.running_demo import product_environment, servers_under_test
from tests.stored.releases import RELEASES, unpack

NEWEST = RELEASES[-1]
each_release = pytest.mark.parametrize(
    "release",
    [pytest.param(path, id=path.name, marks=[pytest.mark.full] * (path != NEWEST)) for path in RELEASES],
)


def python(variables, *words):
    # A backup that yields the CPU would wait for all the other tests.
    usual = {"DUOCOR_URL": "http://testserver", "DUOCOR_BACKUP_NICE": "0"}
    environment = product_environment() | usual | variables
    command = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def duocor(variables, *words):
    return python(variables, "duocor.cli", *words)


def assert_opens(release, variables):
    done = python(variables, "tests.stored.opening", release)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["faults"] == []
    assert json.loads(done.stdout)["opened"] > 50


@pytest.fixture
def empty(tmp_path):
    with servers_under_test() as variables:
        yield variables | {"DUOCOR_DATA_DIR": str(tmp_path / "restored")}


@each_release
def test_a_releases_backup_restores_and_opens(release, empty):
    done = duocor(empty, "restore", release / "backup.tar.gz")

    assert done.returncode == 0, done.stderr
    assert_opens(release, empty)


@each_release
def test_a_releases_folder_opens_and_is_the_same_after_backup_and_restore(release, empty, tmp_path):
    first = {"DUOCOR_DATA_DIR": str(unpack(release, tmp_path / "first"))}
    assert_opens(release, first)

    assert duocor(first, "backup", tmp_path / "copy").returncode == 0
    restored = duocor(empty, "restore", tmp_path / "copy")

    assert "entries verify" in restored.stdout, restored.stderr
    assert copies.contents(empty) == copies.contents(first)
    assert (tmp_path / "restored/secret-key").read_text() == (tmp_path / "first/secret-key").read_text()
    assert (tmp_path / "copy").stat().st_mode & 0o077 == 0
    assert "holds a clinic already" in duocor(empty, "restore", tmp_path / "copy").stderr
    assert "exists" in duocor(first, "backup", tmp_path / "copy").stderr


def test_a_backup_tells_of_lost_and_spoilt_files(tmp_path):
    folder = unpack(NEWEST, tmp_path / "data")
    pdf, original = next(folder.rglob("*.pdf")), next(folder.glob("files/*/*/original/*"))
    pdf.write_bytes(b"spoilt")
    original.unlink()
    next(folder.glob("files/*/*/signals/*/0/0-0.npy")).unlink()  # It can be made again.

    done = duocor({}, "backup", tmp_path / "copy", "--data-dir", folder)

    assert done.returncode == 1
    assert f"{pdf.relative_to(folder / 'files')} differs" in done.stderr
    assert f"{original.relative_to(folder / 'files')} is missing" in done.stderr
    assert len(done.stderr.splitlines()) == 2
    checked = duocor({}, "restore", tmp_path / "copy", "--check")
    assert (checked.returncode, checked.stderr) == (1, done.stderr)
    assert "each with its right hash" in checked.stdout


@pytest.mark.full
@pytest.mark.parametrize("place", ["copy", "--repository=copy"])
def test_a_copy_that_was_damaged_replaces_no_file_in_the_store(tmp_path, place):
    folder, place = unpack(NEWEST, tmp_path / "data"), place.replace("copy", str(tmp_path / "copy"))
    variables = {"DUOCOR_DATA_DIR": str(folder), "DUOCOR_SECRET_KEY": (folder / "secret-key").read_text()}
    found_again, gone = sorted(folder.glob("files/*/*/original/*"))[:2]
    sound = found_again.read_bytes()
    for path in (found_again, gone):
        path.write_bytes(b"spoilt")
    assert duocor(variables, "backup", place).returncode == 1
    found_again.write_bytes(sound)
    for path in (gone, *folder.glob("duocor.sqlite3*")):
        path.unlink()

    assert "Restored." in duocor(variables, "restore", place).stdout

    assert (found_again.read_bytes(), gone.read_bytes()) == (sound, b"spoilt")


def test_a_backup_tells_that_it_lacks_the_servers_key(tmp_path):
    folder = unpack(NEWEST, tmp_path / "data")
    (folder / "secret-key").unlink()  # As where the server has it in a variable, and this shell does not.

    done = duocor({}, "backup", tmp_path / "copy", "--data-dir", folder)

    assert (done.returncode, "staff could not sign in" in done.stderr) == (1, True)


@pytest.mark.full
def test_a_backup_before_an_upgrade_takes_a_database_that_lacks_tables(tmp_path, empty):
    older = {"DUOCOR_DATA_DIR": str(unpack(NEWEST, tmp_path / "data"))}
    assert duocor(older, "manage", "migrate", "lab", "zero").returncode == 0

    done = duocor(older, "backup", tmp_path / "copy")

    assert done.returncode == 0, done.stderr
    assert "entries verify" in duocor(empty, "restore", tmp_path / "copy").stdout


def test_a_restore_needs_the_backups_key(tmp_path):
    done = duocor(
        {"DUOCOR_SECRET_KEY": "another"}, "restore", NEWEST / "backup.tar.gz", "--data-dir", tmp_path
    )

    assert (done.returncode, "Set DUOCOR_SECRET_KEY" in done.stderr) == (2, True)
    assert not (tmp_path / "files").exists()


def repacked(content, change):
    packed = io.BytesIO()
    with tarfile.open(fileobj=io.BytesIO(content)) as old, tarfile.open(fileobj=packed, mode="w") as new:
        for member in old:
            if (data := change(member.name, old.extractfile(member).read())) is not None:
                new.addfile(member, io.BytesIO(data))
    return gzip.compress(packed.getvalue(), 1)


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "last byte lost": lambda content: content[:-1],
    "bit flipped": lambda content: content[:9000] + bytes([content[9000] ^ 1]) + content[9001:],
    "file changed": lambda content: repacked(
        content, lambda name, data: data[::-1] if ".pdf" in name else data
    ),
    "file removed": lambda content: repacked(content, lambda name, data: None if ".pdf" in name else data),
    "end removed": lambda content: repacked(content, lambda name, data: None if name == "end" else data),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_backup_is_refused(damage, tmp_path):
    content = (NEWEST / "backup.tar.gz").read_bytes()
    (tmp_path / "copy").write_bytes(repacked(content, lambda name, data: data))
    assert list(archive.reading(tmp_path / "copy"))
    (tmp_path / "copy").write_bytes(DAMAGE[damage](content))

    with pytest.raises(CommandError, match="damaged"):
        list(archive.reading(tmp_path / "copy"))
