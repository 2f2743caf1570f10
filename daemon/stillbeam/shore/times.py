"""Times and ranges as people type them."""

import re
from datetime import UTC, datetime

from stillbeam.store.stations import EARLIEST, LATEST
from stillbeam_drivers.errors import InputError


def parse_time(text: str) -> int:
    """Unix seconds from ISO 8601, down to a bare month or year. Without a zone it is UTC."""
    whole = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", text.strip())  # a URL turns the + of a zone into a space
    if re.fullmatch(r"\d{4}(-\d\d)?", whole):
        whole = f"{whole}-01-01"[:10]
    try:
        time = datetime.fromisoformat(whole.upper().removesuffix("UTC").strip())
    except ValueError:
        raise InputError(f"'{text}' is not a time; write it as 2025-06-15 or 2025-06-15T12:00Z") from None
    return int(time.replace(tzinfo=time.tzinfo or UTC).timestamp())


def parse_range(start: str | None, end: str | None) -> tuple[int, int]:
    """Either end may be left open."""
    first, last = parse_time(start) if start else EARLIEST, parse_time(end) if end else LATEST
    if last <= first:
        raise InputError(f"the range from {start} to {end} is empty; its end is not included, and must be later")
    return first, last
