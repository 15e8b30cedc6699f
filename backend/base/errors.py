"""Why an action was not carried out, in words for the person who asked."""

from collections.abc import Sequence

from django.core.exceptions import PermissionDenied


class RefusedError(Exception):
    """Asking again in the same way will not help."""

    code = "refused"
    http_status = 400


class NotAllowedError(RefusedError, PermissionDenied):
    """The person may see the object, but not do this to it. Where no view catches it, Django answers 403."""

    code = "permission_denied"
    http_status = 403


class UnlikelyError(RefusedError):
    """What was entered is possible, but more likely a slip. The person may confirm it."""

    code = "unlikely"


class TooLargeError(RefusedError):
    code = "too_large"
    http_status = 413


class ConflictError(RefusedError):
    """The object is not in the state that the person saw, or that the action needs."""

    code = "conflict"
    http_status = 409


class UnavailableError(RefusedError):
    """Nothing was kept. Asking again later may help."""

    code = "unavailable"
    http_status = 503


class DamagedFileError(UnavailableError, OSError):
    """A stored file is missing, or is not as it was written. Unless it ``is_lost``, a job is making it again.

    It is an OSError so that no analysis takes it for a failure of one of its own parts.
    """

    def __init__(self, message: str, *, key: str = "", is_lost: bool = False) -> None:
        super().__init__(message)
        self.key, self.is_lost = key, is_lost


def query_unlikely(doubts: Sequence[str], *, confirmed: bool) -> None:
    """Each doubt is a sentence. All are told at once, since one confirmation answers them all."""
    if doubts and not confirmed:
        raise UnlikelyError(" ".join(doubts))
