"""Tables that spread their times over several columns, as weather models' often do."""

from typing import NamedTuple

from stillbeam_drivers.tables.header import column_name, likeliest_delimiter, split_cells

MAX_TITLE_LINES = 200
PARTS = {"yr": "year", "yyyy": "year", "mo": "month", "dy": "day", "hr": "hour", "hh": "hour", "min": "minute"}


class DateParts(NamedTuple):
    head: str  # the header's line
    delimiter: str
    date: list[int]  # one column, or those of the year, the month and the day
    clock: list[int]  # those of the hour and the minute, where there are such

    def joined(self, text: str) -> str:
        """With a column of whole times before the others. Lines that are not rows stay as they are."""
        return "\n".join(map(self._line, text.split("\n")))

    def _line(self, line: str) -> str:
        if line == self.head:
            return f"timestamp{self.delimiter}{line}"
        cells = split_cells(line, self.delimiter)
        if len(cells) <= max(self.date + self.clock) or not cells[self.date[0]][:1].isdecimal():
            return line
        hour, minute, *_ = *(cells[at] for at in self.clock), "0", "0"
        clock = hour if ":" in hour else f"{hour}:{minute:0>2}"
        return f"{'-'.join(cells[at] for at in self.date)}T{clock}{self.delimiter}{line}"


def find_date_parts(text: str) -> DateParts | None:
    """From the first line that names a year, a month and a day; or a date and an hour."""
    for line in text.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]:
        delimiter = likeliest_delimiter(line)
        names = [PARTS.get(name, name) for name in map(column_name, split_cells(line, delimiter))]
        clock = [names.index(name) for name in ("hour", "minute") if {"hour", name} <= {*names}]
        for date in (("year", "month", "day"), *[("date",)] * bool(clock)):
            if {*date} <= {*names}:
                return DateParts(line, delimiter, [names.index(name) for name in date], clock)
    return None
