"""The files of deploy/, as far as they can be checked without a container engine or a running systemd."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest
import yaml

from tests.operations.hospital import Hospital
from tests.operations.servers import ROOT, Postgres, Process, program
from tests.running_demo import product_environment

pytestmark = pytest.mark.full
DEPLOY = ROOT / "deploy"


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, env=product_environment(), **options)


def test_compose_needs_its_secrets_and_opens_only_the_proxy(tmp_path):
    deploy = shutil.copytree(DEPLOY, tmp_path / "deploy")
    example = (deploy / "example.env").read_text()
    (deploy / ".env").write_text(example)
    resolve = [program("docker-compose"), "config", "--format", "json"]
    assert "set it in .env" in run(*resolve, cwd=deploy).stderr

    (deploy / ".env").write_text(f"{example}DUOCOR_URL=https://duocor.example\nPOSTGRES_PASSWORD=dummy\n")
    services = json.loads(run(*resolve, cwd=deploy, check=True).stdout)["services"]

    assert [name for name, service in services.items() if "ports" in service] == ["proxy"]
    assert [name for name, service in services.items() if "build" in service] == ["web"]
    backups = services["backups"]
    assert backups["command"] == ["run", "backups"]
    assert backups["environment"]["DUOCOR_BACKUP_REPOSITORY"] == "/backups/repository"
    assert {"/data", "/backups"} <= {volume["target"] for volume in backups["volumes"]}
    for name in ("web", "workers", "scheduler"):
        # The command is one that we have, and it does not start on the example's empty secret.
        hospital = Hospital(tmp_path)
        hospital.variables |= services[name]["environment"]
        words = [word.replace("0.0.0.0", "127.0.0.1") for word in services[name]["command"]]
        done = hospital.duocor(*words, *["--port", "0"] * (name == "web"))
        assert (done.returncode, "DUOCOR_SECRET_KEY must be" in done.stderr) == (2, True), done.stderr


def test_the_images_steps_give_a_server(tmp_path):
    """Install what the build context holds, as the Dockerfile does, and run the web process from that."""
    context, installed = tmp_path / "source", tmp_path / "opt"
    context.mkdir()
    for line in (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines():
        if line.startswith("!"):
            (shutil.copytree if (ROOT / line[1:]).is_dir() else shutil.copy)(
                ROOT / line[1:], context / line[1:]
            )
    steps = (DEPLOY / "Dockerfile").read_text().split("RUN ")[1].split("\n\n")[0]
    script = steps.replace("/opt/duocor", str(installed)).replace("python -m", f"{sys.executable} -m")
    run("sh", "-c", script, cwd=context, check=True)
    shutil.rmtree(context)
    hospital = Hospital(tmp_path)
    command = [installed / "bin/duocor", "run", "web", "--port", hospital.port]

    with Process(command, hospital.variables, hospital.takes_uploads):
        hospital.token = "none"
        assert hospital.api("GET", "recordings/").status_code == 401


def test_a_slash_after_the_address_never_gives_a_blank_site(tmp_path):
    def adapt(command):
        environment = product_environment() | {"DUOCOR_URL": "https://duocor.example/", "HOME": str(tmp_path)}
        return subprocess.run(["sh", "-c", command], capture_output=True, text=True, env=environment)

    ours = f"{program('caddy')} adapt --config {DEPLOY}/Caddyfile"
    in_compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["proxy"]["command"][-1]

    assert "only support scheme, host, and port" in adapt(ours).stderr
    adapted = adapt(in_compose.replace("$$", "$").replace("caddy run --config /etc/caddy/Caddyfile", ours))
    (site,) = json.loads(adapted.stdout)["apps"]["http"]["servers"]["srv0"]["routes"]
    assert site["match"] == [{"host": ["duocor.example"]}]
    assert '"path": ["/"]' not in json.dumps(site)


def test_postgresql_logs_no_values_after_our_statements():
    def fail_with(name):
        with psycopg.connect(server.url("postgres")) as connection, pytest.raises(psycopg.IntegrityError):
            connection.execute("CREATE TABLE patient (name text UNIQUE)")
            connection.execute(f"INSERT INTO patient VALUES ('{name}'), ('{name}')")

    with Postgres() as server:
        fail_with("Maya")
        with psycopg.connect(server.url("postgres")) as connection:
            connection.execute((DEPLOY / "postgresql.sql").read_text())
        fail_with("Olena")

        assert ("Maya" in server.log, "Olena" in server.log) == (True, False)


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        text = unit.read_text().replace("/opt/duocor/bin", str(Path(sys.executable).parent))
        (tmp_path / unit.name).write_text(text)

    done = run(program("systemd-analyze"), "verify", *sorted(tmp_path.iterdir()))

    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_an_alarm_rings_for_a_stale_queue_only(tmp_path):
    series = {
        'duocor_queue_oldest_age_seconds{queue="analysis"}': "0+60x20",
        'duocor_queue_oldest_age_seconds{queue="mail"}': "0+60x20",
        'duocor_queue_stale_after_seconds{queue="analysis"}': "600x20",
        'duocor_queue_stale_after_seconds{queue="mail"}': "1800x20",
    }
    ringing = {
        "exp_labels": {"queue": "analysis", "severity": "page"},
        "exp_annotations": {"summary": "The analysis queue is not moving."},
    }
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "alert_rule_test": [
            {"eval_time": "9m", "alertname": "DuocorQueueStale", "exp_alerts": []},
            {"eval_time": "13m", "alertname": "DuocorQueueStale", "exp_alerts": [ringing]},
        ],
    }
    (tmp_path / "case.yml").write_text(
        yaml.dump({"rule_files": [str(DEPLOY / "alarms.yml")], "tests": [case]})
    )

    done = run(program("promtool"), "test", "rules", tmp_path / "case.yml")

    assert done.returncode == 0, done.stdout + done.stderr


def test_an_alarm_rings_for_a_backup_that_is_old_or_was_never_taken(tmp_path):
    rules = yaml.safe_load((DEPLOY / "alarms.yml").read_text())["groups"][0]["rules"]
    ringing = {
        rule["alert"]: [{"exp_labels": rule["labels"], "exp_annotations": rule["annotations"]}]
        for rule in rules
    }
    checks = [
        {"eval_time": at, "alertname": name, "exp_alerts": ringing[name] * (name == rings)}
        for at, rings in (("1h", "DuocorNeverBackedUp"), ("37h", None), ("39h", "DuocorBackupOld"))
        for name in ("DuocorNeverBackedUp", "DuocorBackupOld")
    ]
    series = {"series": "duocor_last_backup_timestamp_seconds", "values": "0 0 7200x40"}
    case = {"interval": "1h", "input_series": [series], "alert_rule_test": checks}
    (tmp_path / "case.yml").write_text(
        yaml.dump({"rule_files": [str(DEPLOY / "alarms.yml")], "tests": [case]})
    )

    done = run(program("promtool"), "test", "rules", tmp_path / "case.yml")

    assert done.returncode == 0, done.stdout + done.stderr
