"""The `arm-netcdf` driver: the Doppler lidars of the Atmospheric Radiation Measurement facility."""

from collections.abc import Iterator

import numpy as np

from stillbeam_drivers.errors import WrongFormat
from stillbeam_drivers.lidar import netcdf
from stillbeam_drivers.lidar.halo_header import MIN_CNR, to_decibels
from stillbeam_drivers.lidar.netcdf import Group, NetcdfDecoder
from stillbeam_drivers.records import Beams
from stillbeam_drivers.settings import Settings

SPEED = "radial_velocity"


class ArmDecoder(NetcdfDecoder[Settings]):
    """The rays of ARM's Halo lidars, from its dlppi, dlrhi, dlfpt and dlusr files."""

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return head.startswith((*netcdf.CLASSIC, netcdf.HDF5)) and SPEED.encode() in head and b"intensity" in head

    def sweeps(self, root: Group) -> Iterator[Beams]:
        if SPEED not in root.variables:
            raise WrongFormat(f"it is NetCDF, but has no {SPEED} as ARM's files of lidar rays have")
        self.check_size(root[SPEED])
        self.identity = {"model": "Halo StreamLine", "serial": netcdf.attribute(root, "serial_number")}
        # The stated range of ±20 m/s would cut off a storm on an instrument that measures up to 39.
        speed = netcdf.numbers(root, SPEED, within_valid_range=False)
        yield Beams(
            netcdf.times(root, root, "time" if "time" in root.variables else "time_offset"),
            netcdf.numbers(root, "azimuth", np.float64),
            netcdf.numbers(root, "elevation", np.float64),
            netcdf.metres(root, "range"),
            speed,
            to_decibels(netcdf.numbers(root, "intensity") - 1),
            spectral_width=netcdf.numbers(root, "spectral_width") if "spectral_width" in root.variables else None,
            min_cnr=MIN_CNR,
        )
