"""The kinds of request that must not hold each other up. Each has processes, and so a GIL, of its own."""

import os
from dataclasses import dataclass

MOST_UNIT_PROCESSES = 4


@dataclass(frozen=True)
class Lane:
    name: str
    threads: int
    threads_per_caller: int
    processes: int = 1
    longest_wait_s: float = 60
    """For a thread. After that the request is refused, and nothing was done."""
    is_urgent: bool = False
    """Its callers must learn soon that there will be no answer."""
    yields_cpu: bool = False


URGENT = Lane("urgent", threads=6, threads_per_caller=2, is_urgent=True)
NEWS = Lane("news", threads=4, threads_per_caller=2, is_urgent=True)
# Patients' pages, and readings that are plainly no emergency. A crowd of them holds up neither lane above.
PATIENTS = Lane("patients", threads=4, threads_per_caller=2, is_urgent=True)
# Whoever has followed a page's link signs in here, behind no other sign-in.
PAGED = Lane("paged", threads=2, threads_per_caller=1)
PROBES = Lane("probes", threads=4, threads_per_caller=2, is_urgent=True)
UNITS = Lane(
    "units", threads=4, threads_per_caller=3, processes=min(os.cpu_count() or 1, MOST_UNIT_PROCESSES)
)
PAGES = Lane("pages", threads=6, threads_per_caller=3)
# To refuse a file that has arrived whole would cost its sender more than waiting does.
UPLOADS = Lane("uploads", threads=4, threads_per_caller=2, longest_wait_s=600, yields_cpu=True)
HEAVY = Lane("heavy", threads=3, threads_per_caller=2, longest_wait_s=120, yields_cpu=True)
# It reads the pieces of downloads that are in S3, or must be unpacked, and draws the whole board.
# It waits for no client either.
FILES = Lane("files", threads=4, threads_per_caller=2, longest_wait_s=600, yields_cpu=True)
PASSWORDS = Lane("passwords", threads=2, threads_per_caller=1)
ANONYMOUS = Lane("anonymous", threads=3, threads_per_caller=2, yields_cpu=True)
LANES = (URGENT, NEWS, PATIENTS, PAGED, PROBES, UNITS, PAGES, UPLOADS, HEAVY, FILES, PASSWORDS, ANONYMOUS)
