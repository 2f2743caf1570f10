"""Passwords and certificates, read from their files."""

import codecs
import contextlib
import ssl
from pathlib import Path

from cryptography import x509

from stillbeam.config.mqtt import Broker
from stillbeam_drivers.errors import InputError


def read_password(path: Path) -> bytes:
    """The first line, as any editor saves it."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"the password file {path}: {error.strerror}") from error
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raw = raw.decode("utf-16", errors="replace").encode()
    lines = raw.removeprefix(codecs.BOM_UTF8).splitlines()
    if not lines or not lines[0]:
        raise InputError(f"the password file {path}: its first line is empty")
    return lines[0]


def tls_context(broker: Broker) -> ssl.SSLContext:
    """It always verifies the broker's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
    except OSError as error:
        raise InputError(f"the CA file {broker.ca_file}: {_cause(error, 'holds no PEM certificate')}") from error
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if broker.cert_file:
        try:
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")  # or OpenSSL would prompt
        except OSError as error:
            cause = _cause(error, "not a PEM certificate and its unencrypted key")
            raise InputError(f"{broker.cert_file} and {broker.key_file or 'the key in it'}: {cause}") from error
    return context


def check_credentials(broker: Broker) -> None:
    if broker.password_file:
        read_password(broker.password_file)
    if broker.endpoint.tls:
        tls_context(broker)


def expiries(broker: Broker) -> list[float]:
    """When the client's chain, and the last of the trusted authorities, run out."""
    authorities = _expiries_in(broker.ca_file)
    return _expiries_in(broker.cert_file) + ([max(authorities)] if authorities else [])


def _expiries_in(path: Path | None) -> list[float]:
    with contextlib.suppress(OSError, ValueError):  # connecting reports a bad file
        if path:
            return [each.not_valid_after_utc.timestamp() for each in x509.load_pem_x509_certificates(path.read_bytes())]
    return []


def _cause(error: OSError, if_unreadable: str) -> str:
    return if_unreadable if isinstance(error, ssl.SSLError) else str(error.strerror)
