"""Replacing certificates from shore. A private key is made aboard and never leaves."""

import json
import shutil
import time
from contextlib import suppress
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

from stillbeam.config.mqtt import Broker
from stillbeam.config.station import Station
from stillbeam.link.signing import private_pem
from stillbeam.link.topics import level
from stillbeam.store.durable import sync, write_private
from stillbeam_drivers.errors import InputError

FOLDER = "certificates"
NEXT_KEY = "next.key"
KEPT = 8  # folders of earlier rotations, besides those in use


def data_folder(station: Station) -> Path:
    if station.station.data is None:
        raise InputError("station.data: missing")
    return station.station.data


def folder_of(station: Station) -> Path:
    return data_folder(station) / FOLDER


def signing_request(station: Station) -> str:
    """For a new key. Its common name is the station's name as topics spell it, which the broker's ACL goes by."""
    key, folder = ec.generate_private_key(ec.SECP256R1()), folder_of(station)
    folder.mkdir(mode=0o700, exist_ok=True)
    write_private(folder / NEXT_KEY, private_pem(key))
    sync(folder, folder.parent)
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, level(station.station.name))])
    request = x509.CertificateSigningRequestBuilder().subject_name(name).sign(key, hashes.SHA256())
    return request.public_bytes(serialization.Encoding.PEM).decode()


def install(station: Station, command: int, cert: str, ca: str, fallback: bool) -> list[tuple[str, str, str]]:
    """Write new files beside the old, which a rollback needs, and give the edits that name them."""
    broker = station.mqtt and (station.mqtt.fallback if fallback else station.mqtt)
    if broker is None:
        raise InputError("this station has no fallback broker")
    files = {"ca_file": ca.encode()} if ca and read_certificates(ca, "the CA file") else {}
    if cert:
        certificate = read_certificates(cert, "the certificate")[0]
        if certificate.not_valid_after_utc.timestamp() < time.time():
            raise InputError(f"the certificate expired on {certificate.not_valid_after_utc:%Y-%m-%d}")
        files |= {"cert_file": cert.encode(), "key_file": _key_for(certificate, station, broker)}
    _drop_old(station)
    folder = folder_of(station) / str(command)
    folder.mkdir(mode=0o700, parents=True)
    paths = {key: folder / f"{key.removesuffix('_file')}.pem" for key in files}
    for key, path in paths.items():
        write_private(path, files[key])
    sync(folder, folder.parent, folder.parent.parent)
    table = "mqtt.fallback" if fallback else "mqtt"
    return [("=", f"{table}.{key}", json.dumps(str(path), ensure_ascii=False)) for key, path in paths.items()]


def public_pem(path: Path) -> str:
    """A file's certificates and nothing else: a private key beside them must not travel."""
    found = read_certificates(path.read_bytes().decode("ascii", errors="ignore"), str(path))
    return "".join(each.public_bytes(serialization.Encoding.PEM).decode() for each in found)


def read_certificates(pem: str, name: str) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(pem.encode())
    except ValueError:
        raise InputError(f"{name} holds no PEM certificate") from None


def _key_for(certificate: x509.Certificate, station: Station, broker: Broker) -> bytes:
    for path in filter(None, (folder_of(station) / NEXT_KEY, broker.key_file, broker.cert_file)):
        with suppress(OSError, ValueError, TypeError):
            key = serialization.load_pem_private_key(path.read_bytes(), None)
            if key.public_key() == certificate.public_key():
                return private_pem(key)
    raise InputError("the certificate fits no key aboard; have it issued for the request from `stillbeam remote csr`")


def _drop_old(station: Station) -> None:
    brokers = filter(None, [station.mqtt, station.mqtt and station.mqtt.fallback])
    in_use = {path.parent for each in brokers for path in (each.ca_file, each.cert_file, each.key_file) if path}
    for folder in sorted(set(folder_of(station).glob("[0-9]*")) - in_use)[:-KEPT]:
        shutil.rmtree(folder, ignore_errors=True)
