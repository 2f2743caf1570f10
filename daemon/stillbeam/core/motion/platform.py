"""What the platform did in a period: its tilt, its heading and the waves."""

import math

import numpy as np

from stillbeam.core.motion.grid import RATE
from stillbeam.core.motion.track import RISE
from stillbeam_drivers.arrays import Doubles1, Singles2
from stillbeam_drivers.jit import kernel

FEWEST_WAVE_NODES = 120 * RATE
SPECTRUM_RATE = 2  # Hz
SPECTRUM_LENGTH = 2048
WAVE_PERIODS = (1.5, 30.0)  # seconds
FLAT = 0.02  # metres of wave height below which there is no period to tell
_FREQUENCIES = np.fft.rfftfreq(SPECTRUM_LENGTH, 1 / SPECTRUM_RATE)
_WAVE_BAND = slice(*_FREQUENCIES.searchsorted((1 / WAVE_PERIODS[1], 1 / WAVE_PERIODS[0])))
_SMOOTHING = np.hanning(19)  # 0.01 Hz wide, as wave buoys report their spectra


@kernel
def _sums(nodes: Singles2) -> tuple[Doubles1, int, float, float, float, float]:
    """Heave at the known nodes; their count; the sum of tilt squared and its peak; and where the bow points."""
    heave, count, squares, peak, north, east = np.empty(len(nodes)), 0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(nodes)):
        heave[i] = nodes[i, RISE]
        chord = (nodes[i, 6] ** 2 + nodes[i, 7] ** 2 + (1 - nodes[i, 8]) ** 2) + 0 * nodes[i, 0]  # squared
        if not math.isnan(chord):
            count, north, east, peak = count + 1, north + nodes[i, 0], east + nodes[i, 3], max(peak, chord)
            squares += chord * (1 + chord * (1 / 12 + chord * (1 / 90 + chord / 560)))  # the series of its arc, squared
    return heave, count, squares, peak, north, east


def platform_statistics(nodes: Singles2) -> dict[str, float]:
    heave, count, squares, peak, north, east = _sums(nodes)
    if not count:
        return {}
    return {
        "tilt_rms": math.degrees(math.sqrt(squares / count)),
        "tilt_max": math.degrees(2 * math.asin(min(1.0, math.sqrt(peak) / 2))),
        "heading": math.degrees(math.atan2(east, north)) % 360,
    } | _waves(heave)


def _waves(heave: Doubles1) -> dict[str, float]:
    heave = heave[:: RATE // SPECTRUM_RATE]
    known = heave == heave
    if (count := np.count_nonzero(known)) * RATE < FEWEST_WAVE_NODES * SPECTRUM_RATE:
        return {}
    heave = np.where(known, heave - heave.sum(where=known) / count, 0)
    height = 4 * math.sqrt(heave @ heave / count)
    if height < FLAT:
        return {"wave_height": height}
    power = np.convolve(np.abs(np.fft.rfft(heave, SPECTRUM_LENGTH)) ** 2, _SMOOTHING, "same")
    return {"wave_height": height, "wave_period": float(1 / _FREQUENCIES[_WAVE_BAND][power[_WAVE_BAND].argmax()])}
