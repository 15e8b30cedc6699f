"""Compares two installations by their databases and stores, without the backup's own code."""

import hashlib
import json
import re
import subprocess
import sys

from tests.operations.servers import ROOT
from tests.running_demo import product_environment

# A backup notes that it has succeeded, and a restore ends access and tells the staff.
VOLATILE = {"jobs.heartbeat", "sessions.session", "workflow.restorecheck", "recordings.storecheck"}
ENDED = {
    "accounts.user": "session_epoch",
    "accounts.apitoken": "revoked_at",
    "workflow.invitation": "expires_at",
    "patients.emergencyaccess": "ends_at",
    "patients.cover": "ends_at",
}
# All else is made again after a restore.
EVIDENCE = re.compile(r"/original/|report\.pdf$|trace\.svg$|^firmware/|result\.json\.gz$")


def contents(variables):
    """Return a digest of each table and of each file that is evidence."""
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
    from backend.notifications.models import Notification
    from backend.recordings.models import Recording

    told = Notification.objects.filter(notice="restored")
    left_out = {
        "notifications.notification": {"pk__in": told},
        "jobs.job": {"pk__in": told.values("job")},
        "audit.auditentry": {"action": "restore.done"},
        "mfa.authenticator": {"type": "recovery_codes"},
    }

    def plain(value):
        return bytes(value).hex() if isinstance(value, bytes | memoryview) else str(value)

    found = {}
    for model in apps.get_models(include_auto_created=True):
        if (label := model._meta.label_lower) not in VOLATILE:
            kept = model._base_manager.exclude(**left_out.get(label, {})).values()
            rows = sorted(
                json.dumps(r | {ENDED.get(label, ""): None}, sort_keys=True, default=plain) for r in kept
            )
            found[label] = [len(rows), hashlib.sha256(str(rows).encode()).hexdigest()]
    recordings = {str(pk) for pk in Recording._base_manager.values_list("pk", flat=True)}
    for key in filter(EVIDENCE.search, store.keys()):
        if key.startswith("recordings/") and key.split("/")[1] not in recordings:
            continue  # An upload that was killed before its commit, and so never acknowledged.
        with default_storage.open(key) as file:
            found[key] = hashlib.sha256(file.read()).hexdigest()
    return found


if __name__ == "__main__":
    print(json.dumps(_contents()))
