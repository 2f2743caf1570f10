"""Real records, held against answers that others worked out. They are read from a folder of outside data."""

import csv
import json
from pathlib import Path

import numpy as np

import stillbeam
from stillbeam import Motion, Station, Winds
from stillbeam_drivers.files.source import FileSource

START = 1772323200


def tables(lidar, motion=None, **product):
    product = {"name": "wind", "method": "profile", "lidar": "main"} | product
    return {"station": {"name": "outside"}, "lidar": {"main": lidar}, "product": [product], "motion": motion}


def read(instrument):
    return FileSource(instrument.address.path, instrument.decoder).records()


def from_file(lidar, **product):
    station = Station.model_validate(tables(lidar, **product))
    return stillbeam.process(station, {"lidar.main": read(station.lidar["main"])})


def sonic(shared: Path):
    """Edson's record from a buoy, from its raw rates and accelerations. Pairs are ours, then the reference's."""
    raw = np.loadtxt(shared / "samples/edson/fdchp_test_dp.dat", delimiter=",")[:12000]
    reference = np.genfromtxt(shared / "samples/edson/fdchp_reference_output.csv", delimiter=",", names=True)
    time = START + 0.05 + np.arange(len(raw)) / 10
    forward, port, up = raw[:, :3, None].transpose(1, 0, 2) / 100
    winds = Winds(
        time, [0], {"speed": np.hypot(forward, port), "direction": np.degrees(np.arctan2(port, -forward)), "w": up}
    )
    rates = dict(zip(("rate_x", "rate_y", "rate_z"), np.degrees(raw[:, 4:7].T), strict=True))
    forces = dict(zip(("accel_x", "accel_y", "accel_z"), 9.80 * raw[:, 7:10].T, strict=True))
    motion = Motion.of(time, heading=np.degrees(raw[:, 12]), **rates, **forces)
    station = tables({"height": 5, "lever_arm": [0, 0, -0.753]}, {}, heights=[5], sigma_filter=False)
    table = stillbeam.process(station, {"lidar.main": winds, "motion": motion}).table("1s")
    speed, w = table["speed"][30:-30, 0], table["w"][30:-30, 0]  # the reference leaves out 30 s at each end
    their_w = reference["wind_up"].reshape(-1, 10).mean(axis=1)
    return {
        "scalar speed": (speed.mean(), np.hypot(reference["wind_n"], reference["wind_w"]).mean()),
        "w, mean": (w.mean(), their_w.mean()),
        "w, standard deviation": (w.std(), their_w.std()),
        "w, deviation within a minute": tuple(each.reshape(-1, 60).std(axis=1).mean() for each in (w, their_w)),
        "w, uncompensated deviation": up[300:-300, 0].reshape(-1, 10).mean(axis=1).std(),
        "w, correlation": np.corrcoef(w, their_w)[0, 1],
    }


def wave_height(shared: Path):
    """Off Morro Bay: the mean over the motion log's periods, and the buoy's wave sensor over its first two records."""
    log = {"driver": "microstrain", "source": str(shared / "samples/microstrain/buoy.z06.00.20201201.000000.imu.bin")}
    station = Station.model_validate(tables({}, log, heights=[100]))
    periods = stillbeam.process(station, {"motion": read(station.motion)}).periods
    with (shared / "samples/buoy/buoy.z06.00.20201201.000000.waves.csv").open(newline="") as file:
        theirs = [float(row["HM0"]) for row in csv.DictReader(file, skipinitialspace=True)][:2]
    ours = [each.platform["wave_height"] for each in periods if "wave_height" in each.platform]
    return np.sqrt(np.mean(np.square(ours))), np.mean(theirs)


def ncar_errors(shared: Path):
    """m/s by which east, north and up differ from NCAR's, at each gate where NCAR gives a wind."""
    folder = shared / "samples/windcube-scanning"
    theirs = np.array([json.loads((folder / "ncar_vad_winds.json").read_text())[name] for name in "uvw"])
    gates = np.flatnonzero(np.isfinite(theirs[0]))
    lidar = {"driver": "windcube-netcdf", "source": str(next(folder.glob("cfrad.*.nc"))), "min_cnr": -22}
    beams = next(each for each in read(Station.model_validate(tables(lidar, heights=[1])).lidar["main"]))
    heights = beams.range[0, gates] * np.sin(np.radians(beams.elevation[0]))
    table = from_file(lidar, heights=heights.tolist(), sigma_filter=False).table()
    speed, direction = table["speed"][0], np.radians(table["direction"][0])
    return np.abs([-speed * np.sin(direction), -speed * np.cos(direction), table["w"][0]] - theirs[:, gates])
