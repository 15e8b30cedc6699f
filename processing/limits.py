"""The largest recording that is accepted."""

import math

from processing.errors import LimitError
from processing.messages import Message

MAX_DURATION_S = 48 * 3600
MAX_CHANNELS = 64
MAX_BYTES = 2 * 1024**3
MAX_RATE_HZ = 10_000
SLOWEST_RATE_HZ = 0.001


def check_duration(duration_s: float) -> None:
    if duration_s > MAX_DURATION_S:
        raise LimitError(
            Message(
                "The recording lasts %(hours)s hours, and the limit is %(limit)s hours. "
                "Split it into shorter recordings.",
                hours=_tenths_above(duration_s / 3600),
                limit=MAX_DURATION_S // 3600,
            )
        )


def check_channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise LimitError(
            Message(
                "The recording has %(count)s channels, and the limit is %(limit)s channels. "
                "Export only those that are needed.",
                count=count,
                limit=MAX_CHANNELS,
            )
        )


def check_size(size_bytes: int) -> None:
    if size_bytes > MAX_BYTES:
        raise LimitError(
            Message(
                "The recording takes %(size)s GiB, and the limit is %(limit)s GiB, packed or unpacked. "
                "Split it into shorter recordings.",
                size=_tenths_above(size_bytes / 1024**3),
                limit=MAX_BYTES // 1024**3,
            )
        )


def check_samples(count: float) -> None:
    """No file within the limit holds more than a sample a byte, but a small one can promise a vast gap."""
    if count > MAX_BYTES:
        raise LimitError(
            Message(
                "With its gaps, the recording would take more than the limit of %(limit)s GiB. "
                "Split it at its long pauses.",
                limit=MAX_BYTES // 1024**3,
            )
        )


def check_rate(rate_hz: float) -> None:
    if rate_hz > MAX_RATE_HZ:
        raise LimitError(
            Message(
                "The sampling rate is %(rate)s Hz, and the limit is %(limit)s kHz. "
                "Export it at a lower rate.",
                rate=f"{rate_hz:g}",
                limit=MAX_RATE_HZ // 1000,
            )
        )


def _tenths_above(value: float) -> str:
    """Round up, so that a value just past a limit does not print as the limit."""
    return f"{math.ceil(value * 10) / 10:g}" if value < 1e6 else f"{value:g}"
