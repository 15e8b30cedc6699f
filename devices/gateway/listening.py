"""The gateway on a serial line. Reading, spooling and uploading each have a thread, so none waits for another."""

import logging
import queue
import termios
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby

import serial

from devices.gateway.bench import BenchStream
from devices.gateway.spool import Spool
from devices.gateway.uploading import LONGEST_PAUSE_S, Uploader
from processing.protocol.frames import UNNUMBERED, WANTS_ACK, Decoder, Frame, encode_all
from processing.protocol.messages import Ack, frame_of

READ_BYTES, READ_FOR_S = 2**16, 0.2
MAX_WAITING_READS = 1024
REOPEN_EVERY_S = 1.0
REPORT_EVERY_S = 60
# pyserial lets termios.error through, as when an adapter is pulled out while the port is being opened.
PORT_ERRORS = (OSError, termios.error, ValueError)
logger = logging.getLogger(__name__)


class ReaderStoppedError(Exception):
    """The port is no longer read, although nobody asked the gateway to stop."""


def open_port(name: str, baud: int) -> serial.Serial:
    return serial.Serial(name, baud, timeout=READ_FOR_S, write_timeout=READ_FOR_S, exclusive=True)


def listen(
    port: serial.Serial,
    spool: Spool,
    uploader: Uploader,
    stop: threading.Event,
    *,
    text_rate_hz: float | None,
) -> None:
    """Run until ``stop`` is set. What is in the spool then goes up after the next start."""
    reads: queue.Queue[bytes | None] = queue.Queue(MAX_WAITING_READS)
    threading.Thread(target=_keep_reading, args=(port, reads, stop), daemon=True).start()
    threading.Thread(target=_keep_uploading, args=(uploader, stop), daemon=True).start()
    decoder = BenchStream(text_rate_hz) if text_rate_hz else Decoder()
    reported: dict[str, int] = {}
    report_at_s, disk_failed = 0.0, False
    for data in _pieces(reads):
        frames = [frame for frame in decoder.feed(data) if frame.kind != Ack.KIND]  # A bus echoes ours.
        try:
            spool.add(frames)
        except OSError as error:
            if not disk_failed:
                logger.error("Frames cannot be spooled, so they are not acknowledged: %s.", error.strerror)
            disk_failed = True
            continue
        disk_failed = disk_failed and not frames
        if acks := encode_all(acknowledgements(frames)):
            # The unit sends again what it does not hear of. The reader may have closed the port meanwhile.
            with suppress(*PORT_ERRORS, TypeError):
                port.write(acks)
        if decoder.errors != reported and time.monotonic() >= report_at_s:
            reported, report_at_s = (
                {str(k): n for k, n in decoder.errors.items()},
                time.monotonic() + REPORT_EVERY_S,
            )
            logger.warning("Damaged frames so far: %s. If they grow, check the cable and --baud.", reported)
    if isinstance(decoder, BenchStream):
        spool.add(decoder.end())
    if not stop.is_set():
        stop.set()
        raise ReaderStoppedError


def acknowledgements(frames: Sequence[Frame]) -> Iterator[Frame]:
    """Yield one for each unbroken run of the frames that ask for it."""
    sequences = defaultdict(set)
    for frame in frames:
        if frame.flags & WANTS_ACK and frame.sequence != UNNUMBERED:
            sequences[frame.address, frame.stream].add(frame.sequence)
    for (address, stream), heard in sequences.items():
        for _, pairs in groupby(enumerate(sorted(heard)), lambda pair: pair[1] - pair[0]):
            run = [sequence for _, sequence in pairs]
            yield frame_of(Ack(run[0], run[-1]), stream=stream, sequence=UNNUMBERED, address=address)


def _pieces(reads: queue.Queue[bytes | None]) -> Iterator[bytes]:
    """Yield all that has been read since the last time, so that a slow disk is synced less often."""
    while True:
        waiting = [reads.get(), *(reads.get() for _ in range(reads.qsize()))]
        yield b"".join(filter(None, waiting))
        if None in waiting:
            return


def _keep_reading(port: serial.Serial, reads: queue.Queue[bytes | None], stop: threading.Event) -> None:
    try:
        while not stop.is_set():
            try:
                if not port.is_open:
                    port.open()
                    logger.info("%s is back.", port.name)
                reads.put(port.read(READ_BYTES))
            except PORT_ERRORS:
                if port.is_open:
                    logger.warning("%s has gone. Waiting for it to come back.", port.name)
                    _close(port)
                stop.wait(REOPEN_EVERY_S)
    except Exception:
        logger.exception("Reading the port failed")
    finally:
        reads.put(None)


def _close(port: serial.Serial) -> None:
    try:
        port.close()
    except PORT_ERRORS:
        port.is_open = False


def _keep_uploading(uploader: Uploader, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            stop.wait(uploader.take_turn())
        except Exception:  # If this thread ended, the gateway would go on listening and send nothing.
            logger.exception("Uploading failed, and will be tried again")
            stop.wait(LONGEST_PAUSE_S)
