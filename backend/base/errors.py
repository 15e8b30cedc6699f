"""Why an action was not carried out, in words for the person who asked."""


class RefusedError(Exception):
    """Asking again in the same way will not help."""

    code = "refused"
    http_status = 400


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
