"""An instrument on the network: a TCP server, as a serial device server is, or a sender of UDP datagrams."""

import contextlib
import fcntl
import select
import socket
import termios
import time

from stillbeam_hil.ports import MAX_HEARD, Port, ready_for

MAX_DATAGRAM = 1400


class TcpPort(Port):
    """Serves one reader at a time. Port 0 takes any that is free, and keeps it across an unplug."""

    def __init__(self, host: str = "127.0.0.1", port: int = 0) -> None:
        self.host, self.port = host, port
        self._server: socket.socket | None = None
        self._reader: socket.socket | None = None
        self.plug()

    @property
    def source(self) -> str:
        return f"tcp://{_bracketed(self.host)}:{self.port}"

    def plug(self) -> None:
        self.unplug()
        self._server = socket.create_server((self.host, self.port), family=_family(self.host))
        self.port = self._server.getsockname()[1]

    def unplug(self) -> None:
        self._hang_up()
        if self._server:
            self._server.close()
        self._server = None

    def wait_for_reader(self) -> None:
        self._hear(0)
        self._wait(lambda: self._reader or not self._server or self._accept(0.1), "nothing connected to")

    def write(self, data: bytes) -> None:
        self.wait_for_reader()
        self._send(data)

    def listen(self, timeout: float) -> bytes:
        if self._reader:
            self._hear(timeout)
        elif self._server:
            self._accept(timeout)
        else:
            time.sleep(timeout)
        heard, self.heard = self.heard, b""
        return heard

    def drain(self) -> None:
        def sent() -> bool:
            self._hear(0)
            return not self._reader or not any(fcntl.ioctl(self._reader, termios.TIOCOUTQ, bytes(4)))

        self._wait(sent, "nothing read from")

    def _accept(self, timeout: float) -> bool:
        if not self._server or not ready_for(self._server.fileno(), select.POLLIN, timeout):
            return False
        self._reader, _ = self._server.accept()
        self._reader.settimeout(min(self.patience, 1e6))
        self._reader.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._send(self.greeting)
        return True

    def _send(self, data: bytes) -> None:
        try:
            if self._reader:
                self._reader.sendall(data)
                self.sent = data or self.sent
        except ConnectionError:
            self._hang_up()

    def _hear(self, timeout: float) -> None:
        if self._reader and ready_for(self._reader.fileno(), select.POLLIN, timeout):
            data = b""
            with contextlib.suppress(ConnectionError):
                data = self._reader.recv(MAX_HEARD)
            self.heard = (self.heard + data)[-MAX_HEARD:]
            if not data:
                self._hang_up()

    def _hang_up(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = None


class UdpPort(Port):
    """Sends whether or not anything listens, so play it no faster than the station reads."""

    def __init__(self, host: str, port: int) -> None:
        self.host, self.port = host, port
        self._socket: socket.socket | None = None
        self._greeted = -float("inf")
        self.plug()

    @property
    def source(self) -> str:
        return f"udp://{_bracketed(self.host)}:{self.port}"

    def plug(self) -> None:
        self.unplug()
        self._socket = socket.socket(_family(self.host), socket.SOCK_DGRAM)

    def unplug(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def wait_for_reader(self) -> None:
        """A reader cannot be seen, so `write` repeats the greeting every second."""

    def write(self, data: bytes) -> None:
        if not self._socket:
            return
        if time.monotonic() - self._greeted >= 1:
            data, self._greeted = self.greeting + data, time.monotonic()
        for first in range(0, len(data), MAX_DATAGRAM):
            self._socket.sendto(data[first : first + MAX_DATAGRAM], (self.host, self.port))

    def listen(self, timeout: float) -> bytes:
        time.sleep(timeout)
        return b""

    def drain(self) -> None:
        """A datagram is gone once it is sent."""


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host
