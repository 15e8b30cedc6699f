"""``duocor gateway``: carry a unit's frames to the server. It needs no database and no Django."""

import argparse
import hashlib
import logging
import math
import os
import signal
import sys
import threading
from pathlib import Path
from urllib.parse import urlsplit

from devices.gateway.client import Client, RefusalError, read_key
from devices.gateway.listening import PORT_ERRORS, ReaderStoppedError, listen, open_port
from devices.gateway.spool import Spool, SpoolInUseError
from devices.gateway.uploading import Uploader
from devices.protocol import text
from devices.protocol.loopback import is_loopback

DONE, FAILED, REFUSED, INTERRUPTED = 0, 1, 2, 130
BAUD = 230_400  # The slowest usual rate that carries four 24-bit leads at 1 kHz.
logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 all was acknowledged or the gateway was stopped, 2 a refusal, 1 a fault."
    add = parser.add_argument
    add("--url", required=True, type=_url, help="the server, such as https://duocor.clinic.example")
    add("--key-file", required=True, type=Path, metavar="FILE", help="holds the unit's or concentrator's key")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--serial", metavar="PORT", help="listen on a serial port until stopped")
    source.add_argument("--replay", type=Path, metavar="PATH", help="play a file through a simulated unit")
    add(
        "--speed", type=_not_negative, default=1, metavar="N", help="times real time; 0: at once (default: 1)"
    )
    add("--spool", type=Path, metavar="DIR", help="where frames wait (default: under ~/.local/state/duocor)")
    add("--baud", type=int, metavar="N", help=f"default: {BAUD}, or {text.BAUD} with --text")
    add("--text", action="store_true", help="the port carries a bench unit's text frames; needs --rate")
    add("--rate", type=_not_negative, metavar="HZ", help="of text frames, or of a file that does not give it")
    add("--role", action="append", default=[], metavar="NAME=ROLE", help="with --replay; as for analyze")


def run(arguments: argparse.Namespace) -> int:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        key = read_key(arguments.key_file)
        if arguments.text and not (arguments.serial and arguments.rate):
            raise RefusalError(
                "--text needs --serial, and --rate: text frames do not say how often they come."
            )
    except RefusalError as error:
        return _fail(error, REFUSED)
    client = Client(arguments.url, arguments.key_file)
    try:
        return _listen(arguments, client) if arguments.serial else _replay(arguments, client, key)
    except SpoolInUseError as error:
        return _fail(error, REFUSED)
    except ReaderStoppedError:
        return _fail(
            "The port can no longer be read. What was received is in the spool: start again.", FAILED
        )
    except OSError as error:
        return _fail(f"The spool cannot be used ({error}). Choose another with --spool.", FAILED)


def _listen(arguments: argparse.Namespace, client: Client) -> int:
    try:
        port = open_port(arguments.serial, arguments.baud or (text.BAUD if arguments.text else BAUD))
    except (*PORT_ERRORS, OverflowError) as error:
        return _fail(f"The port {arguments.serial} cannot be opened: {error}", REFUSED)
    stop = threading.Event()
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: stop.set())
    # By the key's file and not the key or the port, which both may change while frames are waiting.
    name = hashlib.sha256(os.fsencode(arguments.key_file.absolute())).hexdigest()[:16]
    with port, Spool(arguments.spool or _state_folder() / f"serial-{name}") as spool:
        logger.info("Listening on %s, with the spool in %s.", port.name, spool.folder)
        text_rate_hz = arguments.rate if arguments.text else None
        listen(port, spool, Uploader(spool, client), stop, text_rate_hz=text_rate_hz)
    return DONE


def _replay(arguments: argparse.Namespace, client: Client, key: str) -> int:
    # Only a replay needs NumPy and the file readers.
    from devices.gateway.replaying import replay
    from processing.errors import InputError, NeedsInputError
    from processing.formats.reading import ReadOptions, open_recording

    roles = {
        name.strip(): role.strip().lower() for name, _, role in (r.rpartition("=") for r in arguments.role)
    }
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with open_recording([arguments.replay], ReadOptions(rate_hz=arguments.rate, roles=roles)) as source:
            answer = replay(source, client, key, arguments.spool or _state_folder(), speed=arguments.speed)
    except NeedsInputError as error:
        flag = "--rate HZ" if error.needs_rate else "--role NAME=ROLE, once for each channel"
        return _fail(f"{arguments.replay}: {error.message} Use {flag}.", REFUSED)
    except InputError as error:
        return _fail(f"{arguments.replay}: {error.message}", REFUSED)
    except RefusalError:
        return REFUSED  # The uploader has given the cause.
    except KeyboardInterrupt:
        return _fail("The replay was stopped. The same command takes it up again.", INTERRUPTED)
    if answer["recording"]:
        print(f"The server has all of it, as recording {answer['recording']}.")
    else:
        print("The server has all of it. It waits there until a doctor says whose it is.")
    return DONE


def _state_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "duocor"


def _fail(cause: object, status: int) -> int:
    print(f"duocor: {cause}", file=sys.stderr)
    return status


def _url(given: str) -> str:
    address = urlsplit(given)
    if address.scheme not in ("http", "https") or not address.hostname or address.port == 0:
        raise argparse.ArgumentTypeError(f"{given!r} is not an http:// or https:// address")
    if address.scheme == "http" and not is_loopback(address.hostname):
        raise argparse.ArgumentTypeError("the key and the signals would go unencrypted: use https://")
    return given


def _not_negative(given: str) -> float:
    try:
        number = float(given)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise argparse.ArgumentTypeError(f"{given!r} is not a number of 0 or more")
    return number
