import numpy as np
import pytest

from stillbeam.config.load import load_station
from stillbeam_drivers.records import MOTION_CHANNELS
from stillbeam_hil.cases import write_case
from stillbeam_hil.simulator import (
    ANGLES,
    Buoy,
    Conical,
    Dual,
    MotionSensor,
    Pulsed,
    Sector,
    Simulation,
    Table,
    TwoBeam,
    Vectors,
    Wind,
)

STEADY = Wind(speed=10, direction=270, ti=0, shear=0, veer=0)
CALM = Wind(speed=0)
SHORT = Simulation(duration=60, margin=0, heights=(100,), motion=MotionSensor(channels=MOTION_CHANNELS, noise=0))


def test_a_west_wind_blows_away_along_the_east_beam():
    beams = SHORT.but(wind=STEADY, platform=None, lidar=Pulsed(noise=0, elevation=60)).records()["lidar.main"]
    assert beams.radial_speed[:5, 0] == pytest.approx([0, 5, 0, -5, 0], abs=1e-3)


def test_heading_and_offset_turn_the_beams_clockwise():
    turned = SHORT.but(wind=STEADY, platform=Table(heading=60), lidar=Pulsed(noise=0, elevation=60, heading_offset=30))
    for simulation in turned, turned.fixed_twin():
        assert simulation.records()["lidar.main"].radial_speed[:4, 0] == pytest.approx([5, 0, -5, 0], abs=1e-3)


def test_starboard_down_leans_the_vertical_beam_to_starboard():
    records = SHORT.but(wind=STEADY, platform=Table(trim=(30, 0)), lidar=Pulsed(noise=0)).records()
    assert records["lidar.main"].radial_speed[4, 0] == pytest.approx(5, abs=1e-3)
    assert records["motion"].values[0, 6:9] == pytest.approx([0, -4.905, -8.496], abs=1e-3)


def test_a_rising_lidar_sees_still_air_come_closer_averaged_over_the_dwell():
    records = SHORT.but(wind=CALM, platform=Table(heave=(1, 3)), lidar=Pulsed(noise=0)).records()
    beams, motion = records["lidar.main"][4::5][:-1], records["motion"]
    top, bottom = (np.interp(beams.time + half, motion.time, motion.channel("heave")) for half in (0.4, -0.4))
    assert beams.radial_speed[:, 0] == pytest.approx(-(top - bottom) / 0.8, abs=0.005)


def test_a_window_ahead_of_the_sensor_rises_with_the_bow():
    lidar = Pulsed(noise=0, dwell=0, lever_arm=(2, 0, 0))
    records = SHORT.but(wind=CALM, platform=Table(pitch=(10, 4)), lidar=lidar).records()
    beams, motion = records["lidar.main"][4::5], records["motion"]
    rate = np.radians(np.interp(beams.time, motion.time, motion.channel("rate_y")))
    assert beams.radial_speed[:, 0] == pytest.approx(-2 * rate, abs=0.003)


def test_gyros_and_accelerometers_agree_with_the_angles_and_velocities():
    from scipy.spatial.transform import Rotation

    sensor = MotionSensor(noise=0, rate=20, mounting=(170, 20, 80))
    values = SHORT.but(platform=Buoy(tilt=12), motion=sensor).records()["motion"].values
    attitude = Rotation.from_euler("ZYX", values[:, 2::-1], degrees=True)
    rates = (attitude[:-2].inv() * attitude[2:]).as_rotvec(degrees=True) / 0.1
    assert values[1:-1, 3:6] == pytest.approx(rates, abs=0.2)
    acceleration = attitude.apply(values[:, 6:9]) + np.array([0, 0, 9.81])
    assert acceleration[1:-1] == pytest.approx((values[2:, 9:12] - values[:-2, 9:12]) / 0.1, abs=0.02)


def test_a_lagging_sensor_stamps_the_same_motion_later():
    on_time, late = (SHORT.but(motion=MotionSensor(noise=0, lag=lag, channels=ANGLES)).records() for lag in (0, 0.5))
    assert late["motion"].values[5:, :3] == pytest.approx(on_time["motion"].values[:-5, :3], abs=0.002)
    assert np.isnan(late["motion"].values[:, 3:]).all()


def test_sea_and_wind_have_the_statistics_asked_for():
    simulation = SHORT.but(duration=7200, heights=(50, 100), platform=Buoy(wave_height=4, tilt=8))
    motion = np.concatenate([piece.values for piece in simulation.stream("motion")])
    assert 4 * motion[:, -1].std() == pytest.approx(4, rel=0.05)
    assert np.sqrt((motion[:, :2] ** 2).sum(axis=1).mean()) == pytest.approx(8, rel=0.05)
    truth = simulation.truth()
    assert truth.speed.mean(axis=0) == pytest.approx([10 * 0.5**0.12, 10], rel=0.03)
    assert truth.direction.mean(axis=0) == pytest.approx([238.5, 240], abs=2)
    assert truth.ti[:, 1].mean() == pytest.approx(0.08, rel=0.15)


def test_the_seed_alone_decides():
    first, again, other = (SHORT.but(seed=seed).records()["lidar.main"].radial_speed for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other, atol=0.2)


@pytest.mark.parametrize(
    "lidar",
    [Pulsed(beams=4, fog=0.3), Conical(signed=False), Sector(), Dual(), TwoBeam(), Vectors()],
    ids=lambda each: each.kind,
)
def test_every_kind_writes_a_valid_case(lidar, tmp_path):
    simulation = SHORT.but(lidar=lidar, heights=(60, 110))
    station = load_station(write_case(simulation, tmp_path))
    assert list(station.instruments()) == simulation.instruments()
    for name, record in simulation.records().items():
        stamps = {line.split(",")[0] for line in (tmp_path / f"{name}.csv").read_text().splitlines()[1:]}
        assert len(stamps) == len(record) > 0
