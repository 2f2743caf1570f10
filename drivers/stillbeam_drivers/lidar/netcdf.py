"""The base of the drivers whose files are NetCDF: whole files, read from memory."""

import re
import warnings
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.arrays import Doubles1
from stillbeam_drivers.decoder import Decoder, Options, Role
from stillbeam_drivers.errors import InputError, WrongFormat, import_extra
from stillbeam_drivers.files.isolation import Crashed, call_isolated, memory_limit
from stillbeam_drivers.limits import FREE_EXPANSION, MAX_EXPANSION, MAX_WHOLE_FILE, check_gates
from stillbeam_drivers.records import Beams, Record
from stillbeam_drivers.tables.lines import quote
from stillbeam_drivers.tables.times import Times

CLASSIC, HDF5 = (b"CDF\x01", b"CDF\x02", b"CDF\x05"), b"\x89HDF\r\n\x1a\n"
MAX_CELLS = MAX_WHOLE_FILE // 8  # rays times gates; the file's own compression can hide any size
SECONDS = {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0, "sec": 1.0, "": 1.0}
SECONDS |= {"minute": 60.0, "hour": 3600.0, "day": 86400.0}
TIME_UNITS = re.compile(r"\s*([a-z]*?)s? since (.+)", re.IGNORECASE)
LOOSE_CLOCK = re.compile(r"[ T](\d\d?):(\d\d?):(\d\d?)(\.\d+)?(?: (?=\d))?")
LEAST_TIME, TIME_PER_BYTE = 10.0, 1e-6  # processor seconds allowed for a file
CLASSIC_EXPANSION = 20  # bytes of memory for each of a file that has no compression
FILLED = 1e30  # the library fills what was never written with a larger number
LATEST_TIME = 7.2e9  # the year 2198

Group = Any  # of netCDF4, which comes with an extra
Variable = Any


class NetcdfDecoder(Decoder[Options]):
    """Holds the bytes until the file ends."""

    roles = ("lidar",)
    whole_files = True

    def __init__(self, options: Options, role: Role) -> None:
        super().__init__(options, role)
        self._file = bytearray()
        self._cells = 0

    @abstractmethod
    def sweeps(self, root: Group) -> Iterator[Beams]:
        """The rays of a file, with NaN for any time or angle that is missing."""

    def feed(self, data: bytes, arrival: float | None = None) -> list[Record]:
        if arrival is not None:
            raise InputError("NetCDF comes as whole files; give a file, a glob or a folder as the source")
        self._file += data
        if len(self._file) >= len(HDF5) and not self._file.startswith((*CLASSIC, HDF5)):
            self._file.clear()
            raise WrongFormat("it is not a NetCDF file")
        if len(self._file) > MAX_WHOLE_FILE:
            self._file.clear()
            raise InputError(f"it holds over {MAX_WHOLE_FILE >> 30} GiB, which is the limit for NetCDF; split it")
        return []

    def finish(self) -> list[Record]:
        data, self._file = bytes(self._file), bytearray()
        if not data:
            return []
        read = partial(type(self)(self.options, self.role).read_file, data)
        try:
            records, faults, self.identity = call_isolated(read, LEAST_TIME + len(data) * TIME_PER_BYTE)
        except Crashed as error:
            raise WrongFormat(f"it is a NetCDF file that is damaged ({error})") from None
        self.faults.update(faults)
        return records

    def read_file(self, data: bytes) -> tuple[list[Record], Counter[str], dict[str, str]]:
        """The records, faults and identity. Damage can hang or crash HDF5, so `finish` calls this in a child."""
        library = import_extra("netCDF4", "netcdf")
        allowed = max(FREE_EXPANSION, len(data) * (MAX_EXPANSION if data.startswith(HDF5) else CLASSIC_EXPANSION))
        try:
            with (
                warnings.catch_warnings(action="ignore"),
                memory_limit(allowed),
                library.Dataset("memory", memory=data) as root,
            ):
                sweeps = [self._located(each) for each in self.sweeps(root)]
        except InputError:
            raise
        except Exception as error:  # the library reports a damaged file as any of a dozen types
            cause = getattr(error, "strerror", None) or str(error)
            if isinstance(error, MemoryError) or "memory allocation" in cause.lower():
                raise WrongFormat(
                    f"it is a NetCDF file that asks for over {allowed >> 20} MiB of memory, which is the limit for "
                    "its size; it is probably damaged"
                ) from None
            raise WrongFormat(f"it is a NetCDF file that is damaged or cut short ({quote(cause, 100)})") from error
        return [*sorted(filter(len, sweeps), key=lambda each: each.time[0])], self.faults, self.identity

    def check_size(self, speeds: Variable) -> None:
        if speeds.ndim != 2:
            raise InputError(f"its {speeds.name} is not an array of rays by gates")
        check_gates(speeds.shape[1])
        self._cells += speeds.shape[0] * max(speeds.shape[1], 1)
        if self._cells > MAX_CELLS:
            raise InputError(f"it has over {MAX_CELLS:,} radial speeds, which is the limit for NetCDF; split it")

    def _located(self, beams: Beams) -> Beams:
        located = (beams.time > 0) & (beams.time < LATEST_TIME) & np.isfinite(beams.azimuth + beams.elevation)
        located &= np.isfinite(beams.range).any(axis=1)
        if located.all():
            return beams
        self.faults["ray without a time or a direction"] += int(np.count_nonzero(~located))
        return beams[located]


