"""Users' text, made safe for a spreadsheet's cell and for a file's name."""

import hashlib
import re
from collections.abc import Iterable
from itertools import chain, count
from urllib.parse import quote

LOOKS_LIKE_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # names that Windows keeps for itself
MAX_NAME = 80  # bytes


def cell(text: str) -> str:
    """A CSV cell. An apostrophe goes before what a spreadsheet would run as a formula."""
    if LOOKS_LIKE_FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def uncell(text: str) -> str:
    """The text of a cell that a CSV reader has unquoted."""
    return text[1:] if text.startswith("'") and LOOKS_LIKE_FORMULA.match(text) else text


def line(cells: Iterable[str]) -> bytes:
    return f"{','.join(map(cell, cells))}\n".encode()


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with a number after any that repeats an earlier one. Case does not count, as on many file systems."""
    seen, result = {name.casefold() for name in taken}, []
    for name in names:
        candidates = chain([name], (f"{name}_{number}" for number in count(2)))
        result.append(next(each for each in candidates if each.casefold() not in seen))
        seen.add(result[-1].casefold())
    return result


def file_name(text: str) -> str:
    """One harmless part of a path, different for each text. What is no letter or digit is percent-encoded."""
    name = re.sub(r"^-|[^\w-]", lambda found: _encoded(found[0]), text)
    if len(name.encode()) > MAX_NAME or not name or DEVICE.fullmatch(name):
        digest = hashlib.sha256(text.encode()).hexdigest()[:12]
        return f"{name.encode()[: MAX_NAME - 13].decode(errors='ignore')}~{digest}"
    return name


def _encoded(character: str) -> str:
    return f"%{ord(character):02X}" if character.isascii() else quote(character)
