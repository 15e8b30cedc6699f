import gc
import os

import pytest
from django.conf import settings
from django.utils import timezone, translation
from xdist.scheduler import LoadFileScheduling

from tests import empty_database

pytest_plugins = ["tests.cast", "tests.running_demo"]

BROWSER = "tests/browser/"
# These need a browser, whole servers, a fresh installation or the public data sets: `make test-system`.
SYSTEM = (
    BROWSER,
    "tests/application/test_demo.py",
    "tests/application/test_backup.py",
    "tests/application/test_backup_repository.py",
    "tests/test_installation.py",
    "tests/devices/gateway/test_processes.py",
    "tests/operations/test_production.py",
    "tests/accuracy/",
)
# The longest go first, and the quick ones fill in beside them.
SLOW_FIRST = (*SYSTEM, "tests/frontend/test_twice.py")


class ByFile(LoadFileScheduling):
    """All browser tests go to one worker, so that they share one demo."""

    def _split_scope(self, nodeid):
        return BROWSER if nodeid.startswith(BROWSER) else super()._split_scope(nodeid)


def pytest_xdist_make_scheduler(config, log):
    return ByFile(config, log)


@pytest.hookimpl(tryfirst=True)  # Before tests are chosen by their marks.
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SYSTEM):
            item.add_marker("system")
    items.sort(key=lambda item: [not item.nodeid.startswith(path) for path in SLOW_FIRST])


def pytest_collection_finish():
    gc.freeze()  # Or each full collection walks through every module that was imported.
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(autouse=True)
def in_english_and_utc():
    """A request leaves its language and time zone active in the thread."""
    translation.deactivate()
    timezone.deactivate()


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Only in this process, whose files need not outlive a power cut."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda handle: None)
        yield


@pytest.fixture(scope="session")
def django_db_keepdb(django_db_modify_db_settings):
    """On SQLite, start from a copy of a migrated database."""
    database = settings.DATABASES["default"]
    if is_sqlite := database["ENGINE"].endswith("sqlite3"):
        empty_database.copy_to(database["TEST"]["NAME"])
    return is_sqlite
