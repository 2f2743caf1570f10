"""The keys that every instrument has: its driver, its source and the driver's own options."""

from stillbeam_drivers.settings import Settings


class Source(Settings):
    driver: str = "csv"
    """The format that the instrument speaks."""
    source: str | None = None
    """A serial://, tcp:// or udp:// address, a file, a glob or a folder. Arrays given in Python need none."""
