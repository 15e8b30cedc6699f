"""Log lines that hold ids, and nothing that a user typed or a sensor measured."""

import json
import logging
import traceback
from datetime import UTC, datetime
from typing import Any

from backend.base import log_context

# These put the address in their messages, and an invitation's or a password link's address is a secret.
_QUOTING_LOGGERS = ("django.request", "django.security")


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    return {**log_context.current.get(), **getattr(record, "fields", {})}


def _message(record: logging.LogRecord) -> str:
    if not record.name.startswith(_QUOTING_LOGGERS):
        return record.getMessage()
    if hasattr(record, "status_code"):
        return f"A request was answered with {record.status_code}"
    return str(record.msg).partition("/")[0].replace("%s", "…")


class DiscreetFormatter(logging.Formatter):
    """Logs an exception's type and place but not its message, which may quote a name or a measurement."""

    def format(self, record: logging.LogRecord) -> str:
        fields = "".join(f" {name}={value}" for name, value in _fields(record).items())
        line = f"{self.formatTime(record)} {record.levelname} {record.name}: {_message(record)}{fields}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line

    def formatException(self, exc_info: Any) -> str:
        lines = []
        error: BaseException | None = exc_info[1]
        while error is not None:
            lines += [f"{type(error).__name__} raised at:\n", *traceback.format_tb(error.__traceback__)]
            error = error.__cause__
        return "".join(lines).rstrip()


class JsonFormatter(DiscreetFormatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": _message(record),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)
