"""What some tests need and a plain machine lacks. They skip there, and fail in CI."""

import os
from pathlib import Path

import pytest


def lacking(reason):
    if os.environ.get("DUOCOR_TEST_NO_SKIP"):
        pytest.fail(f"May not be skipped here: {reason}")
    pytest.skip(reason)


def data_set(name):
    """Return the folder of a public data set, such as ``adfecgdb``."""
    root = os.environ.get("DUOCOR_TEST_DATA")
    if not root or not (Path(root) / name).is_dir():
        lacking(f"set DUOCOR_TEST_DATA to a folder that holds {name}/")
    return Path(root).resolve() / name
