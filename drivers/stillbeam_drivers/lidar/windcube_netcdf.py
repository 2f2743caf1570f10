"""The `windcube-netcdf` driver: scanning WindCubes, in the maker's own files or converted to CfRadial."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.errors import WrongFormat
from stillbeam_drivers.lidar import netcdf
from stillbeam_drivers.lidar.netcdf import Group, NetcdfDecoder
from stillbeam_drivers.lidar.stamps import SHIFTS, Stamp
from stillbeam_drivers.records import Beams
from stillbeam_drivers.settings import Settings

SPEED = "radial_wind_speed"
MIN_CNR = -22.0  # dB, as NCAR uses; only for a file that has lost the instrument's own verdicts
LEAST_CNR = -32.0  # dB; with the verdicts, the threshold merely backs them up


class ScanOptions(Settings):
    stamp: Stamp = "end"
    """The instant of its dwell that a ray's time marks."""


class WindcubeNetcdfDecoder(NetcdfDecoder[ScanOptions]):
    """The rays of a WindCube 100S, 200S, 400S or Scan, from NetCDF files, native or CfRadial."""

    options_model = ScanOptions

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        """HDF5 may keep its names anywhere in the file, so any file of that kind is tried."""
        return head.startswith(netcdf.HDF5) or (head.startswith(netcdf.CLASSIC) and SPEED.encode() in head)

    def sweeps(self, root: Group) -> Iterator[Beams]:
        groups = [group for group in (root, *root.groups.values()) if SPEED in group.variables]
        if not groups and "sweep_group_name" not in root.variables:
            other = '; for ARM\'s files the driver is "arm-netcdf"' if "radial_velocity" in root.variables else ""
            raise WrongFormat(f"it is NetCDF, but has no {SPEED} as a scanning WindCube's file has{other}")
        self.identity = {"model": "WindCube", "serial": netcdf.attribute(root, "instrument_name")}
        for group in groups:
            self.check_size(group[SPEED])
            if group[SPEED].size:
                yield self._sweep(group, root)

    def _sweep(self, group: Group, root: Group) -> Beams:
        def optional(name: str) -> NDArray[Any] | None:
            return netcdf.numbers(group, name) if name in group.variables else None

        milliseconds, verdicts = optional("ray_accumulation_time"), optional(f"{SPEED}_status")
        dwell = float(milliseconds.max()) / 1000 if milliseconds is not None and milliseconds.max() > 0 else None
        ranges = netcdf.metres(group, "range")
        return Beams(
            netcdf.times(group, root) + SHIFTS[self.options.stamp] * (dwell or 0.0),
            netcdf.numbers(group, "azimuth", np.float64),
            netcdf.numbers(group, "elevation", np.float64),
            ranges[:1] if ranges.ndim == 2 and (ranges == ranges[0]).all() else ranges,
            netcdf.numbers(group, SPEED),
            optional("cnr"),
            None if verdicts is None else verdicts == 1,
            optional("doppler_spectrum_width"),
            optional("doppler_spectrum_mean_error"),
            min_cnr=MIN_CNR if verdicts is None else LEAST_CNR,
            dwell=dwell,
        )
