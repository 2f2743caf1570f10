"""The filters that need no wind: status, CNR, spectral width, fit error, and a lidar that has hung."""

import math

import numpy as np

from stillbeam.config.instruments import Lidar
from stillbeam.core.lanes import LANES, load, store, where
from stillbeam_drivers.arrays import Bools2, Doubles1, Singles2
from stillbeam_drivers.jit import helper, kernel
from stillbeam_drivers.records import Beams

FASTEST = 150.0  # m/s; more is an instrument's mark for a missing value
BAD_STATUS, BAD_CNR, BAD_QUALITY = 1000.0, 2000.0, 3000.0  # stand in for a radial speed until it has been counted
HUNG_BEAMS, HUNG_SECONDS = 8, 3.0  # the least of identical beams that cannot be chance
RAGGED_TURNS = 5  # peaks and troughs along a beam; a smooth profile with a jet or a wake has fewer
UPDRAUGHT = 2.0  # m/s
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
    result = screen(beams.radial_speed, status, cnr, width, error, np.array([*lows, *highs]))
    reject_hung(beams.time, beams.azimuth, beams.radial_speed, result)
    return result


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


@helper
def _repeats(radial: Singles2, beam: int, earlier: int) -> bool:
    some = False
    for gate in range(radial.shape[1]):
        value, before = radial[beam, gate], radial[earlier, gate]
        if value != before and (value == value or before == before):
            return False
        some |= 0 < abs(value) <= FASTEST
    return some


@helper
def _is_updraught(radial: Singles2, beam: int) -> bool:
    """A perfect vertical wind is the same at every gate, which a measured beam never is."""
    for gate in range(1, radial.shape[1]):
        if radial[beam, gate] != radial[beam, 0]:
            return False
    return radial.shape[1] > 1 and bool(abs(radial[beam, 0]) <= UPDRAUGHT)


@helper
def _is_ragged(radial: Singles2, beam: int) -> bool:
    """Noise makes a measured beam rise and fall from gate to gate, and never twice alike."""
    turns, previous, rise = 0, math.nan, 0.0
    for value in radial[beam]:
        if abs(value) <= FASTEST and value != previous:
            turns += (value - previous) * rise < 0
            previous, rise = value, value - previous
    return turns >= RAGGED_TURNS


@kernel
def reject_hung(time: Doubles1, azimuth: Doubles1, radial: Singles2, result: Singles2) -> None:
    """No wind gives the same radial speeds beam after beam in three directions, nor the same noise in one."""
    first, second, third = 0, math.nan, False  # the run's first beam, its next other azimuth, and if it has one more
    for beam in range(1, len(time) + 1):
        if beam < len(time) and _repeats(radial, beam, first):
            if abs(azimuth[beam] - azimuth[first]) > 1:
                third |= abs(azimuth[beam] - second) > 1
                second = second if second == second else azimuth[beam]
            continue
        lasting = beam - first >= HUNG_BEAMS and time[beam - 1] - time[first] >= HUNG_SECONDS
        if lasting and ((third and not _is_updraught(radial, first)) or _is_ragged(radial, first)):
            for hung in range(first, beam):
                for gate in range(radial.shape[1]):
                    if result[hung, gate] < BAD_STATUS:
                        result[hung, gate] = BAD_QUALITY
        first, second, third = beam, math.nan, False
