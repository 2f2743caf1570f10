"""Payloads as people save them: the bytes, or lines of hex or base64."""

import base64
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from stillbeam.link.payload import MAX_PAYLOAD
from stillbeam_drivers.errors import InputError

MARKS = b"\x00\xef\xbb\xbf\xfe\xff"  # all that a byte-order mark or UTF-16 adds to ASCII


def read_payloads(source: str, stdin: BinaryIO) -> Iterator[bytes]:
    if source == "-":
        yield from _payloads(stdin)
    elif re.fullmatch(r"9[0-9a-fA-F]01([0-9a-fA-F]{2})+", source):
        yield bytes.fromhex(source)
    else:
        with Path(source).open("rb") as file:
            yield from _payloads(file)


def _payloads(file: BinaryIO) -> Iterator[bytes]:
    first = file.read(1)
    if not first:
        raise InputError("there is no payload: the input is empty")
    if 0x90 <= first[0] <= 0x9F:  # a msgpack array, which no text starts with
        data = first + file.read(MAX_PAYLOAD + 1)
        yield data[:-1] if data[-7:-5] == b"\xc4\x04" and data[-1:] == b"\n" else data  # mosquitto_sub ends a line
        return
    lines = iter(lambda: file.readline(8 * MAX_PAYLOAD), b"")
    for line in itertools.chain([first + next(lines, b"")], lines):
        if text := line.translate(None, MARKS).decode("latin-1").strip():
            try:
                yield bytes.fromhex(text) if text.startswith("9") else base64.b64decode(text, validate=True)
            except ValueError:
                raise InputError("not a stillbeam payload, neither as bytes nor in hex or base64") from None
