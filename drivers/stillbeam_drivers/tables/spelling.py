"""The settings that settle how an ambiguous table is spelt."""

from datetime import UTC, tzinfo
from typing import Annotated, Literal

from pydantic import AfterValidator

from stillbeam_drivers.settings import Settings
from stillbeam_drivers.tables.numbers import Numbers
from stillbeam_drivers.tables.times import DateOrder, Times, read_zone


def _known_zone(name: str) -> str:
    read_zone(name)
    return name


def _known_format(text: str) -> str:
    if text not in ("unix", "excel") and "%" not in text:
        raise ValueError('should be "unix", "excel" or a pattern such as "%d/%m/%Y %H:%M:%S"')
    return text


ZoneName = Annotated[str, AfterValidator(_known_zone)]


class Spelling(Settings):
    timezone: ZoneName | None = None
    """The zone of times that name none, as "+01:00" or "Europe/Oslo"; by default the file's own, else UTC."""
    date_order: DateOrder | None = None
    """The order of day, month and year in dates such as 01/02/2026."""
    time_format: Annotated[str, AfterValidator(_known_format)] | None = None
    """For times that are not recognised: "unix", "excel" or a strptime pattern."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1,234 leave it open."""

    def times(self, zone: tzinfo | None = None, order: DateOrder | None = None) -> Times:
        """A reader of times. The arguments are what the file or its format says, which these settings override."""
        return Times(
            self.date_order or order, read_zone(self.timezone) if self.timezone else zone or UTC, self.time_format
        )

    def numbers(self, delimiter: str) -> Numbers:
        return Numbers(self.decimal, delimiter)
