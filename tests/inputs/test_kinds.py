"""Each kind gets its right result on the command line, by the API and in the portal."""

import json
import logging
from contextlib import ExitStack

import pytest

from backend.recordings.models import Recording
from backend.recordings.originals import open_original
from duocor.cli.main import main
from tests.cast import api_of, browser_of, run_jobs
from tests.inputs.kinds import FOREIGN_NAME, KINDS, assert_right, files_of
from tests.results import stored_json

# The three roads share their readers, so these few stand for the rest in the quick tests.
ON_EVERY_ROAD = ("Windows-1251 in a header", "bare columns", "a header alone")
BY_SERVER = [pytest.param(name, marks=() if name in ON_EVERY_ROAD else pytest.mark.full) for name in KINDS]


def post_files(client, url, paths, **fields):
    with ExitStack() as stack:
        return client.post(url, {"files": [stack.enter_context(path.open("rb")) for path in paths], **fields})


def assert_kept(paths):
    stored = {file.name: open_original(file).read() for file in Recording.objects.get().files.all()}
    assert stored == {path.name: path.read_bytes() for path in paths}


@pytest.mark.parametrize("name", KINDS)
def test_on_the_command_line(name, tmp_path, capsys):
    kind = KINDS[name]
    command = ["analyze", "--json", str(files_of(kind, tmp_path)[0])]

    if cause := kind.refusal or kind.question:
        assert main(command) == 2
        assert cause in capsys.readouterr().err
    if kind.question:
        command += ["--rate", str(kind.answer["rate_hz"])]
        command += [f"--role={channel}={role}" for channel, role in kind.answer.get("roles", {}).items()]
    if not kind.refusal:
        assert main(command) == 0
        assert_right(kind, json.loads(capsys.readouterr().out))


@pytest.mark.parametrize("name", BY_SERVER)
def test_by_the_api(name, tmp_path, doctor, patient, caplog):
    kind, api = KINDS[name], api_of(doctor)
    paths = files_of(kind, tmp_path)
    caplog.set_level(logging.INFO)

    answer = post_files(api, "/api/v1/recordings/", paths, patient=patient.pk)

    if kind.refusal:
        assert answer.status_code == 400
        assert kind.refusal in answer.json()["error"]["message"]
        return
    url = f"/api/v1/recordings/{answer.json()['id']}/"
    if kind.question:
        assert answer.json()["status"] == "needs_input"
        assert kind.question in answer.json()["reason"]
        assert api.post(f"{url}details/", kind.answer, "application/json").status_code == 202
    run_jobs()
    result = api.get(f"{url}analysis/")
    assert_right(kind, result.json())
    assert_kept(paths)
    assert FOREIGN_NAME not in caplog.text + str(result.json())


@pytest.mark.parametrize("name", BY_SERVER)
def test_in_the_portal(name, tmp_path, doctor, patient):
    kind, desk = KINDS[name], browser_of(doctor)
    paths = files_of(kind, tmp_path)

    page = post_files(browser_of(patient.user), f"/patients/{patient.pk}/upload/", paths, made="now")

    if kind.refusal:
        assert page.status_code == 400
        assert kind.refusal in page.text
        return
    url = f"/recordings/{Recording.objects.get().pk}/"
    if kind.question:
        assert kind.question in desk.get(url).text
        roles = {f"role_{index}": role for index, role in enumerate(kind.answer.get("roles", {}).values())}
        assert desk.post(f"{url}details/", {"rate_hz": " 500,0 ", **roles}).status_code == 302
    run_jobs()
    assert_right(kind, stored_json(Recording.objects.get().analysis))
    assert kind.note in desk.get(url).text
    assert desk.get(f"{url}details/").text.count("data-chart") >= 4
