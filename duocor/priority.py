"""Lets a process give way to the urgent path when the CPU is short."""

import os
import time
from pathlib import Path

from django.conf import settings

# It then gets a tenth of a core that the urgent path wants too. Any less, and it would hold its locks for long.
BACKGROUND_NICENESS = 10
# Half a share. SQLite has one lock for all writers, so a reading waits for a writer that is starved of CPU.
MOST_NICENESS_ON_SQLITE = 3
AUTOGROUP = Path("/proc/self/autogroup")
TRIES, PAUSE_S = 20, 0.1


def for_a_writer(niceness: int) -> int:
    is_sqlite = settings.DATABASES["default"]["ENGINE"].endswith("sqlite3")
    return min(niceness, MOST_NICENESS_ON_SQLITE) if is_sqlite else niceness


def yield_the_cpu(niceness: int) -> None:
    """Call this before any thread starts.

    Linux may share the CPU between sessions first, and a process's niceness then counts only within its own. So
    the leader of a session lowers the whole session too.
    """
    os.nice(niceness)
    if os.getsid(0) != os.getpid():
        return
    for _ in range(TRIES):
        try:
            AUTOGROUP.write_text(str(niceness))
        except BlockingIOError:  # The kernel takes ten such changes a second.
            time.sleep(PAUSE_S)
        except OSError:  # This system has no such groups.
            return
        else:
            return
