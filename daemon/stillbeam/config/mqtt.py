"""The link ashore, and who may command the station over it."""

import base64
import binascii
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, Field, ValidationError, model_validator

from stillbeam.config.paths import StationPath
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import Settings, problem, refuse

PORTS = {"mqtt": 1883, "mqtts": 8883}
KEY_MARK = "ed25519:"


class Endpoint(NamedTuple):
    host: str
    port: int
    tls: bool
    username: str | None


def parse_url(url: str) -> Endpoint:
    """No error repeats the URL, which may hold a password by mistake."""
    wanted = 'should be like "mqtts://shore.example.org:8883", or mqtt:// without TLS'
    try:
        parts = urlsplit(url.strip())
        port, host = parts.port, parts.hostname or ""
        host.encode("idna")
    except ValueError:
        raise ValueError(wanted) from None
    if parts.password is not None:
        raise ValueError("holds a password, which would show in logs; put it in a password file")
    if parts.scheme not in PORTS or not host or port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError(wanted)
    return Endpoint(host, port or PORTS[parts.scheme], parts.scheme == "mqtts", unquote(parts.username or "") or None)


def parse_public_key(text: str) -> bytes:
    try:
        key = base64.b64decode(text.strip().removeprefix(KEY_MARK), validate=True)
    except (binascii.Error, ValueError):
        key = b""
    if len(key) != 32 or not text.strip().startswith(KEY_MARK):
        raise ValueError(f'not a public key; `stillbeam remote keygen` prints one, like "{KEY_MARK}..."')
    return key


def _url(url: str) -> str:
    parse_url(url)
    return url.strip()


def _public_key(text: str) -> str:
    parse_public_key(text)
    return text.strip()


def check_prefix(prefix: str) -> str:
    if not prefix.isprintable() or set(prefix) & set("+#$") or "" in prefix.split("/"):
        raise ValueError('should be topic levels without +, # or $, such as "sb" or "acme/lidar"')
    return prefix


class Broker(Settings):
    url: Annotated[str, AfterValidator(_url)]
    """The broker: mqtt://host:port, or mqtts:// for TLS."""
    username: str | None = None
    """The name to log in with; by default the station's, where there is a password."""
    password_file: StationPath | None = None
    """A file whose first line is the password."""
    ca_file: StationPath | None = None
    """PEM certificates of the authorities to trust; by default the system's."""
    cert_file: StationPath | None = None
    """The client's PEM certificate."""
    key_file: StationPath | None = None
    """The PEM private key of that certificate, unless cert_file holds it too."""

    @property
    def endpoint(self) -> Endpoint:
        return parse_url(self.url)

    @model_validator(mode="after")
    def _credentials_fit(self) -> Self:
        unused = [] if self.endpoint.tls else [key for key in ("ca_file", "cert_file") if getattr(self, key)]
        refuse(problem((key,), "needs TLS; start the url with mqtts://") for key in unused)
        if self.key_file and not self.cert_file:
            refuse([problem(("cert_file",), "missing; key_file needs the certificate that goes with it")])
        return self


class Mqtt(Broker):
    fallback: Broker | None = None
    """A second broker, with its own credentials, for when shore cannot be reached through the first."""
    prefix: Annotated[str, Field(max_length=64), AfterValidator(check_prefix)] = "sb"
    """The first level of every topic."""
    details: bool = True
    """False leaves out each period's second message: the other columns and the sensors' readings."""
    series: tuple[Literal["15s", "1s"], ...] = ()
    """The finer values to send as well, in batches, once their period has closed."""
    health_every: Annotated[float, Field(ge=0)] = 3600.0
    """Seconds between health reports; one also goes whenever an alarm opens or closes."""
    connect_every: Annotated[float, Field(ge=1, le=7 * 86400)] | None = None
    """Seconds between calls, for a station that hangs up when it is done; by default it stays connected."""
    linger: Annotated[float, Field(ge=0, le=3600)] = 10.0
    """Seconds for which a call stays open for commands after the last exchange."""
    daily_bytes: Annotated[int, Field(ge=10_000)] | None = None
    """Bytes that the link may carry in a UTC day, both ways and with all overheads; by default no limit."""
    max_message: Annotated[int, Field(ge=340, le=65_536)] = 4096
    """Bytes in the largest payload that the station sends."""
    retry_max: Annotated[float, Field(ge=0.1, le=86400)] = 60.0
    """Seconds: the longest wait before connecting again, or asking again about what is unconfirmed."""
    timeout: Annotated[float, Field(ge=1, le=3600)] = 60.0
    """Seconds that the broker may take over each step before the connection counts as dead."""
    keepalive: Annotated[int, Field(ge=5, le=65_535)] = 600
    """Seconds of silence after which the station pings the broker."""


class Remote(Settings):
    keys: Annotated[tuple[Annotated[str, AfterValidator(_public_key)], ...], Field(max_length=16)] = ()
    """Public keys whose commands the station obeys. With none, it takes no commands."""
    allow: tuple[StationPath, ...] = ()
    """Folders, files and devices that a remote change may name, besides serial ports. No command can change this."""
    trial: Annotated[float, Field(ge=1, le=7 * 86400)] = 1800.0
    """Seconds within which a changed config must give data and be confirmed by shore, or be rolled back."""


def broker_from_options(options: Mapping[str, Any]) -> Broker:
    """From the command line, whose options are named as the keys are."""
    try:
        return Broker.model_validate({key: value for key, value in options.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("url", "broker").replace("_", "-")
        raise InputError(f"--{option}: {fault['msg'].removeprefix('Value error, ')}") from None
