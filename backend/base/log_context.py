"""The ids that every log line carries while a request or a job is in hand."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType

current: ContextVar[Mapping[str, str]] = ContextVar("log_context", default=MappingProxyType({}))


@contextmanager
def logging_with(**ids: str) -> Iterator[None]:
    token = current.set({**current.get(), **ids})
    try:
        yield
    finally:
        current.reset(token)
