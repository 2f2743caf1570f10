"""Every driver by name. A driver's module is imported only when that driver is asked for."""

import functools
import pkgutil
from collections.abc import Iterator
from importlib import metadata
from typing import Any, cast

from stillbeam_drivers.decoder import Decoder, Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

ENTRY_POINTS = "stillbeam.drivers"
HEAD_BYTES = 1 << 16  # how much of a file or stream `recognise` wants to see

# Name to "module:Class" within this package. Recognition goes down the list, so the loosest formats stand last.
BUILT_IN: dict[str, str] = {
    # Lidars
    "windcube-rtd": "lidar.windcube_rtd:RtdDecoder",
    "windcube-sta": "lidar.windcube_sta:StaDecoder",
    "windcube-stream": "lidar.windcube_stream:StreamDecoder",
    "zx-csv": "lidar.zx:ZxDecoder",
    "halo-hpl": "lidar.halo_hpl:HplDecoder",
    "arm-netcdf": "lidar.arm_netcdf:ArmDecoder",
    "windcube-netcdf": "lidar.windcube_netcdf:WindcubeNetcdfDecoder",
    # Motion, position and weather
    "microstrain": "sensors.microstrain:MicroStrain",
    "sbg": "sensors.sbg:Sbg",
    "xsens": "sensors.xsens:Xsens",
    "km-binary": "sensors.km_binary:KmBinary",
    "vectornav": "sensors.vectornav:VectorNav",
    "tss1": "sensors.tss1:Tss1",
    "nmea": "sensors.nmea:Nmea",
    "gill": "sensors.gill:Gill",
    "wxt": "sensors.wxt:Wxt",
    "em3000": "sensors.em3000:Em3000",
    # Declared in the station file
    "modbus": "modbus.decoder:Modbus",
    "text": "text.decoder:DeclaredDecoder",
    "csv": "neutral.reader:CsvDecoder",
}

Driver = type[Decoder[Any]]


def driver_names() -> list[str]:
    """Ours and those of other installed packages."""
    return [*BUILT_IN, *_from_other_packages()]


def find_driver(name: str, role: Role | None = None) -> Driver:
    """The driver of this name, which must suit the role if one is given."""
    name = name.strip().lower() if name.strip().lower() in BUILT_IN else name
    if name not in BUILT_IN and name not in _from_other_packages():
        raise InputError(f"no driver is named '{name}'; {suggest(name, _names_for(role))}")
    driver = _load(name)
    if role is not None and role not in driver.roles:
        tables = " or ".join("[motion]" if each == "motion" else f"[{each}.NAME]" for each in driver.roles)
        raise InputError(f"'{name}' belongs under {tables}; here use one of: {', '.join(sorted(_names_for(role)))}")
    return driver


def recognise(head: bytes) -> str | None:
    """The name of the driver that reads a file or stream starting with these bytes, if there is one."""
    return next((name for name, driver in _working_drivers() if driver.recognises(head)), None)


def make_decoder(name: str, role: Role | None = None, /, **options: Any) -> Decoder[Any]:
    """A decoder with the given options, in the given role or else the first that it has."""
    driver = find_driver(name, role)
    return driver(driver.options_model.model_validate(options), role or driver.roles[0])


def _names_for(role: Role | None) -> list[str]:
    return [name for name, driver in _working_drivers() if role is None or role in driver.roles]


def _working_drivers() -> Iterator[tuple[str, Driver]]:
    """Other packages' first, as they may refine a format of ours. A broken one troubles only those who name it."""
    for name in [*_from_other_packages(), *BUILT_IN]:
        try:
            yield name, _load(name)
        except InputError:
            continue


@functools.cache
def _from_other_packages() -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group=ENTRY_POINTS) if point.name not in BUILT_IN}


def _load(name: str) -> Driver:
    if name in BUILT_IN:
        return cast(Driver, pkgutil.resolve_name(f"stillbeam_drivers.{BUILT_IN[name]}"))
    point = _from_other_packages()[name]
    try:
        driver = point.load()
    except Exception as error:  # another package's import can fail in any way
        raise InputError(f"driver '{name}' ({point.value}) failed to load: {error!r}") from error
    if not (isinstance(driver, type) and issubclass(driver, Decoder) and hasattr(driver, "roles")):
        raise InputError(f"driver '{name}' ({point.value}) must be a subclass of Decoder that sets `roles`")
    return driver
