"""A TCP client and a UDP listener."""

import errno
import ipaddress
import socket
from typing import Any

from stillbeam_drivers.address import TcpAddress, UdpAddress
from stillbeam_drivers.transports.base import CONNECT_TIMEOUT, MAX_READ, WRITE_TIMEOUT, Transport

# A peer that loses power says nothing, and a client that only listens would wait for ever. These find out in 25 s.
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


class _Socket(Transport):
    _socket: socket.socket | None = None

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            connection.close()

    def _opened(self, timeout: float) -> socket.socket:
        connection = self._socket or self._fail("not open")
        connection.settimeout(max(timeout, 0.0))
        return connection


class TcpClient(_Socket):
    def __init__(self, address: TcpAddress, connect_timeout: float = CONNECT_TIMEOUT) -> None:
        super().__init__(address)
        self.address, self._connect_timeout = address, connect_timeout

    def open(self) -> None:
        self.close()
        try:
            self._socket = socket.create_connection((self.address.host, self.address.port), self._connect_timeout)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in KEEPALIVE.items():
                if hasattr(socket, option):
                    self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        except OSError as error:
            self._fail(error)

    def read(self, timeout: float) -> bytes:
        connection = self._opened(timeout)
        try:
            data = connection.recv(MAX_READ)
        except OSError as error:
            return b"" if _only_quiet(error) else self._fail(error)
        return data or self._fail("closed by the other end")

    def write(self, data: bytes) -> None:
        connection = self._opened(WRITE_TIMEOUT)
        try:
            connection.sendall(data)
        except OSError as error:
            self._fail(error)


class UdpListener(_Socket):
    """Takes the datagrams sent to a local address or a multicast group."""

    def __init__(self, address: UdpAddress) -> None:
        super().__init__(address)
        self.address = address
        self._sender: Any = None

    def open(self) -> None:
        self.close()
        try:
            family, kind, _, _, local = socket.getaddrinfo(self.address.host, self.address.port, 0, socket.SOCK_DGRAM)[
                0
            ]
            self._socket = socket.socket(family, kind)
            self._socket.bind(local)
            if (group := ipaddress.ip_address(local[0])).is_multicast:
                level, option = (
                    (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP)
                    if group.version == 4
                    else (socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP)
                )
                self._socket.setsockopt(level, option, group.packed + bytes(4))  # on the default interface
        except OSError as error:
            foreign = error.errno == errno.EADDRNOTAVAIL
            self._fail("not an address of this computer; use udp://0.0.0.0:PORT to listen on all" if foreign else error)

    def read(self, timeout: float) -> bytes:
        connection = self._opened(timeout)
        try:
            data, self._sender = connection.recvfrom(MAX_READ)
        except OSError as error:
            return b"" if _only_quiet(error) else self._fail(error)
        return data + b"\n" if self.address.lines and not data.endswith(b"\n") else data

    def write(self, data: bytes) -> None:
        """To whoever sent last. Until somebody has there is nowhere to send, and the data is dropped."""
        connection = self._opened(WRITE_TIMEOUT)
        try:
            if self._sender is not None:
                connection.sendto(data, self._sender)
        except OSError as error:
            self._fail(error)


def _only_quiet(error: OSError) -> bool:
    """Our own timeout has no errno. The TimeoutError of a failed keepalive has one, and means the peer is gone."""
    return isinstance(error, BlockingIOError) or (isinstance(error, TimeoutError) and error.errno is None)
