"""A message as bytes: one msgpack array of version, kind, stream, number, the kind's own fields and a seal."""

import json
import zlib
from binascii import crc_hqx
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import msgpack
from pydantic import TypeAdapter, ValidationError

from stillbeam.link.messages import CODES, KINDS, Batch, Message, kind_name
from stillbeam_drivers.errors import InputError

VERSION = 1
MAX_PAYLOAD = 65_536
SMALL = 340  # bytes in one Iridium short-burst message; every link and broker is taken to carry this much
MAX_DOCUMENT = 2 << 20
MAX_DEPTH = 16
ENVELOPE = 18  # the most that a payload is longer than its body, while its number is below 2**32


class PayloadError(InputError):
    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason = reason  # malformed, oversized, misattributed or too new


class Envelope(NamedTuple):
    stream: int  # drawn at random for each installation of a station
    number: int  # counts from 1 within the stream; 0 for a message that needs no receipt
    message: Message


def encode(station: str, message: Message, stream: int = 0, number: int = 0) -> bytes:
    return seal(station, pack_body(message), stream, number)


def decode(payload: bytes, station: str | None = None) -> Envelope:
    """Given the station that the topic names, this also refuses another station's payload."""
    if len(payload) > MAX_PAYLOAD:
        raise PayloadError("oversized", f"{len(payload)} bytes, where the most is {MAX_PAYLOAD}")
    items = _unpack(payload)
    if len(items) < 5 or payload[-6:-2] != b"\xc4\x04" + _check(payload[:-6]):
        raise PayloadError("malformed", "not a stillbeam payload, or a damaged one")
    version, code, stream, number, *fields, _ = items
    if not all(type(each) is int and 0 <= each < 1 << 62 for each in (version, stream, number)):
        raise PayloadError("malformed", "its version, stream and number are not whole numbers")
    if version != VERSION:
        raise PayloadError("too new", f"payload version {version}; upgrade stillbeam, which reads {VERSION}")
    if station is not None and payload[-2:] != _check(station.encode()):
        raise PayloadError("misattributed", f"it was not made for station {station!r}")
    return Envelope(stream, number, _message(code, fields))


def pack_body(message: Message) -> bytes:
    """The kind and fields alone, as the outbox keeps them."""
    body: bytes = msgpack.packb((CODES[type(message)], *message), unicode_errors="replace")
    return body


def unpack_body(body: bytes) -> Message:
    code, *fields = _unpack(body)
    return _message(code, fields)


def seal(station: str, body: bytes, stream: int, number: int) -> bytes:
    """The payload for a body. Both are msgpack arrays short enough to give their length in their first byte."""
    head = bytes([body[0] + 4, VERSION, body[1]]) + msgpack.packb(stream) + msgpack.packb(number) + body[2:]
    return bytes(head + b"\xc4\x04" + _check(head) + _check(station.encode()))


def bundle(payloads: Sequence[bytes]) -> Batch:
    return Batch(zlib.compress(b"".join(payloads), 9, wbits=-15))


def unbundle(batch: Batch) -> Iterator[bytes]:
    data = _inflate(batch.payloads, MAX_PAYLOAD)
    unpacker = msgpack.Unpacker(max_buffer_size=MAX_PAYLOAD)
    unpacker.feed(data)
    while (start := unpacker.tell()) < len(data):
        try:
            unpacker.skip()
        except (ValueError, msgpack.UnpackException) as error:
            raise PayloadError("malformed", "a batch holds something that is not msgpack") from error
        yield data[start : unpacker.tell()]


def pack_document(document: Any) -> bytes:
    """Plain JSON, deflated."""
    text = json.dumps(document, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return zlib.compress(text.encode(errors="replace"), 9, wbits=-15)


def unpack_document(blob: bytes, kind: type) -> Any:
    text = _inflate(blob, MAX_DOCUMENT)
    try:
        document = json.loads(text)
        json.dumps(document, ensure_ascii=False, allow_nan=False).encode()  # refuses NaN and half surrogates
        fits = isinstance(document, kind) and _depth(document) <= MAX_DEPTH
    except (ValueError, RecursionError):
        fits = False
    if not fits:
        raise PayloadError("malformed", f"a document is not a plain JSON {kind.__name__}")
    return document


def _depth(document: Any) -> int:
    inner = document.values() if isinstance(document, dict) else document if isinstance(document, list) else ()
    return 1 + max(map(_depth, inner), default=0)


def _check(data: bytes) -> bytes:
    return crc_hqx(data, 0xFFFF).to_bytes(2, "big")


def _inflate(blob: bytes, limit: int) -> bytes:
    inflater = zlib.decompressobj(wbits=-15)
    try:
        data = inflater.decompress(blob, limit + 1)
    except zlib.error as error:
        raise PayloadError("malformed", f"it does not inflate: {error}") from error
    if len(data) > limit:
        raise PayloadError("oversized", f"it inflates to over {limit} bytes")
    if not inflater.eof:
        raise PayloadError("malformed", "its deflated part is cut short")
    return data


def _unpack(data: bytes) -> tuple[Any, ...]:
    try:
        items = msgpack.unpackb(data, use_list=False)
    except (ValueError, TypeError, msgpack.UnpackException):
        items = None
    if type(items) is not tuple or not items:
        raise PayloadError("malformed", "not a stillbeam payload, or a damaged one")
    return items


def _message(code: Any, fields: list[Any]) -> Message:
    if type(code) is not int or code not in KINDS:
        raise PayloadError("too new", "a kind of message that this stillbeam does not know")
    try:
        message: Message = _adapter(code).validate_python(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        raise PayloadError("malformed", f"{kind_name(KINDS[code])}, field {fault['loc']}: {fault['msg']}") from None
    return message


@cache
def _adapter(code: int) -> TypeAdapter[Any]:
    return TypeAdapter(KINDS[code])
