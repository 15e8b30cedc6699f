"""Who gets SQLite's one write lock. It has a database of its own, so it runs beside PostgreSQL too."""

import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import pytest
from django.db import OperationalError, connection

from backend.base.database import time_limits
from backend.base.database.sqlite3 import base, right_of_way

WRITE = "INSERT INTO t VALUES (1)"
pytestmark = pytest.mark.django_db


@pytest.fixture
def database(tmp_path, monkeypatch):
    """Its ``meanwhile`` is called before each attempt, which takes a second by its clock."""
    path, database = tmp_path / "db.sqlite3", SimpleNamespace(now_s=0, meanwhile=lambda: None)

    def pass_time(wait_s):
        database.now_s += wait_s

    def attempt(execute, *statement):
        database.meanwhile()
        pass_time(1)
        return execute(*statement)

    clock = SimpleNamespace(monotonic=lambda: database.now_s, sleep=pass_time)
    monkeypatch.setattr(right_of_way, "time", clock)
    # The watchdog's thread may be running, and must not move this clock.
    monkeypatch.setattr(base, "time", SimpleNamespace(monotonic=clock.monotonic, sleep=time.sleep))
    monkeypatch.setattr(base.DatabaseWrapper, "_watch", lambda *_: None)
    monkeypatch.setattr(base, "STALL", time_limits.Stall())
    ours = base.DatabaseWrapper(connection.settings_dict | {"NAME": path, "OPTIONS": {}}, "turns")
    ours.execute_wrappers.append(attempt)
    with closing(sqlite3.connect(path, isolation_level=None)) as other, closing(ours):
        other.executescript("PRAGMA journal_mode=WAL; CREATE TABLE t (n)")
        database.path, database.other, database.execute = path, other, ours.cursor().execute
        with time_limits.applied(replace(time_limits.URGENT, lock_s=3)):
            yield database


@pytest.mark.parametrize(("commits", "refused_after_s"), [(0, 4), (4, 7), (99, 12)])
def test_a_request_waits_on_while_others_commit_but_not_for_ever(database, commits, refused_after_s):
    attempts = count(1)
    database.other.execute("BEGIN IMMEDIATE")
    database.meanwhile = lambda: (
        next(attempts) <= commits and database.other.executescript(f"{WRITE}; BEGIN IMMEDIATE")
    )

    with pytest.raises(OperationalError, match="locked"):
        database.execute(WRITE)

    assert database.now_s == refused_after_s


def test_an_emergency_has_the_right_of_way_only_while_it_waits(database, monkeypatch):
    monkeypatch.setattr(right_of_way, "is_ours", True)
    database.other.execute("BEGIN IMMEDIATE")
    with right_of_way.opened(database.path) as sign:
        database.meanwhile = lambda: right_of_way._is_claimed(sign) and database.other.commit()

        database.execute(WRITE)

        assert (database.now_s, right_of_way._is_claimed(sign)) == (2, False)


def test_other_writers_give_way_for_a_while_and_readers_do_not(database):
    with right_of_way.opened(database.path) as sign:
        right_of_way.claim(sign)
        database.execute("SELECT 1")
        read_s = database.now_s
        database.execute(WRITE)

    assert (read_s, database.now_s) == (1, pytest.approx(2 + base.GIVE_WAY_S, abs=0.01))
