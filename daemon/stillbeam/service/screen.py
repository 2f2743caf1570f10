"""The status and live values as text for a terminal."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from stillbeam.store.text import iso

WIND_ROWS, EVENT_ROWS = 4, 6


def status_screen(status: dict[str, Any], width: int = 100, events: int = EVENT_ROWS) -> str:
    lines = [*_summary(status), ""]
    lines += [f"ALARM  {name}: {text}" for name, text in status.get("alarms", {}).items()] or ["No alarms"]
    if status.get("maintenance"):
        lines.append(f"MAINTENANCE  {status['maintenance']}")
    for section in (_instruments(status), _winds(status.get("period")), _events(status.get("events", [])[-events:])):
        lines += ["", *section] if section else []
    printable = ("".join(char if char.isprintable() else " " for char in line) for line in lines)
    return "\n".join(textwrap.fill(line, width, subsequent_indent=" " * 8) for line in printable)


def watch_lines(rows: Iterable[dict[str, Any]], width: int) -> Iterator[str]:
    """Speed and direction at as many heights as fit, under a heading that comes again now and then."""
    headed: dict[str, int] = {}
    for row in rows:
        product, heights = row["product"], row["height"]
        shown = _spread(range(len(heights)), max((width - 11 - len(product)) // 12, 1))
        if not headed.get(product):
            yield f"{'UTC':8}  {'':{len(product)}} " + "".join(f"{heights[index]:>10g} m" for index in shown)
        headed[product] = (headed.get(product, 0) + 1) % 20
        cells = (
            f"{_number(row['speed'][index], '.2f'):>7}{_number(row['direction'][index], '.0f', '°'):>5}"
            for index in shown
        )
        yield f"{row['time'][11:19]}  {product} {''.join(cells)}"


def _summary(status: dict[str, Any]) -> Iterator[str]:
    running = status["state"] in ("running", "starting")
    since = (
        f" for {_span(status['uptime'])}"
        if running
        else f"; last report {iso(status['time'])}"
        if "time" in status
        else ""
    )
    yield f"{status['station']}: {status['state']}{since}"
    if "version" not in status:
        return
    change = status.get("config_change") or {}
    notes = [
        " (from shore)" if status.get("config_origin") == "remote" else "",
        ", on trial" if change.get("on_trial") else "",
        f", {change['waiting']} waits for the next period" if change.get("waiting") else "",
    ]
    yield f"Config  {status['config']}{''.join(notes)}; stillbeam {status['version']}"
    clock = {"synced": "synchronised", "free": "not synchronised", "unset": "not set"}[status["clock"]]
    yield f"Clock   {iso(status['time'])}, {clock}"
    yield f"Disk    {_bytes(status['disk_used'])} used, {_bytes(status['disk_free'])} free"
    aboard = [
        f"{label} {value:{spec}} {unit}"
        for label, key, spec, unit in (
            ("battery", "battery_voltage", ".2f", "V"),
            ("mooring", "mooring_distance", ".0f", "m away"),
        )
        if (value := status.get(key)) is not None
    ]
    if aboard:
        yield f"Buoy    {', '.join(aboard)}"
    if link := status.get("link"):
        state = "connected" if link["connected"] and running else "not connected"
        why = f": {link['error']}" if link.get("error") else ""
        spent = _bytes(link.get("bytes_today"))
        yield f"Link    {state}{why}; {link.get('backlog', 0)} periods unconfirmed, {spent} today"


def _instruments(status: dict[str, Any]) -> list[str]:
    rows = [
        [
            name,
            each["state"],
            _number(each["rate"], ".1f", "/s"),
            _span(each["age"]),
            str(each["errors"]),
            each["serial"] or "-",
        ]
        for name, each in status.get("instruments", {}).items()
    ]
    return _table(["Instrument", "State", "Rate", "Age", "Errors", "Serial"], rows) if rows else []


def _winds(period: dict[str, Any] | None) -> list[str]:
    if period is None:
        return ["No period has closed yet"]
    rows = [
        [
            f"{each['product']} {each['height']:g} m",
            _number(each["speed"], ".2f", " m/s"),
            _number(each["direction"], ".0f", "°"),
            _number(each["ti"], ".1%"),
            _number(each["availability"], ".0%"),
            each["flags"],
        ]
        for each in _spread(period["winds"], WIND_ROWS)
    ]
    heading = [iso(period["start"]), "Speed", "From", "TI", "Available", "Flags"]
    return _table(heading, rows) if rows else [f"The period from {heading[0]} has no wind"]


def _events(events: list[dict[str, Any]]) -> list[str]:
    return [
        f"{iso(each['time'])}  {each['kind']}: {each['text']}"
        + (f" (until {iso(each['until'])})" if each["until"] is not None else "")
        + (f" ({each['count']} times)" if each["count"] > 1 else "")
        for each in events
    ]


def _table(heading: list[str], rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (heading, *rows)]


def _spread(items: Sequence[Any], most: int) -> list[Any]:
    """The first, the last and some between."""
    if len(items) <= most:
        return list(items)
    return [items[round(index * (len(items) - 1) / max(most - 1, 1))] for index in range(most)]


def _number(value: float | None, spec: str, unit: str = "") -> str:
    return "-" if value is None else f"{value:{spec}}{unit}"


def _span(seconds: float | None) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds is not None and seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return _number(seconds, ".0f", " s")


def _bytes(count: float | None) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count is not None and count >= size:
            return f"{count / size:.1f} {unit}"
    return _number(count, ".0f", " B")
