import re
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command

from duocor.environment import require_production, storage_of
from tests.operations.hospital import Hospital


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DUOCOR_SECRET_KEY", ""),
        ("DUOCOR_SECRET_KEY", "change me"),
        ("DUOCOR_SECRET_KEY", "ab" * 40),
        ("DUOCOR_URL", "http://duocor.example"),
        ("DUOCOR_EMAIL_URL", ""),
        *[("DUOCOR_EMAIL_URL", f"{kind}mail://host/") for kind in ("console", "dummy", "file", "memory")],
    ],
)
def test_production_names_the_setting_that_it_lacks(tmp_path, name, value):
    with pytest.raises(ImproperlyConfigured) as refusal:
        require_production(Hospital(tmp_path).variables | {name: value}, tmp_path / "demo.json")

    assert re.findall(r"DUOCOR_\w+", str(refusal.value)) == [name]


def test_the_stores_address():
    storage, folder = storage_of("s3://id:a%2Fb@files/duocor/?endpoint_url=http://127.0.0.1:9", Path("/data"))

    assert folder == ""
    assert storage["OPTIONS"] == {
        "bucket_name": "files",
        "location": "duocor",
        "access_key": "id",
        "secret_key": "a/b",
        "endpoint_url": "http://127.0.0.1:9",
    }
    assert storage_of("file:///mnt/my%20files", Path("/data"))[1] == Path("/mnt/my files")
    for wrong in ("files", "ftp://files", "s3://", "s3://id:secret@files?endpoint=x"):
        with pytest.raises(ImproperlyConfigured, match="DUOCOR_STORAGE_URL must be"):
            storage_of(wrong, Path("/data"))


def test_a_first_clinic_and_what_production_refuses(tmp_path):
    def refusal(*words):
        done = hospital.duocor(*words)
        assert done.returncode == 2, done.stderr
        assert "Traceback" not in done.stderr
        return done.stderr

    def change(statement):
        with closing(sqlite3.connect(tmp_path / "data/duocor.sqlite3")) as database, database:
            database.execute(statement)

    hospital = Hospital(tmp_path)
    first = ["--name", "Riverside", "--phone", "+44 20 7946 0100", "--admin-name", "Helen Ward"]
    created = hospital.duocor("manage", "create_clinic", *first, "--admin-email", "helen@clinic.example")
    assert "https://localhost/" in created.stdout, created.stderr
    checked = hospital.duocor("manage", "check", "--deploy", "--fail-level", "WARNING")
    assert checked.returncode == 0, checked.stderr

    (tmp_path / "data/demo.json").touch()
    assert "holds demo data" in refusal("run", "scheduler")
    (tmp_path / "data/demo.json").unlink()
    hospital.enrol(0)
    change("UPDATE accounts_user SET email = 'doctor@demo.example'")
    assert "database holds demo data" in refusal("run", "scheduler")
    change("INSERT INTO django_migrations (app, name, applied) VALUES ('jobs', '9999_later', '2030-01-01')")
    assert "A newer Duocor" in refusal("run", "scheduler")
    del hospital.variables["DUOCOR_PRODUCTION"], hospital.variables["DUOCOR_SECRET_KEY"]
    assert "DUOCOR_SECRET_KEY" in refusal("run", "web", "--port", "0")


@pytest.mark.parametrize("hour", [8, 18])
def test_the_checks_pass_at_the_hours_when_a_clinic_opens_and_closes(time_machine, hour):
    time_machine.move_to(datetime(2027, 1, 4, hour, tzinfo=UTC), tick=False)

    call_command("check", "clinics", tags=["models"], fail_level="WARNING")
