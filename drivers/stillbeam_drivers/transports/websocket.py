"""A WebSocket client, through the websockets package."""

import contextlib
import logging

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

from stillbeam_drivers.address import WebSocketAddress
from stillbeam_drivers.transports.base import CONNECT_TIMEOUT, Transport

MAX_MESSAGE = 16 << 20
SOCKET_ERRORS = (OSError, EOFError, WebSocketException)

_quiet = logging.getLogger(__name__)  # each failure reaches the caller as a TransportError, so needs no traceback
_quiet.disabled = True


class WebSocketClient(Transport):
    """Gives one message a read. A text message ends in a line feed, so that a recording keeps them apart."""

    def __init__(self, address: WebSocketAddress) -> None:
        super().__init__(address)
        self.address = address
        self._connection: ClientConnection | None = None

    def open(self) -> None:
        self.close()
        try:
            self._connection = connect(
                self.address.url,
                proxy=None,  # an instrument is on the local network, whatever the environment says of the web
                open_timeout=CONNECT_TIMEOUT,
                close_timeout=1,
                max_size=MAX_MESSAGE,
                logger=_quiet,
            ).__enter__()
        except SOCKET_ERRORS as error:
            self._fail(error)

    def read(self, timeout: float) -> bytes:
        connection = self._connection or self._fail("not open")
        try:
            message = connection.recv(max(timeout, 0.0))
        except TimeoutError:
            return b""
        except SOCKET_ERRORS as error:
            self._fail(error)
        return message.removesuffix("\n").encode() + b"\n" if isinstance(message, str) else message

    def write(self, data: bytes) -> None:
        """As one message: text if it is ASCII, else binary."""
        connection = self._connection or self._fail("not open")
        try:
            connection.send(data, text=data.isascii())
        except SOCKET_ERRORS as error:
            self._fail(error)

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with contextlib.suppress(*SOCKET_ERRORS):
                connection.close()
