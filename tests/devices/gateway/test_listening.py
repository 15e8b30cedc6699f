import argparse
import termios
import threading
from types import SimpleNamespace

import pytest

from devices.gateway import listening
from devices.gateway.spool import Spool
from duocor.cli import gateway


class Port:
    """Each read or opening takes the next step: bytes to give, or an error to raise."""

    name, is_open = "the port", True

    def __init__(self, steps, when_done=lambda: None):
        self.steps, self.when_done = list(steps), when_done

    def read(self, count=0):
        if not self.steps:
            self.when_done()
        elif isinstance(step := self.steps.pop(0), Exception):
            raise step
        return b""

    def open(self):
        self.read()
        self.is_open = True

    def close(self):
        self.is_open = False

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


def arguments_of(*words):
    parser = argparse.ArgumentParser(exit_on_error=False)
    gateway.add_arguments(parser)
    return parser.parse_args([*map(str, words), "--serial", "port"])


def test_a_port_that_fails_while_it_is_opened_again_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "REOPEN_EVERY_S", 0)
    stop, gone = threading.Event(), termios.error(5, "Input/output error")
    port = Port([gone, gone, OSError(), b"", b""], stop.set)

    with Spool(tmp_path) as spool:
        listening.listen(port, spool, SimpleNamespace(take_turn=lambda: 1), stop, text_rate_hz=None)

    assert (port.steps, port.is_open) == ([], True)


def test_a_reader_that_dies_is_a_fault_so_that_the_gateway_is_restarted(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(gateway, "open_port", lambda name, baud: Port([RuntimeError()]))
    monkeypatch.setattr(gateway.signal, "signal", lambda *_: None)
    (tmp_path / "key").write_text("key")
    words = "--url", "http://127.0.0.1:9", "--key-file", tmp_path / "key", "--spool", tmp_path / "spool"

    assert gateway.run(arguments_of(*words)) == 1
    assert "can no longer be read" in capsys.readouterr().err


def test_the_key_goes_by_plain_http_only_to_this_machine():
    for url in ("http://localhost:8000", "http://[::1]:8000", "https://duocor.example"):
        assert arguments_of("--key-file", "key", "--url", url).url == url
    for url in ("http://duocor.example", "HTTP://192.0.2.1", "http://localhost.example"):
        with pytest.raises(argparse.ArgumentError, match="unencrypted"):
            arguments_of("--key-file", "key", "--url", url)
