"""Making a new station file from a command, and refusing one that would strand the station or reach too far."""

import re
import tomllib
from collections.abc import Iterable, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from stillbeam.config.load import parse_station
from stillbeam.config.mqtt import Broker, parse_public_key
from stillbeam.config.revision import HIDDEN, redact
from stillbeam.config.station import Station
from stillbeam.link.credentials import check_credentials
from stillbeam.link.places import check_places
from stillbeam_drivers.errors import InputError

Edit = tuple[str, str, str]  # "=", "+" (to a list), "-" (from a list) or "x" (unset); a dotted key; a TOML value
_KEY_PART = re.compile(r'"([^"]*)"|([^.\[\]"]+)')


def patched(text: str, edits: Iterable[Edit]) -> str:
    """Comments and layout stay. A table of an array is named by its `name` or its place: product.wind, product[1]."""
    document = tomlkit.parse(text)
    for operation, key, value in edits:
        try:
            *tables, last = [quoted or bare for quoted, bare in _KEY_PART.findall(key)]
            table: Any = document
            for name in tables:
                if isinstance(table, MutableMapping) and name not in table and operation != "x":
                    table[name] = tomlkit.table() if type(table).__name__ != "InlineTable" else tomlkit.inline_table()
                table = table[_index(table, name)]
            _edit(table, _index(table, last), operation, value)
        except (LookupError, TypeError, AttributeError, ValueError, TOMLKitError) as error:
            cause = error if isinstance(error, InputError) else "the station file has no such place"
            raise InputError(f"{key}: {cause}") from error
    return tomlkit.dumps(document)


def with_secrets(text: str, current: str) -> str:
    """A file that came from `get` has its secrets hidden. A line that is unchanged gets its own back."""
    originals: dict[str, list[str]] = {}
    for line in current.splitlines():
        if redact(line) != line:
            originals.setdefault(redact(line), []).append(line)
    lines = text.split("\n")
    for hidden, secrets in originals.items():
        places = [index for index, line in enumerate(lines) if line == hidden]
        if len(places) == len(secrets):
            for index, secret in zip(places, secrets, strict=True):
                lines[index] = secret
    return "\n".join(lines)


def vetted(text: str, path: Path, old: Station, signer: str) -> Station:
    new = parse_station(text, path)
    if HIDDEN in repr(tomllib.loads(text)):
        raise InputError(f"a changed line still has {HIDDEN} in place of its secret; write the secret out")
    if new.mqtt is None:
        raise InputError("mqtt: missing; without it the station could not be reached again")
    if (new.station.name, new.station.data) != (old.station.name, old.station.data):
        raise InputError("station.name and station.data can be changed only aboard")
    if new.remote.allow != old.remote.allow:
        raise InputError("remote.allow can be changed only aboard")
    if parse_public_key(signer) not in map(parse_public_key, new.remote.keys):
        raise InputError("remote.keys: a command cannot drop the key that signed it; use `stillbeam remote rotate-key`")
    check_places(old, new)
    for before, after in zip(_brokers(old), _brokers(new), strict=True):
        if after and after != before:
            check_credentials(after)
    return new


def broker_to_prove(old: Station, new: Station) -> int | None:
    """Shore's answer must come through a broker whose settings changed, or the other could hide a mistake."""
    pairs = enumerate(zip(_brokers(old), _brokers(new), strict=True))
    return next((index for index, (before, after) in pairs if after and after != before), None)


def _brokers(station: Station) -> tuple[Broker | None, Broker | None]:
    if (mqtt := station.mqtt) is None:
        return None, None
    return Broker.model_construct(**{key: getattr(mqtt, key) for key in Broker.model_fields}), mqtt.fallback


def _index(container: Any, name: str) -> str | int:
    if not isinstance(container, list):
        return name
    for index, item in enumerate(container):
        if isinstance(item, MutableMapping) and item.get("name") == name:
            return index
    if not 1 <= int(name) <= len(container):
        raise IndexError(name)
    return int(name) - 1


def _edit(table: Any, key: str | int, operation: str, text: str) -> None:
    if operation == "x":
        del table[key]
        return
    try:
        value = tomlkit.value(text)
    except TOMLKitError:
        value = tomlkit.item(text)  # text needs no quotes
    if operation == "=":
        table[key] = value
    elif operation == "+":
        if value not in table.setdefault(key, []):
            table[key].append(value)
    elif operation == "-" and value in table[key]:
        table[key].remove(value)
    else:
        raise InputError("holds no such item")
