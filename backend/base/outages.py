"""Tells a fault of the server's surroundings, which passes, from a fault of the work in hand."""

import errno

from django.db import InterfaceError, OperationalError
from django.utils.translation import gettext as _

from backend.base.database import time_limits

_OF_THE_STORE = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.ESTALE}


def is_outage(error: BaseException | None) -> bool:
    """Whether the database or the file store was away, or a disk full."""
    if isinstance(error, OperationalError | InterfaceError):
        return True
    if isinstance(error, OSError) and error.errno in _OF_THE_STORE:
        return True
    return error is not None and is_outage(error.__cause__)


def is_urgent_entry(method: str | None) -> bool:
    return method == "POST" and time_limits.current() == time_limits.URGENT


def outage_message(*, of_urgent_entry: bool) -> str:
    if of_urgent_entry:
        return _("Not received: the clinic may not have this. If it is urgent, call now.")
    return _("The server cannot answer just now. Try again; if this is urgent, phone the clinic.")
