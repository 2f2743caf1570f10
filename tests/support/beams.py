"""Beams and motion worked out by hand, with SciPy's rotations and nothing of the core's."""

import numpy as np
from scipy.spatial.transform import Rotation

import stillbeam
from stillbeam import Beams, Flag, Motion

START = 1772323200
WIND = np.array([-8.0, -6.0, 0.0])  # north, east, down: 10 m/s from 36.87°
FROM = 36.8699
HEIGHTS = np.array([40.0, 60, 80, 100, 120, 140])


def unit(azimuth, elevation):
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), -np.sin(elevation)], -1)


def attitude(roll, pitch, heading):
    return Rotation.from_euler("ZYX", np.column_stack(np.broadcast_arrays(heading, pitch, roll)), degrees=True)


def pulsed(seconds=(-20, 620), vertical=True, wind=WIND):
    """A still lidar in a steady wind, one beam a second, with a gate at each of HEIGHTS."""
    time = np.arange(*seconds) + 0.5
    place = np.arange(*seconds) % (5 if vertical else 4)
    azimuth, elevation = np.array([0.0, 90, 180, 270, 0])[place], np.array([62.0, 62, 62, 62, 90])[place]
    ranges = HEIGHTS / np.sin(np.radians(elevation))[:, None]
    radial = np.repeat((unit(azimuth, elevation) @ wind)[:, None], len(HEIGHTS), axis=1)
    return Beams(START + time, azimuth, elevation, ranges, radial, cnr=-10.0, status=True)


def scanning(time, azimuth, elevation, ranges, wind=WIND):
    radial = np.broadcast_to(unit(azimuth, elevation) @ wind, len(time))
    return Beams(START + np.asarray(time), azimuth, elevation, ranges, radial[:, None] + np.zeros(np.shape(ranges)[-1]))


def motion(rate=10, seconds=(-150, 750), **channels):
    """Each channel is a number or a function of the seconds from START. Angles and velocities left out are zero."""
    time = np.arange(seconds[0] * rate, seconds[1] * rate) / rate
    given = dict.fromkeys(("roll", "pitch", "heading", "vel_north", "vel_east", "vel_down"), 0.0) | channels
    values = {name: each(time) if callable(each) else each for name, each in given.items() if each is not None}
    return Motion.of(START + time, **values)


def station(lidar=None, motion=None, sensors=None, **product):
    tables = {"station": {"name": "test"}, "lidar": {"main": lidar or {}}, "sensor": sensors or {}}
    product = {"name": "wind", "method": "profile", "lidar": "main", "heights": HEIGHTS.tolist()} | product
    return tables | {"product": [product]} | ({} if motion is None else {"motion": motion})


def first_row(results, level=3, product=None):
    """The 10-minute row of the period that starts at START, by default at 100 m."""
    table = results.table("10min", product)
    row = {name: values[table.time.tolist().index(START), level] for name, values in table.columns.items()}
    return row | {"flags": Flag(int(row["flags"]))}


def row_of(beams, track=None, level=3, lidar=None, sensor=None, **product):
    """Process one lidar's beams, aboard if a track or a sensor is given."""
    tables = station(lidar, sensor or {} if track is not None or sensor is not None else None, **product)
    records = {"lidar.main": beams} | ({} if track is None else {"motion": track})
    return first_row(stillbeam.process(tables, records), level)


def assert_same_periods(ours, theirs):
    assert [(each.start, each.partial, each.state) for each in ours] == [
        (each.start, each.partial, each.state) for each in theirs
    ]
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_equal(one.platform, other.platform)
        np.testing.assert_equal(one.readings, other.readings)
        for table, twin in zip(one.tables, other.tables, strict=True):
            np.testing.assert_equal((table.product, table.time, table.columns), (twin.product, twin.time, twin.columns))
