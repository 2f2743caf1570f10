"""Where an instrument's bytes come from: the `source` of a station file, parsed."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

SCHEMES = ("serial", "tcp", "udp", "ws", "wss", "file")
PORT_NAME = re.compile(r"/dev/(tty|serial|pts/|cu\.|rfcomm).*|COM\d+(\?.*)?")


@dataclass(frozen=True, slots=True)
class SerialAddress:
    device: Path
    baud: int = 115200
    bits: int = 8
    parity: str = "N"
    stop: int = 1
    rtscts: bool = False

    def __str__(self) -> str:
        return f"serial://{self.device}"


@dataclass(frozen=True, slots=True)
class TcpAddress:
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://{_bracketed(self.host)}:{self.port}"


@dataclass(frozen=True, slots=True)
class UdpAddress:
    host: str  # the local address to listen on, or a multicast group
    port: int
    lines: bool = False  # each datagram is a whole line, sent without a line end

    def __str__(self) -> str:
        return f"udp://{_bracketed(self.host)}:{self.port}"


@dataclass(frozen=True, slots=True)
class WebSocketAddress:
    url: str

    def __str__(self) -> str:
        parts = urlsplit(self.url)  # without a password or a token, since this goes into logs
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


@dataclass(frozen=True, slots=True)
class FileAddress:
    folder: Path  # apart from the pattern, so that a bracket in the folder's name is never taken for a glob
    pattern: str  # a file, a glob or a folder; it may be absolute

    @property
    def path(self) -> Path:
        return self.folder / self.pattern

    def __str__(self) -> str:
        return str(self.path)


LiveAddress = SerialAddress | TcpAddress | UdpAddress | WebSocketAddress
Address = LiveAddress | FileAddress


def parse_address(text: str, folder: Path = Path()) -> Address:
    """The address that the text names. Relative paths start at `folder`."""
    text = text.strip()
    if not text or "\0" in text:
        raise InputError('give a file, or an address such as "serial:///dev/ttyUSB0?baud=115200"')
    if PORT_NAME.fullmatch(text):
        return _serial(text, folder)
    scheme, marked, rest = text.partition("://")
    if not marked:
        if (start := text.partition(":")[0].lower()) in SCHEMES and ":" in text:
            raise InputError(f"an address starts with '{start}://', with two slashes")
        return FileAddress(folder, _expand_home(text))
    match scheme.lower():
        case "serial":
            return _serial(rest, folder)
        case "tcp":
            parts = _split(text)
            _query(parts.query, ())
            return TcpAddress(*_host_and_port(parts, "tcp://192.168.1.20:4001"))
        case "udp":
            parts = _split(text.replace("://:", "://0.0.0.0:"))
            lines = _flag("lines", _query(parts.query, ("lines",)))
            return UdpAddress(*_host_and_port(parts, "udp://0.0.0.0:10110"), lines)
        case "ws" | "wss":
            if not _split(text).hostname:
                raise InputError("needs a host, as in ws://192.168.1.20:8080/path")
            return WebSocketAddress(f"{scheme.lower()}://{rest}")
        case "file":
            return FileAddress(folder, _expand_home(unquote(rest)))
        case other if "modbus" in other or other == "rtu":
            raise InputError('for Modbus set driver = "modbus", with a serial:// source for RTU or tcp:// for TCP')
    raise InputError(f"'{scheme}://' is not a kind of address; {suggest(scheme, SCHEMES)}")


def _serial(text: str, folder: Path) -> SerialAddress:
    device, _, query = text.partition("?")
    if not device:
        raise InputError("needs a device, as in serial:///dev/ttyUSB0?baud=115200")
    if device.startswith("dev/"):
        raise InputError(f"an absolute path needs a third slash: serial:///{text}")
    given = _query(query, ("baud", "bits", "parity", "stop", "rtscts"))
    baud = given.get("baud", "115200")
    if not re.fullmatch(r"[0-9]{2,8}", baud) or int(baud) < 50:
        raise InputError(f"baud is '{baud}', but should be a whole number such as 9600 or 115200")
    return SerialAddress(
        folder / _expand_home(unquote(device)),
        int(baud),
        int(_choice("bits", given, ("8", "7"))),
        _choice("parity", given, ("none", "even", "odd", "n", "e", "o"))[0].upper(),
        int(_choice("stop", given, ("1", "2"))),
        _flag("rtscts", given),
    )


def _split(text: str) -> SplitResult:
    try:
        parts = urlsplit(text)
        _ = parts.port, (parts.hostname or "").encode("idna")  # each raises where it is malformed
    except ValueError as error:
        raise InputError(f"not a host and a port from 1 to 65535: {error}") from error
    return parts


def _host_and_port(parts: SplitResult, example: str) -> tuple[str, int]:
    if not parts.hostname or not parts.port or parts.path.strip("/"):
        raise InputError(f"should be a host and a port, as in {example}")
    return parts.hostname, parts.port


def _query(query: str, known: Collection[str]) -> dict[str, str]:
    given = {key.lower(): value.lower() for key, value in parse_qsl(query, keep_blank_values=True)}
    for key in given:
        if key not in known:
            raise InputError(f"'{key}' is unknown in this address; {suggest(key, known) if known else 'remove it'}")
    return given


def _choice(key: str, given: dict[str, str], allowed: tuple[str, ...]) -> str:
    """The first of those allowed is the default."""
    if (value := given.get(key, allowed[0])) not in allowed:
        raise InputError(f"{key} is '{value}', but should be one of: {', '.join(allowed)}")
    return value


def _flag(key: str, given: dict[str, str]) -> bool:
    return _choice(key, given, ("false", "true", "0", "1")) in ("true", "1")


def _expand_home(path: str) -> str:
    return str(Path.home() / path[2:]) if path.startswith("~/") else path


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host
