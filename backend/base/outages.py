"""Tells a fault of the server's surroundings, which passes, from a fault of the work in hand."""

import errno

from django.db import InterfaceError, OperationalError

_OF_THE_STORE = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.ESTALE}


def is_outage(error: BaseException | None) -> bool:
    """Whether the database or the file store was away, or a disk full."""
    if isinstance(error, OperationalError | InterfaceError):
        return True
    if isinstance(error, OSError) and error.errno in _OF_THE_STORE:
        return True
    return error is not None and is_outage(error.__cause__)
