"""Times as people and loggers spell them."""

import re
import zoneinfo
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal

from stillbeam_drivers.tables.lines import quote
from stillbeam_drivers.tables.numbers import MAX_CELL, Ambiguous

DateOrder = Literal["dmy", "mdy", "ymd"]

UNIX_FROM, UNIX_UNTIL = 5e8, 4.2e9  # 1985 to 2103: a bare number between them, times a power of 1000, is Unix time
EXCEL_DAYS_TO_1970 = 25569
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
OFFSET = re.compile(
    r"(?:utc|gmt)?\s*(?:(?P<sign>[-+])[-+]?\s*(?P<hours>\d\d?)(?::?(?P<minutes>\d\d)|[.,](?P<part>\d+))?)?"
)
ZONE = r"\s*(?P<zone>z|utc|gmt|(?:utc|gmt)?\s*[-+]\d\d?(?::?\d\d)?)?(?: utc)?"
CLOCK = r"(?P<H>\d\d?)[:.](?P<M>\d\d)(?:[:.](?P<S>\d\d)(?:[.,](?P<f>\d+))?)?\s*(?P<half>[ap])?(?(half)\.?m\.?)"
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
DATE = r"(?P<a>\d{4}|\d\d?|[a-z]{3,9})(?P<gap>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})(?:(?P=gap)|, ) ?(?P<c>\d{4}|\d\d?)"
SPELLED = re.compile(rf"{WEEKDAY}{DATE}(?:(?:t|_|,?\s+){CLOCK}{ZONE})?", re.ASCII)
COMPACT = re.compile(
    rf"(?P<a>(?:19|20)\d\d)(?P<gap>)(?P<b>\d\d)(?P<c>\d\d)[t _-]?"
    rf"(?P<H>\d\d):?(?P<M>\d\d)(?::?(?P<S>\d\d)(?:[.,](?P<f>\d+))?)?(?P<half>){ZONE}",
    re.ASCII,
)
NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?(e\+?\d\d?)?", re.ASCII)
EXACT_DIGITS = 10  # that a time in exponent form needs, to be good to the second


def read_zone(text: str) -> tzinfo:
    """A zone from "UTC", "+01:00", "UTC-3" or a name such as "Europe/Oslo"."""
    name = text.strip()
    if name.lower() == "z":
        return UTC
    if offset := OFFSET.fullmatch(name.lower()):
        hours = float(f"{offset['hours'] or 0}.{offset['part'] or 0}") + int(offset["minutes"] or 0) / 60
        if hours <= 14:
            return timezone(timedelta(hours=-hours if offset["sign"] == "-" else hours))
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{quote(text)} is not a time zone; write it as "+01:00" or "Europe/Oslo"') from None


