"""A start straight after a kill waits for the last one's children to end."""

import fcntl
import socket
from types import SimpleNamespace

import pytest

from duocor import data_folder, launcher, leftovers


@pytest.fixture
def ends_at_first_wait(monkeypatch):
    def arrange(holder):
        clock = SimpleNamespace(monotonic=lambda: 0, sleep=lambda _: holder.close())
        monkeypatch.setattr(leftovers, "time", clock)

    return arrange


def test_the_port_is_taken_once_it_is_free(ends_at_first_wait):
    ends_at_first_wait(old := socket.create_server((launcher.LOOPBACK, 0)))
    address = old.getsockname()

    with launcher.listen(*address) as listener:
        assert listener.getsockname() == address


def test_the_folder_is_taken_once_it_is_free(ends_at_first_wait, tmp_path):
    ends_at_first_wait(old := (tmp_path / "lock").open("w"))
    fcntl.flock(old, fcntl.LOCK_EX)

    data_folder.take(tmp_path)

    with (tmp_path / "lock").open() as another, pytest.raises(BlockingIOError):
        fcntl.flock(another, fcntl.LOCK_EX | fcntl.LOCK_NB)
