"""Reading a station file, and saying what is wrong with it."""

import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from stillbeam.config.station import Station
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.tables.encoding import wide_encoding

MAX_BYTES = 1 << 20
NOT_UTF8 = re.compile("[\udc80-\udcff]")  # such bytes, as "surrogateescape" gives them
OTHER_SCRIPT = re.compile("[\udc80-\udcff]{4}|[\udc81\udc8d\udc8f\udc90\udc9d]")  # no Western word has these
HARD_SPACE = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|\xa0""")  # outside quotes; pasted from a web page
TOML_WORDS = {
    "Input should": "should",
    "a valid tuple": "a list",
    "a valid list": "a list",
    "a valid dictionary": "a table",
    "a valid string": "text in quotes",
    "a valid boolean": "true or false",
    "a valid integer": "a whole number",
    "a valid number": "a number",
    "Tuple should": "should",
    "Dictionary should": "should",
    "String should": "should",
    "Value error, ": "",
    "be False": "be false",
}


def load_station(path: str | Path) -> Station:
    """The station that a file describes. InputError has one line for each thing that is wrong with it."""
    return parse_station(read_station_text(Path(path)), Path(path))


def read_station_text(path: Path) -> str:
    """The file's text, in whichever encoding an editor saved it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: over 1 MiB, so not a station file")
    wide = wide_encoding(raw)
    text = raw.decode(wide, "replace") if wide else raw.decode("utf-8", "surrogateescape")
    lines = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    for number, line in enumerate(lines, 1):
        if OTHER_SCRIPT.search(line) and not OTHER_SCRIPT.search(line.partition("#")[2]):
            raise InputError(f"{path}: line {number} is in a code page that cannot be told; save the file as UTF-8")
    text = NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), "\n".join(lines))
    return HARD_SPACE.sub(lambda found: found[1] or " ", text)


def parse_station(text: str, path: Path) -> Station:
    """As `load_station`, for text that is, or is to become, the file at `path`."""
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not a station file in TOML: {error}") from error
    station = station_from_tables(table, path)
    if unplugged := [name for name, instrument in station.instruments().items() if instrument.source is None]:
        cure = 'give a file, or an address such as "serial:///dev/ttyUSB0?baud=115200"'
        raise InputError("\n".join(f"{path}: {name}.source: missing; {cure}" for name in unplugged))
    return station


def station_from_tables(table: dict[str, Any], path: Path) -> Station:
    """For tables that are already parsed. Their instruments need no source."""
    try:
        return Station.model_validate(table, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in explain(error, table))) from error


def explain(error: ValidationError, table: dict[str, Any]) -> Iterator[str]:
    """One line for each key that is wrong in a TOML file."""
    by_key: dict[str, list[ErrorDetails]] = defaultdict(list)  # a key that takes two types fails once for each
    for detail in error.errors():
        by_key[_key(detail, table)].append(detail)
    for key, details in by_key.items():
        if not any(other.startswith(f"{key}[") for other in by_key):  # a list of bad items is also "too short"
            yield f"{key}: {_fault(details)}"


def _key(detail: ErrorDetails, table: Any) -> str:
    """The key as the file spells it, without the names that pydantic gives to the branches of a union."""
    key = ""
    for part in detail["loc"]:
        if isinstance(part, int) and isinstance(table, list) and part < len(table):
            key, table = f"{key}[{part + 1}]", table[part]
        elif isinstance(table, dict) and (part in table or part == detail["loc"][-1]):
            key, table = f"{key}.{part}", table.get(part)
    return key.lstrip(".")


def _fault(details: list[ErrorDetails]) -> str:
    first = details[0]
    if first["type"] in ("setting", "value_error"):
        return first["msg"].removeprefix("Value error, ")
    if first["type"] == "missing" and not isinstance(first["loc"][-1], int):
        return "missing; add it"
    if first["type"] == "missing":
        wants = [f"should have {max(int(detail['loc'][-1]) for detail in details) + 1} items"]
    else:
        wants = list(dict.fromkeys(_in_toml_words(detail["msg"]) for detail in details))
    found = json.dumps(first["input"], default=str, ensure_ascii=False)
    wanted = " or ".join(wants).replace("or should be", "or")
    return f"is {found if len(found) <= 60 else found[:57] + '...'}, but {wanted}"


def _in_toml_words(message: str) -> str:
    for theirs, ours in TOML_WORDS.items():
        message = message.replace(theirs, ours)
    for tail in (", unable to", " or instance of", " after validation"):
        message = message.partition(tail)[0]
    return message
