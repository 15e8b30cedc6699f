"""Duocor installed outside the checkout, as a user would."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from tests.needs import lacking
from tests.running_demo import Demo, product_environment, wait_for

pytestmark = pytest.mark.install
CHECKOUT = Path(__file__).parent.parent


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_and_analyze_work_once_installed(origin, tmp_path):
    if not os.environ.get("DUOCOR_TEST_INSTALL"):
        lacking("set DUOCOR_TEST_INSTALL=1 to install from the package index")

    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=product_environment(), text=True)

    run(sys.executable, "-m", "venv", "venv")
    pip, duocor = tmp_path / "venv/bin/pip", tmp_path / "venv/bin/duocor"
    project = f"git+{CHECKOUT.as_uri()}"
    if origin == "wheel":
        run(pip, "wheel", "--quiet", "--no-deps", CHECKOUT)
        project = next(tmp_path.glob("duocor-*.whl"))
    run(pip, "install", "--quiet", "--no-compile", "--constraint", CHECKOUT / "constraints.txt", project)

    with Demo(tmp_path / "data", command=[duocor]) as demo:
        sample = demo.folder / "demo-recording.edf"
        recording_id = demo.upload(sample.read_bytes())
        wait_for(lambda: demo.status(recording_id) == "done", 180, "the analysis")
        assets = re.findall(r'"(/static/[^"]+)"', requests.get(demo.url, timeout=10).text)
        assert {requests.get(demo.url + asset, timeout=10).status_code for asset in assets} == {200}
        assert demo.stop() == 0

    assert json.loads(run(duocor, "analyze", sample, "--json"))["fetal"]["status"] == "found"
