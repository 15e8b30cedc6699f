"""Takes the nightly backup where there is no systemd timer, as in Compose."""

import os
import subprocess
import sys
import time
from datetime import datetime, timedelta
from datetime import time as time_of_day
from pathlib import Path

from duocor.backup.layout import LAST_BACKUP
from duocor.errors import CommandError

DEFAULT_TIME = "03:15"
LOOK_EVERY_S, RETRY_AFTER_S = 30, 3600


def time_set() -> time_of_day:
    try:
        return time_of_day.fromisoformat((os.environ.get("DUOCOR_BACKUP_AT") or DEFAULT_TIME).zfill(5))
    except ValueError as error:
        raise CommandError(f"DUOCOR_BACKUP_AT must be a time of day, such as {DEFAULT_TIME}.") from error


def is_due(data_folder: Path, at: time_of_day, now: datetime) -> bool:
    """A night that was missed is made up for at once. So is a backup that is dated in the future."""
    note, today = data_folder / LAST_BACKUP, datetime.combine(now, at, now.tzinfo)
    due_since = today if today <= now else today - timedelta(days=1)
    return not note.exists() or not due_since.timestamp() <= note.stat().st_mtime <= now.timestamp()


def keep_taking_backups(data_folder: Path) -> None:
    at = time_set()
    print(f"A backup is taken each night at {at:%H:%M} {time.strftime('%Z')}.", flush=True)
    while True:
        if is_due(data_folder, at, datetime.now().astimezone()):
            _take_one()
            if is_due(data_folder, at, datetime.now().astimezone()):
                time.sleep(RETRY_AFTER_S)
        time.sleep(LOOK_EVERY_S)


def _take_one() -> None:
    """In a process of its own, which gives its memory back, and a session of its own, which can yield the CPU."""
    with subprocess.Popen([sys.executable, "-m", "duocor.cli", "backup"], start_new_session=True) as backup:
        try:
            backup.wait()
        finally:
            backup.terminate()
            backup.wait()
