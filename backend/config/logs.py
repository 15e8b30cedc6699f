import logging
import traceback
from typing import Any


class DiscreetFormatter(logging.Formatter):
    """Logs an exception's type and place but not its message, which may quote a name or a measurement."""

    def formatException(self, exc_info: Any) -> str:
        lines = []
        error: BaseException | None = exc_info[1]
        while error is not None:
            lines += [f"{type(error).__name__} raised at:\n", *traceback.format_tb(error.__traceback__)]
            error = error.__cause__
        return "".join(lines).rstrip()