def numbers(group: Group, name: str, dtype: type = np.float32, *, within_valid_range: bool = True) -> NDArray[Any]:
    """A variable, scaled, with NaN for whatever is marked as missing."""
    if name not in group.variables:
        raise WrongFormat(f"it has no variable named {name}")
    if group[name].size > MAX_CELLS:
        raise InputError(f"its {name} has over {MAX_CELLS:,} values, which is the limit")
    group[name].set_auto_mask(within_valid_range or hasattr(group[name], "scale_factor"))
    values: NDArray[Any] = np.ma.filled(np.ma.asarray(group[name][...]).astype(dtype), np.nan)
    values[~(np.abs(values) < FILLED) | (values == -9999)] = np.nan
    return values


def metres(group: Group, name: str) -> NDArray[np.float32]:
    values = numbers(group, name)
    return values * 1000 if str(getattr(group[name], "units", "")).lower().startswith(("km", "kilo")) else values


def text(variable: Variable) -> str:
    """A string, whether it is stored as one or as characters."""
    value = np.ma.filled(variable[...], b"") if variable.dtype is not str else variable[...]
    parts = (each.decode("latin-1") if isinstance(each, bytes) else str(each) for each in np.ravel(value)[:200])
    return "".join(parts).strip("\0 ")


def attribute(group: Group, name: str) -> str:
    return "".join(filter(str.isprintable, str(getattr(group, name, ""))[:200]))


def times(group: Group, root: Group, name: str = "time") -> Doubles1:
    """Unix seconds. The units may name a variable, of the group or of the root, in place of a date."""
    values: Doubles1 = numbers(group, name, np.float64)
    units = TIME_UNITS.match(attribute(group[name], "units"))
    if units and units[1].lower() in SECONDS:
        origin = units[2].strip()
        origin = next((text(each[origin]) for each in (group, root) if origin in each.variables), origin)
        origin = LOOSE_CLOCK.sub(_padded, origin)
        try:
            return Times().read(origin) + values * SECONDS[units[1].lower()]
        except ValueError:
            pass
    if "timestamp" in group.variables:
        return np.array([_stamp(str(each)) for each in group["timestamp"][:]])
    raise InputError(f"its times are in {quote(attribute(group[name], 'units'))}, which names no date")


def _padded(clock: re.Match[str]) -> str:
    """ARM writes "0:00:00 0:00", where the last is the zone."""
    return f" {clock[1]:0>2}:{clock[2]:0>2}:{clock[3]:0>2}{clock[4] or ''}{'+' if clock[0].endswith(' ') else ''}"


def _stamp(cell: str) -> float:
    try:
        return Times().read(cell)
    except ValueError:
        return np.nan
