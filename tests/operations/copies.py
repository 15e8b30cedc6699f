"""Compares two installations by their databases and stores, without the backup's own code."""

import hashlib
import json
import subprocess
import sys

from tests.operations.servers import ROOT
from tests.running_demo import product_environment

VOLATILE = {"jobs.heartbeat"}  # A backup notes there that it has succeeded.


def contents(variables):
    """Return a digest of each table and of each file."""
    command = [sys.executable, "-m", __name__]
    done = subprocess.run(command, cwd=ROOT, env=product_environment() | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def _contents():
    from duocor.data_folder import start_django

    start_django(None)
    from django.apps import apps
    from django.core.files.storage import default_storage

    from backend.base.storage import store

    def plain(value):
        return bytes(value).hex() if isinstance(value, bytes | memoryview) else str(value)

    found = {}
    for model in apps.get_models(include_auto_created=True):
        if model._meta.label_lower not in VOLATILE:
            rows = sorted(json.dumps(r, sort_keys=True, default=plain) for r in model._base_manager.values())
            found[model._meta.label_lower] = [len(rows), hashlib.sha256(str(rows).encode()).hexdigest()]
    for key in store.keys():  # noqa: SIM118
        with default_storage.open(key) as file:
            found[key] = hashlib.sha256(file.read()).hexdigest()
    return found


if __name__ == "__main__":
    print(json.dumps(_contents()))
