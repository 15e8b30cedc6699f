"""A backup stops before it fills a disk, which may be the clinic's own."""

import shutil
from pathlib import Path

from duocor.errors import CommandError

# More than the file store leaves free, so that on a shared disk backups stop before uploads do.
RESERVE_BYTES, RESERVE_SHARE = 2**30, 0.05


def need_room(folder: Path | None, size_bytes: int = 0) -> None:
    """None stands for a place on another machine, whose room cannot be asked."""
    if folder is None:
        return
    disk = shutil.disk_usage(folder)
    reserve_bytes = min(RESERVE_BYTES, RESERVE_SHARE * disk.total)
    if disk.free - size_bytes < reserve_bytes:
        raise CommandError(
            f"The disk of {folder} has {disk.free / 1e6:.1f} MB free. This needs {size_bytes / 1e6:.1f} MB, "
            f"and leaves {reserve_bytes / 1e6:.1f} MB free. Make room. No earlier backup was touched."
        )
