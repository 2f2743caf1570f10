"""Text in whichever encoding it was saved."""

import codecs
import re

SNIFFED_BYTES = 8
WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WIDE_ASCII = {
    re.compile(rb"(\xff\xfe)?([\t-~]\0){3}"): "utf-16-le",
    re.compile(rb"(\xfe\xff)?(\0[\t-~]){3}"): "utf-16-be",
}


def wide_encoding(head: bytes, *, trust_mark: bool = True) -> str | None:
    """UTF-16 or UTF-32, if text starts so. On a noisy line a byte-order mark alone proves nothing."""
    if trust_mark and (marked := next((name for mark, name in WIDE_MARKS.items() if head.startswith(mark)), None)):
        return marked
    return next((name for pattern, name in WIDE_ASCII.items() if pattern.match(head)), None)


def decode_narrow(raw: bytes) -> str:
    """UTF-8 where it is valid, else the Windows superset of Latin-1. It never fails."""
    try:
        return raw.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def decode_text(raw: bytes) -> str:
    """A whole file, or its start, as text."""
    wide = wide_encoding(raw)
    return raw.decode(wide, errors="replace").replace("\ufeff", "") if wide else decode_narrow(raw)


class Narrower:
    """Turns a stream of UTF-16 or UTF-32 into UTF-8, and lets any other through."""

    def __init__(self) -> None:
        self._head: bytes | None = b""  # None once the encoding is known
        self._wide: codecs.IncrementalDecoder | None = None

    def convert(self, data: bytes, *, trust_mark: bool = True, final: bool = False) -> bytes:
        if self._head is not None:
            data = self._head + data
            if len(data) < SNIFFED_BYTES and not final:
                self._head = data
                return b""
            self._head = None
            if name := wide_encoding(data, trust_mark=trust_mark):
                self._wide = codecs.getincrementaldecoder(name)(errors="replace")
        return self._wide.decode(data, final).encode() if self._wide else data
