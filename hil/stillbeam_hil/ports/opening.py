"""A port from its description."""

from pathlib import Path

from stillbeam_drivers.address import SerialAddress, TcpAddress, UdpAddress, parse_address
from stillbeam_drivers.errors import InputError
from stillbeam_hil.ports import Port
from stillbeam_hil.ports.cable import CablePort
from stillbeam_hil.ports.network import TcpPort, UdpPort
from stillbeam_hil.ports.pty import PtyPort


def open_port(description: str, link: Path) -> Port:
    """`link` is where the symlink goes, if it is to be a pty."""
    if description == "pty":
        return PtyPort(link)
    if description == "tcp":
        return TcpPort()
    try:
        match parse_address(description):
            case SerialAddress() as address:
                return CablePort(address)
            case TcpAddress(host, port):
                return TcpPort(host, port)
            case UdpAddress(host, port):
                return UdpPort(host, port)
    except (InputError, OSError) as error:
        raise InputError(f"port '{description}': {getattr(error, 'strerror', None) or error}") from error
    raise InputError(f"port '{description}': should be pty, tcp, or a serial://, tcp:// or udp:// address")
