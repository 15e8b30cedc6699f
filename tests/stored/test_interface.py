"""What a release's manual shows still works."""

import contextlib

import pytest

from backend.jobs.status import expect_periodic_tasks
from processing.simulation.scenario import Pulse, Scenario
from tests.cast import edf_of
from tests.stored.interface import REQUIRES, describe
from tests.stored.releases import HERE

INTERFACES = sorted(HERE.glob("*/interface.txt"))
EXAMPLES = sorted(HERE.glob("*/examples/*.txt"))


@pytest.mark.parametrize("kept", INTERFACES, ids=lambda path: path.parent.name)
def test_every_name_flag_call_and_field_of_a_release_is_still_there(kept, clinic):
    expect_periodic_tasks()
    then, now = set(kept.read_text().splitlines()), set(describe())

    assert sorted(line for line in then - now if REQUIRES not in line) == []
    assert sorted(line for line in now - then if REQUIRES in line and line.split(REQUIRES)[0] in then) == []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    content = edf_of(Scenario(duration_s=60, rate_hz=250, chest_lead=True, pulse=Pulse()), folder)
    for name in ("r01.edf", "home.edf"):
        (folder / name).write_bytes(content)
    return folder


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_the_python_in_a_releases_manual_runs(example, folder, capsys):
    with contextlib.chdir(folder):
        exec(example.read_text(), {})

    printed = capsys.readouterr().out.split()
    assert "None" not in printed[:2]
    assert bool(printed) == ("print(" in example.read_text())
