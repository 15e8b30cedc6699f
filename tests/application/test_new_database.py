import sqlite3
import subprocess
import sys
from contextlib import closing

from tests import empty_database
from tests.running_demo import product_environment


def described(path):
    """Return each table's columns, indexes, foreign keys and number of checks, and the recorded migrations."""
    with closing(sqlite3.connect(path)) as database:
        tables = {}
        for name, sql in database.execute(
            "SELECT name, sql FROM sqlite_master WHERE type = 'table'"
        ).fetchall():
            columns = {row[1:] for row in database.execute(f"PRAGMA table_info('{name}')")}
            keys = {row[2:5] for row in database.execute(f"PRAGMA foreign_key_list('{name}')")}
            indexes = sorted(
                (is_unique, [column for *_, column in database.execute(f"PRAGMA index_info('{index}')")])
                for _, index, is_unique, *_ in database.execute(f"PRAGMA index_list('{name}')").fetchall()
                if not index.startswith("sqlite_autoindex")
            )
            tables[name] = columns, keys, indexes, sql.count("CHECK"), sql.count("UNIQUE")
        return tables, set(database.execute("SELECT app, name FROM django_migrations"))


def test_a_new_database_is_the_same_as_one_that_ran_every_migration(tmp_path):
    start = "import pathlib, sys; from duocor import launcher; launcher.start(pathlib.Path(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", start, tmp_path / "new"], env=product_environment(), check=True)
    empty_database.copy_to(tmp_path / "migrated.sqlite3")

    assert described(tmp_path / "new" / empty_database.NAME) == described(tmp_path / "migrated.sqlite3")
