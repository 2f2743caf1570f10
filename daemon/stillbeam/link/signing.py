"""Ed25519 keys, and commands signed for one installation of one station, under one counter value."""

import base64
import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgpack
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from stillbeam.config.mqtt import KEY_MARK, parse_public_key
from stillbeam.link.messages import Command
from stillbeam.link.payload import encode, pack_document
from stillbeam.store.durable import sync, write_private
from stillbeam_drivers.errors import InputError

CONTEXT = "stillbeam command 1"  # so that a signature made for another purpose is never a command


def create_key(path: Path) -> Ed25519PrivateKey:
    key = Ed25519PrivateKey.generate()
    try:
        write_private(path, private_pem(key), exclusive=True)
    except FileExistsError:
        raise InputError(f"{path}: exists already; a lost key cannot be made again, so choose another name") from None
    sync(path.parent)
    return key


def private_pem(key: Any) -> bytes:
    pem: bytes = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return pem


def load_key(path: Path) -> Ed25519PrivateKey:
    """From `remote keygen`, `openssl genpkey -algorithm ed25519` or `ssh-keygen -t ed25519`."""
    content = path.read_bytes()
    for load in (serialization.load_pem_private_key, serialization.load_ssh_private_key):
        with suppress(ValueError, TypeError, UnsupportedAlgorithm):
            if isinstance(key := load(content, None), Ed25519PrivateKey):
                return key
    raise InputError(f"{path}: not an unencrypted Ed25519 private key; `stillbeam remote keygen` makes one")


def public_text(key: Ed25519PrivateKey) -> str:
    return KEY_MARK + base64.b64encode(key.public_key().public_bytes_raw()).decode()


def signed_command(
    key: Ed25519PrivateKey, station: str, stream: int, counter: int, action: str, arguments: Mapping[str, Any]
) -> bytes:
    command = Command(action, pack_document(arguments), b"")
    signature = key.sign(_signed_part(command, station, stream, counter))
    return encode(station, command._replace(signature=signature), stream, counter)


def signer(command: Command, station: str, stream: int, counter: int, keys: Iterable[str]) -> str | None:
    """Which of the keys signed it."""
    signed = _signed_part(command, station, stream, counter)
    for key in keys:
        with suppress(InvalidSignature, ValueError):
            Ed25519PublicKey.from_public_bytes(parse_public_key(key)).verify(command.signature, signed)
            return key
    return None


def digest(payload: bytes) -> int:
    return int.from_bytes(hashlib.sha256(payload).digest()[:4], "big")


def _signed_part(command: Command, station: str, stream: int, counter: int) -> bytes:
    return bytes(msgpack.packb([CONTEXT, station, stream, counter, command.action, command.arguments]))
