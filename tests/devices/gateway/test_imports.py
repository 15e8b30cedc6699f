"""A gateway may be a very small computer."""

import subprocess
import sys

from tests.devices.running_server import ROOT, Cable
from tests.pager import pager
from tests.running_demo import product_environment, wait_for


def test_the_gateway_on_a_serial_line_imports_neither_django_nor_numpy(tmp_path):
    (tmp_path / "key").write_text("key")
    log = tmp_path / "log"
    with pager() as any_server, Cable() as cable, log.open("w") as output:
        words = ["--url", any_server.url, "--key-file", tmp_path / "key", "--spool", tmp_path / "spool"]
        command = [sys.executable, "-X", "importtime", "-m", "duocor.cli", "gateway", "--serial", cable.name]
        gateway = subprocess.Popen([*command, *words], cwd=ROOT, env=product_environment(), stderr=output)
        try:
            wait_for(lambda: "Listening" in log.read_text() or gateway.poll() is not None, 60, "the gateway")
        finally:
            gateway.terminate()
            status = gateway.wait(30)

    imported = {row.rpartition("|")[2].strip() for row in log.read_text().splitlines()}
    assert status == 0
    assert imported & {"serial", "django", "celery", "numpy", "scipy"} == {"serial"}
