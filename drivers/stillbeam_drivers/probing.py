"""Finding out what speaks on a port, and how fast."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stillbeam_drivers.address import LiveAddress, SerialAddress
from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.registry import HEAD_BYTES, recognise
from stillbeam_drivers.transports import Transport, make_transport

BAUDS = (115200, 9600, 4800, 19200, 38400, 57600, 230400, 460800, 921600, 2400, 1200)  # the commonest first
GATHER = 2.5  # seconds of bytes on which to judge a speed, counted from the first
CONFIRM = 0.5  # seconds more after a first match: a motion sensor may send NMEA between its own frames
ENOUGH = 1024  # bytes that are neither a known format nor text, after which a speed is given up at once
TEXT = bytes(range(32, 127)) + b"\t\r\n\x02\x03"
SEVEN_BITS = bytes(range(128)) * 2
BY_ID = Path("/dev/serial/by-id")


@dataclass(frozen=True, slots=True)
class Finding:
    address: LiveAddress
    driver: str | None  # None for text in no known format
    heard: bytes
    transport: Transport  # still open: a serial server may not take a second connection at once
    translation: bytes | None = None  # takes off a parity bit that the port reads as data

    def read(self, timeout: float) -> bytes:
        return self.transport.read(timeout).translate(self.translation)


@contextmanager
def search(
    address: LiveAddress, *, any_speed: bool, wait: float, asker: Decoder[Any] | None, tell: Callable[[str], None]
) -> Iterator[Finding]:
    """Nothing is sent, except the start commands of `asker`. `wait` is the seconds to allow for a first byte."""
    most = b""
    for candidate in _candidates(address, any_speed):
        with make_transport(candidate, asker) as transport:
            heard, driver = _listen(transport, wait, patient=not any_speed)
            if driver or _is_text(heard):
                yield Finding(candidate, driver, heard, transport)
                return
            text, parity = heard.translate(SEVEN_BITS), _parity(heard)
            if isinstance(candidate, SerialAddress) and parity and _is_text(text):
                yield Finding(replace(candidate, bits=7, parity=parity), recognise(text), text, transport, SEVEN_BITS)
                return
        if isinstance(candidate, SerialAddress):
            tell(f"{candidate.baud} baud: {f'{len(heard)} bytes in no known format' if heard else 'silence'}")
        most = max(most, heard, key=len)
    if most:
        raise InputError(f"{address}: bytes came, but in no known format. They began {most[:24].hex(' ')}")
    raise InputError(
        f"{address}: nothing came. Check the power and the wiring, allow a slow instrument more with --wait, or wake "
        "an idle one with --start. A Modbus device speaks only when polled, so needs its map in a station file."
    )


def source_text(address: LiveAddress, given: str) -> str:
    """For a station file. A serial port gets the name that follows its adapter from socket to socket."""
    if not isinstance(address, SerialAddress):
        return given.strip()
    links = sorted(BY_ID.iterdir()) if BY_ID.is_dir() else []
    device = next((link for link in links if link.resolve() == address.device.resolve()), address.device.absolute())
    usual = SerialAddress(device)
    keys = {key: getattr(address, key) for key in ("bits", "parity", "stop", "rtscts")}
    more = "".join(f"&{key}={value}".lower() for key, value in keys.items() if value != getattr(usual, key))
    return f"serial://{str(device).replace('%', '%25').replace('?', '%3F')}?baud={address.baud}{more}"


def _candidates(address: LiveAddress, any_speed: bool) -> Iterator[LiveAddress]:
    if isinstance(address, SerialAddress) and any_speed:
        yield from (replace(address, baud=baud) for baud in BAUDS)
    else:
        yield address


def _listen(transport: Transport, wait: float, patient: bool) -> tuple[bytes, str | None]:
    heard, deadline, judged = b"", time.monotonic() + wait, 0
    while (left := deadline - time.monotonic()) > 0 and len(heard) < HEAD_BYTES:
        if not (data := transport.read(min(left, 0.1))) and len(heard) == judged:
            continue
        if not heard:
            deadline = time.monotonic() + (max(GATHER, wait) if patient else GATHER)
        heard += data
        if not data or len(heard) > 1.5 * judged:  # every driver has a try, so not after each byte
            judged = len(heard)
            if recognise(heard):
                deadline = min(deadline, time.monotonic() + CONFIRM)
            elif len(heard) > ENOUGH and not patient and not _is_text(heard):
                break
    return heard, recognise(heard) if heard else None


def _is_text(data: bytes) -> bool:
    return len(data) >= 16 and (b"\n" in data or b"\r" in data) and len(data.translate(None, TEXT)) < 0.05 * len(data)


def _parity(data: bytes) -> str | None:
    """Of seven-bit bytes that were read as eight."""
    odd = sum(byte.bit_count() & 1 for byte in data)
    return "E" if odd < 0.02 * len(data) else "O" if odd > 0.98 * len(data) else None
