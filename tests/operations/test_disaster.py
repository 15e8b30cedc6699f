"""Two nights, a lost machine, and a new one that has only the repository and the recovery key."""

import shutil
from contextlib import ExitStack

import pytest
import requests

from processing.simulation.scenario import Scenario
from tests.application.test_backup_repository import new_recovery_key
from tests.cast import edf_of
from tests.operations.hospital import DUOCOR, Hospital
from tests.operations.servers import S3, Postgres, Process, program
from tests.running_demo import wait_for

pytestmark = pytest.mark.full


def serving(hospital):
    command = [*DUOCOR, "serve", "--data-dir", hospital.folder / "data", "--port", hospital.port]
    return Process(command, hospital.variables, hospital.takes_uploads)


def last_backup_s(hospital):
    lines = hospital.probe("metrics").text.splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith("duocor_last_backup_"))


def test_a_clinic_on_postgresql_and_s3_comes_back_on_a_new_machine(tmp_path):
    program("restic")
    with ExitStack() as stack:
        postgres, s3 = stack.enter_context(Postgres()), stack.enter_context(S3())
        backups = {
            "DUOCOR_BACKUP_REPOSITORY": f"s3:{s3.endpoint}/duocor/backups",
            "DUOCOR_BACKUP_NICE": "0",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
        }
        old = Hospital(tmp_path / "old", database_url=postgres.new_database("old"), storage_url=s3.url("old"))
        old.variables |= backups
        old.enrol(1)
        key, sent = new_recovery_key(old.variables), {}
        with serving(old):
            assert last_backup_s(old) == 0
            for seed in (1, 2):
                content = edf_of(Scenario(seed=seed, duration_s=30, rate_hz=500), tmp_path)
                sent[old.upload(old.patients[0], content)] = content
                old.wait_until_idle(120)
                done = old.duocor("backup")
                assert done.returncode == 0, done.stderr
            assert last_backup_s(old) > 0
            results = {each: old.api("GET", f"recordings/{each}/analysis/").json() for each in sent}
        shutil.rmtree(old.folder)

        new = Hospital(tmp_path / "new", database_url=postgres.new_database("new"), storage_url=s3.url("new"))
        new.variables |= backups | {"DUOCOR_RECOVERY_KEY": key}
        assert "--show-secret-key" in new.duocor("restore").stderr
        name, _, secret_key = new.duocor("restore", "--show-secret-key").stdout.strip().partition("=")
        new.variables |= {name: secret_key, "DUOCOR_RECOVERY_KEY": ""}
        done = new.duocor("restore")
        assert done.returncode == 0, done.stderr

        with serving(new):
            new.token = old.token
            assert new.api("GET", "recordings/").status_code == 401
            signing_in = (
                "from tests.cast import *; doctor = User.objects.get(); "
                "print(ApiToken.issue(doctor, 'new')[1], browser_of(doctor).session.session_key)"
            )
            new.token, session = new.duocor("manage", "shell", "-c", signing_in).stdout.split()[-2:]

            def page(path, session=session):
                options = {"headers": {"X-Forwarded-Proto": "https"}, "cookies": {"sessionid": session}}
                return requests.get(f"{new.url}/{path}", allow_redirects=False, timeout=60, **options)

            assert page("worklist/", old.session).status_code == 302
            assert {each: new.api("GET", f"recordings/{each}/analysis/").json() for each in sent} == results
            for file, recording in new.rows("SELECT id, recording_id FROM recordings_originalfile"):
                assert page(f"files/{file}/").content == sent[str(recording)]
                assert "data-restored" in page(f"recordings/{recording}/").text
            # The workers do this too, but only when nothing else wants the CPU.
            mended = new.duocor("manage", "check_store", "--mend")
            assert mended.returncode == 0, mended.stdout + mended.stderr
            for (analysis,) in new.rows("SELECT id FROM recordings_analysis"):
                path = f"analyses/{analysis}/signals/?start_s=0&length_s=10"
                wait_for(lambda path=path: page(path).ok, 120, "the signals to be made again", every_s=1)
            assert new.duocor("backup").returncode == 0
