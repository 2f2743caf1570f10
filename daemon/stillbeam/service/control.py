"""The socket in the data folder through which `status` and `watch` hear from the daemon, and the folder's lock.

A client is sent the status as one line of JSON, and then a line for each table of live values until it hangs up.
"""

import contextlib
import fcntl
import json
import os
import socket
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from stillbeam.store.durable import make_folder
from stillbeam_drivers.errors import InputError

SOCKET = "stillbeam.sock"
MAX_CLIENTS = 16


@contextlib.contextmanager
def sole_use(data: Path) -> Iterator[None]:
    """The folder itself is locked, so this works on a full disk, and ends with the process however it ends."""
    try:
        make_folder(data)
        descriptor = os.open(data, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{data}: cannot be the data folder: {error.strerror}") from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{data}: another stillbeam is running on this data folder") from None
        yield
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _address(data: Path) -> Iterator[str]:
    """A socket's path may have only 107 bytes, so Linux is given a short way to the folder."""
    descriptor = os.open(data, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET}" if sys.platform == "linux" else str(data / SOCKET)
    finally:
        os.close(descriptor)


class Control:
    """Never blocks: a client that does not keep up is dropped."""

    def __init__(self, data: Path) -> None:
        self._path = data / SOCKET
        self._clients: list[socket.socket] = []
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        try:
            self._path.unlink(missing_ok=True)
            with _address(data) as address:
                self._listener.bind(address)
            self._path.chmod(0o666)  # it only tells; who may enter the folder may listen
        except OSError:
            self._listener.close()
            raise
        self._listener.listen(MAX_CLIENTS)
        self._listener.setblocking(False)

    @property
    def is_watched(self) -> bool:
        return bool(self._clients)

    def serve(self, status: Callable[[], dict[str, Any]]) -> None:
        try:
            client, _ = self._listener.accept()
        except OSError:
            return
        client.setblocking(False)
        self._clients = [each for each in self._clients if self._send(each, b"\n")]  # which finds those that have left
        if self._send(client, _line(status())):
            self._clients.append(client)
        if len(self._clients) > MAX_CLIENTS:
            self._clients.pop(0).close()

    def broadcast(self, message: dict[str, Any]) -> None:
        line = _line(message)
        self._clients = [each for each in self._clients if self._send(each, line)]

    def close(self) -> None:
        for each in (*self._clients, self._listener):
            each.close()
        with contextlib.suppress(OSError):
            self._path.unlink()

    @staticmethod
    def _send(client: socket.socket, line: bytes) -> bool:
        with contextlib.suppress(OSError):
            client.sendall(line)
            return True
        client.close()
        return False


def listen(data: Path, patience: float | None = None) -> Iterator[dict[str, Any]]:
    """The status and then live values; nothing if no daemon is running. TimeoutError if it does not answer."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM) as channel:
        channel.settimeout(patience)
        try:
            with _address(data) as address:
                channel.connect(address)
        except (FileNotFoundError, ConnectionRefusedError):
            return
        with channel.makefile("rb") as lines, contextlib.suppress(ConnectionResetError):
            yield from (json.loads(line) for line in lines if line.strip() and line.endswith(b"\n"))


def _line(message: dict[str, Any]) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"