class Times:
    """Reads the times of one table, which share a zone and an order of day and month."""

    def __init__(self, order: DateOrder | None = None, zone: tzinfo = UTC, format: str | None = None) -> None:
        self.order = order  # of dates that do not start with the year; None until it is given or has been seen
        self.zone = zone  # of times that name none
        self.format = format  # "unix", "excel", or a pattern for strptime
        self._latest = 0.0

    def learn(self, cells: Iterable[str]) -> bool:
        """Take the order of day and month from the first cell that proves it. Whether it is known now."""
        if self.order is None:
            dates = filter(None, (SPELLED.fullmatch(cell.strip().lower()[:MAX_CELL]) for cell in cells))
            self.order = next(filter(None, map(_proven_order, dates)), None)
        return self.order is not None

    def read(self, cell: str) -> float:
        """Unix seconds. ValueError for what is no time."""
        text = cell.strip().lower()[: MAX_CELL + 1]
        try:
            if self.format not in (None, "unix", "excel"):
                time = self._seconds(datetime.strptime(cell.strip(), self.format or ""))  # noqa: DTZ007
            elif NUMBER.fullmatch(text) and (number := self._numeric(text)) is not None:
                time = number
            elif parts := SPELLED.fullmatch(text) or COMPACT.fullmatch(text):
                time = self._spelled(parts)
            else:
                raise ValueError
        except Ambiguous:
            raise
        except (ValueError, OverflowError, re.error):
            raise ValueError(f"{quote(cell)} is not a date and time{self._advice(text)}") from None
        self._latest = time
        return time

    def _advice(self, text: str) -> str:
        if self.format:
            return f' in time_format "{self.format}"'
        if NUMBER.fullmatch(text):
            return '; set time_format = "excel" for days since 1900, or "unix" for seconds since 1970'
        return "; write it as 2026-03-01T12:00:00Z, or set time_format"

    def _numeric(self, text: str) -> float | None:
        value = float(text.replace(",", "."))
        if "e" in text and sum(map(str.isdigit, text.partition("e")[0])) < EXACT_DIGITS:
            return None  # a spreadsheet has rounded the time of day away
        if self.format == "excel":
            wall = datetime.fromtimestamp(round((value - EXCEL_DAYS_TO_1970) * 86400, 3), UTC)
            return self._seconds(wall.replace(tzinfo=None))
        scaled = (value / scale for scale in (1, 1e3, 1e6, 1e9) if UNIX_FROM <= value / scale < UNIX_UNTIL)
        return next(scaled, value if self.format == "unix" and abs(value) < UNIX_UNTIL else None)

    def _spelled(self, parts: re.Match[str]) -> float:
        year, month, day = self._date(parts)
        hour, minute, second = (int(parts[name] or 0) for name in "HMS")
        if parts["half"]:
            if hour > 12:
                raise ValueError
            hour = hour % 12 + 12 * (parts["half"] == "p")
        if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0) or not 1900 <= year < 2200:
            raise ValueError
        zone = read_zone(parts["zone"]) if parts["zone"] else None
        wall = datetime(year, month, day, tzinfo=zone) + timedelta(hours=hour, minutes=minute, seconds=second)
        return self._seconds(wall, float(f"0.{parts['f'] or 0}"))

    def _date(self, parts: re.Match[str]) -> tuple[int, int, int]:
        a, b, c = parts["a"], parts["b"], parts["c"]
        if a.isalpha():
            order = "mdy"
        elif len(a) == 4:
            order = "ymd"
        elif b.isalpha():
            order = "dmy"
        else:
            self.order = self.order or _proven_order(parts)
            if self.order is None and len(c) < 4 and parts["gap"] == "-":
                raise Ambiguous(
                    f'in {quote(parts[0])} the year may come first or last; set date_order = "ymd" or "dmy"'
                )
            if self.order is None and int(a) != int(b) and 0 < min(int(a), int(b)) <= max(int(a), int(b)) <= 12:
                raise Ambiguous(
                    f'in {quote(parts[0])} the day or the month may come first; set date_order = "dmy" or "mdy"'
                )
            order = self.order or "dmy"
        year, month, day = ((a, b, c)[order.index(letter)] for letter in "ymd")
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        return century + int(year), MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day)

    def _seconds(self, moment: datetime, fraction: float = 0.0) -> float:
        if moment.tzinfo:
            return moment.timestamp() + fraction
        first, second = (moment.replace(tzinfo=self.zone, fold=fold).timestamp() + fraction for fold in (0, 1))
        return second if first < self._latest <= second else first  # the hour that autumn repeats


def _proven_order(parts: re.Match[str]) -> DateOrder | None:
    a, b = parts["a"], parts["b"]
    if not (a + b).isdigit() or len(a) == 4 or (len(parts["c"]) < 4 and parts["gap"] == "-"):
        return None
    if int(a) <= 12 < int(b) <= 31:
        return "mdy"
    return "dmy" if int(b) <= 12 and (12 < int(a) <= 31 or parts["gap"] == ".") else None  # 01.02. is never January
