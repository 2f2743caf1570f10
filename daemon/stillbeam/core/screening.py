"""The filters that look at one gate at a time: status, CNR, spectral width and fit error."""

import math

import numpy as np

from stillbeam.config.instruments import Lidar
from stillbeam.core.lanes import LANES, load, store, where
from stillbeam_drivers.arrays import Bools2, Doubles1, Singles2
from stillbeam_drivers.jit import kernel
from stillbeam_drivers.records import Beams

FASTEST = 150.0  # m/s; more is an instrument's mark for a missing value
BAD_STATUS, BAD_CNR, BAD_QUALITY = 1000.0, 2000.0, 3000.0  # stand in for a radial speed until it has been counted
NO_VALUES: Singles2 = np.empty((0, 0), np.float32)
NO_STATUS: Bools2 = np.empty((0, 0), np.bool_)


def screened(beams: Beams, lidar: Lidar) -> Singles2:
    """The radial speeds, each rejected one replaced by the first reason that applies."""
    min_cnr = beams.min_cnr if lidar.min_cnr is None else lidar.min_cnr
    lows = [-math.inf if low is None else low for low in (min_cnr, lidar.min_spectral_width)]
    highs = [
        math.inf if high is None else high for high in (lidar.max_cnr, lidar.max_spectral_width, lidar.max_fit_error)
    ]
    cnr = NO_VALUES if beams.cnr is None or (min_cnr is None and lidar.max_cnr is None) else beams.cnr
    status = NO_STATUS if beams.status is None else beams.status
    width = NO_VALUES if beams.spectral_width is None else beams.spectral_width
    error = NO_VALUES if beams.fit_error is None else beams.fit_error
    return screen(beams.radial_speed, status, cnr, width, error, np.array([*lows, *highs]))


@kernel
def screen(
    radial: Singles2, status: Bools2, cnr: Singles2, width: Singles2, error: Singles2, limits: Doubles1
) -> Singles2:
    """An empty array is a test to leave out."""
    min_cnr, min_width, max_cnr, max_width, max_error = limits[0], limits[1], limits[2], limits[3], limits[4]
    result = np.empty(radial.shape, np.float32)
    for beam in range(len(radial)):
        for gate in range(0, radial.shape[1], LANES):
            value = given = load(radial, (beam, gate))
            if len(error):
                value = where(load(error, (beam, gate)) > max_error, BAD_QUALITY, value)
            if len(width):
                wide = load(width, (beam, gate))
                value = where((wide < min_width) | (wide > max_width), BAD_QUALITY, value)
            if len(cnr):
                strength = load(cnr, (beam, gate))
                value = where((strength >= min_cnr) & (strength <= max_cnr), value, BAD_CNR)
            if len(status):
                value = where(load(status, (beam, gate)) > 0, value, BAD_STATUS)
            store(result, (beam, gate), where(abs(given) <= FASTEST, value, BAD_STATUS))
    return result
