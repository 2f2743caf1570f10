"""A station's events, configurations and recordings, as the rows of a report."""

import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from stillbeam.analysis.campaign import stamp
from stillbeam.analysis.document.model import Rows
from stillbeam.store.checksums import Checksum
from stillbeam.store.configs import Config
from stillbeam.store.events import Event
from stillbeam.store.recordings import file_sha256

# A report is passed around, so it shows no value that could hold a password or an address.
SHOWN_TABLES = ("lidar", "motion", "sensor", "product")
HIDDEN_WORDS = ("source", "token", "password", "secret", "url")


def event_rows(events: Iterable[Event]) -> Rows:
    return [
        {
            "time": stamp(each.time),
            "until": stamp(each.until) if each.until else "",
            "kind": each.kind,
            "text": each.text,
        }
        for each in events
    ]


def recording_rows(checksums: Iterable[Checksum], folder: Path | None) -> Rows:
    """Those that are at hand, beside the database, are checked."""

    def verdict(checksum: Checksum) -> str:
        if folder is None or not (path := folder / checksum.name).is_file():
            return "not at hand"
        return "intact" if file_sha256(path) == checksum.sha256 else "changed"

    return [
        {
            "file": each.name,
            "time": stamp(each.start),
            "bytes": each.size,
            "sha256": each.sha256,
            "verdict": verdict(each),
        }
        for each in checksums
    ]


def in_force(configs: list[Config], start: int, end: int) -> list[Config]:
    """Of a history, oldest first: the one in force at the start, and those that followed it up to the end."""
    earlier = [each for each in configs if each.time <= start]
    return earlier[-1:] + [each for each in configs if start < each.time < end] or configs[:1]


def config_rows(configs: list[Config]) -> Rows:
    return [
        {"time": stamp(each.time), "config": each.id, "reason": each.reason, "program": each.program or ""}
        | {"changes": _changes(before, each) if before else ""}
        for before, each in zip([None, *configs], configs, strict=False)
    ]


def product_points(configs: list[Config]) -> dict[str, tuple[float, float]]:
    """Where each product measured by the latest station file: at its point, or else above its lidar."""
    table = next(filter(None, map(_table, reversed(configs))), {})
    points = {}
    for product in table.get("product", []):
        lidar = product.get("lidar")
        lidar = lidar[0] if isinstance(lidar, list) and lidar else lidar
        north, east = product.get("point") or table.get("lidar", {}).get(lidar, {}).get("position", (0, 0))
        points[product.get("name")] = float(north), float(east)
    return points


def _table(config: Config) -> dict[str, Any]:
    try:
        return tomllib.loads(config.text or "")
    except tomllib.TOMLDecodeError:
        return {}


def _changes(before: Config, after: Config) -> str:
    old, new = (dict(_settings(_table(each))) for each in (before, after))
    if not (old and new):
        return "none" if before.id == after.id else "the text is not on record"
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    return (
        "; ".join(
            f"{key}: {old.get(key, 'default')} to {new.get(key, 'default')}"
            if key.partition(".")[0] in SHOWN_TABLES and not any(word in key.lower() for word in HIDDEN_WORDS)
            else key
            for key in changed
        )
        or "none"
    )


def _settings(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = {str(each.get("name", at + 1)): each for at, each in enumerate(value)}
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
