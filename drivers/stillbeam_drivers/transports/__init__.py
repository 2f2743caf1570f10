"""Live transports: each moves bytes to and from one instrument, and knows nothing of their meaning."""

from typing import Any

from stillbeam_drivers.address import LiveAddress, SerialAddress, TcpAddress, UdpAddress, WebSocketAddress
from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.transports.base import Transport, TransportError
from stillbeam_drivers.transports.starting import Starting

__all__ = ["Transport", "TransportError", "make_transport"]


def make_transport(address: LiveAddress, decoder: Decoder[Any] | None = None) -> Transport:
    """An unopened transport. Given a decoder, it also asks the instrument for what that decoder reads."""
    if plan := decoder.poll_plan() if decoder else None:
        from stillbeam_drivers.modbus.poller import Poller

        return Poller(address, plan)
    commands = decoder.start_commands() if decoder else []
    plain = _plain(address, keep_input=bool(decoder and decoder.dates_itself))
    return Starting(plain, commands) if commands else plain


def _plain(address: LiveAddress, keep_input: bool) -> Transport:
    match address:  # each library is imported only by a station that uses it
        case SerialAddress():
            from stillbeam_drivers.transports.serial_port import SerialPort

            return SerialPort(address, keep_input)
        case TcpAddress():
            from stillbeam_drivers.transports.sockets import TcpClient

            return TcpClient(address)
        case UdpAddress():
            from stillbeam_drivers.transports.sockets import UdpListener

            return UdpListener(address)
        case WebSocketAddress():
            from stillbeam_drivers.transports.websocket import WebSocketClient

            return WebSocketClient(address)
