import subprocess
import sys
from types import SimpleNamespace

import pytest

from duocor.priority import AUTOGROUP, for_a_writer

YIELD = """
import os
from duocor import priority
before = os.nice(0)
priority.yield_the_cpu(3)
print(os.nice(0) - before)
# The file is empty in a session that has no group of its own, as in the one that the first process starts.
print(priority.AUTOGROUP.read_text() if priority.AUTOGROUP.exists() else "")
"""


def after_yielding(*, in_own_session):
    return subprocess.check_output([sys.executable, "-c", YIELD], start_new_session=in_own_session).split()


def test_a_worker_lowers_its_sessions_share_too():
    niceness, *group = after_yielding(in_own_session=True)

    assert niceness == b"3"
    assert group[1:] == ([b"nice", b"3"] if AUTOGROUP.exists() else [])


@pytest.mark.parametrize(("engine", "niceness"), [("sqlite3", 3), ("postgresql", 10)])
def test_on_sqlite_no_writer_is_starved_while_it_holds_the_lock(monkeypatch, engine, niceness):
    monkeypatch.setattr(
        "duocor.priority.settings", SimpleNamespace(DATABASES={"default": {"ENGINE": engine}})
    )

    assert (for_a_writer(10), for_a_writer(2)) == (niceness, 2)


def test_a_process_leaves_a_session_that_is_not_its_own_as_it_was():
    ours = AUTOGROUP.exists() and AUTOGROUP.read_text()

    assert after_yielding(in_own_session=False)[0] == b"3"
    assert ours == (AUTOGROUP.exists() and AUTOGROUP.read_text())
