"""Sizes well above real use, past which input is refused."""

from stillbeam_drivers.errors import InputError

MAX_LINE = 256 << 10  # bytes; the longest real lines, a ZX's, have under 20 kB
MAX_GATES = 20_000  # a Halo with overlapping gates has up to 10,000
MAX_WHOLE_FILE = 1 << 30  # bytes, for what is held in memory at once: NetCDF, and tables read for analysis
MAX_EXPANSION = 500  # decompressed bytes for each one read; instruments' files give 3 to 30
FREE_EXPANSION = 256 << 20  # decompressed bytes up to which any ratio is accepted


def check_gates(gates: int) -> None:
    if gates > MAX_GATES:
        raise InputError(f"it has {gates} gates to a beam; the limit is {MAX_GATES}")
