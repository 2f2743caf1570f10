"""What the rig sends in each protocol, the driver of that name reads back."""

import numpy as np
import pytest

from stillbeam_drivers.records import Beams, Motion, Readings
from stillbeam_drivers.registry import make_decoder
from stillbeam_hil.simulator import ACCELERATIONS, ANGLES, RATES, VELOCITIES, Simulation
from stillbeam_hil.wire.protocols import PROTOCOLS

EVERYTHING = (*ANGLES, *RATES, *ACCELERATIONS, *VELOCITIES, "heave")
SIMULATION = Simulation(duration=600, heights=(40, 100), motion={"rate": 2, "channels": EVERYTHING}, vane={})


def sent_and_read(protocol, name, kind):
    speaking, sent = PROTOCOLS[protocol], next(filter(len, SIMULATION.stream(name)))[:40]
    decoder, track = make_decoder(protocol, name.partition(".")[0], **speaking.options(sent)), speaking.track([sent])
    late = 0.3 if speaking.stamped else 0.0  # a stamp must be what dates the sample
    pieces = [(track.greeting, sent.time[0]), *((data, time + late) for time, data in track.frames)]
    records = [each for each in decoder.feed_all(pieces) + decoder.finish() if isinstance(each, kind)]
    assert not decoder.faults
    return sent, records


@pytest.mark.parametrize(
    ("protocol", "channels"),
    {
        "csv": EVERYTHING,
        "text": EVERYTHING,
        "microstrain": (*ANGLES, *RATES, *ACCELERATIONS, *VELOCITIES),
        "km-binary": (*ANGLES, *RATES, *VELOCITIES, "heave"),
        "vectornav": (*ANGLES, *RATES, *ACCELERATIONS),
        "em3000": (*ANGLES, "heave"),
        "nmea": (*ANGLES, "heave"),
        "tss1": ("roll", "pitch", "heave"),
    }.items(),
)
def test_motion(protocol, channels):
    sent, records = sent_and_read(protocol, "motion", Motion)
    time = np.concatenate([each.time for each in records])
    for name in channels:
        values = np.concatenate([each.channel(name) for each in records])
        given = np.isfinite(values)
        assert time[given] - sent.time == pytest.approx(0, abs=0.02), name
        assert (values[given] - sent.channel(name) + 180) % 360 - 180 == pytest.approx(0, abs=0.011), name


@pytest.mark.parametrize("protocol", ["csv", "text", "nmea", "gill"])
def test_vane(protocol):
    sent, records = sent_and_read(protocol, "sensor.vane", Readings)
    for name, limit in ("wind_direction", 0.5), ("wind_speed", 0.01):
        assert np.concatenate([each.values[name] for each in records]) == pytest.approx(sent.values[name], abs=limit)


@pytest.mark.parametrize("protocol", ["csv", "text"])
def test_beams(protocol):
    sent, records = sent_and_read(protocol, "lidar.main", Beams)
    for name, limit in {"time": 0.001, "azimuth": 0.001, "radial_speed": 0.001, "cnr": 0.06}.items():
        read = np.concatenate([getattr(each, name) for each in records])
        np.testing.assert_allclose(read, getattr(sent, name), rtol=0, atol=limit)
