"""Time `stillbeam report` on ten years at 12 heights, beside pandas merely reading the same file.

python -m benchmarks.site_report [--years 10] [--keep FOLDER]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from stillbeam.results import COLUMNS, Period, Reading, Table
from stillbeam.shore.export.provenance import Provenance
from stillbeam.shore.export.writer import ResultsWriter
from stillbeam.store.database import open_database
from stillbeam.store.periods import store_period
from tests.support.campaigns import made_up_campaign

HEIGHTS = np.arange(40.0, 261, 20)
WEATHER = {"air_temperature": (10, 5), "air_pressure": (1010, 8), "relative_humidity": (80, 5)}


def periods(years):
    """With every column that a station gives, and more gaps with height."""
    wind, random = made_up_campaign(days=365.25 * years), np.random.default_rng(0)
    for start, mean, direction in zip(wind.time, wind.at("speed", 100), wind.at("direction", 100), strict=True):
        noise = random.normal(size=(3, 1, len(HEIGHTS)))
        speed = mean * (HEIGHTS / 100) ** 0.12 * (1 + 0.01 * noise[0])
        speed[noise[2] > 3.2 - HEIGHTS / 150] = np.nan
        ti = 0.07 * np.exp(0.25 * noise[1])
        sigma = ti * speed
        columns = {
            name: np.zeros(speed.shape, np.int64) if column.decimals == 0 else sigma for name, column in COLUMNS.items()
        }
        columns |= {"speed": speed, "ti": ti, "direction": (direction + noise[1]) % 360, "w": 0.1 * noise[0]}
        columns |= {"speed_min": speed - 3 * sigma, "speed_max": speed + 3 * sigma, "gust": speed + 2.5 * sigma}
        columns["availability"] = np.isfinite(speed) * 1.0
        readings = [
            Reading("sensor.met", name, usual + spread * np.sin(start / 4e5), 0, 0, 0, 600)
            for name, (usual, spread) in WEATHER.items()
        ]
        table = Table("wind", "10min", np.array([start]), HEIGHTS, columns)
        yield Period(int(start), [table], {"wave_height": mean / 5, "tilt_rms": mean / 3}, readings)


def make(folder, years):
    with (
        open_database(folder / "stillbeam.db", write=True) as db,
        db.transaction(),
        ResultsWriter(folder / "results", Provenance("buoy"), ["10min"]) as writer,
    ):
        for period in periods(years):
            store_period(db, "buoy", period)
            writer.write(period)


def measure(title, *arguments):
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{title} failed")
    cpu, wall = used.ru_utime + used.ru_stime, time.perf_counter() - began
    print(f"{title:32} {wall:6.1f} s {cpu:6.1f} CPU-s {used.ru_maxrss / 2**20:5.1f} GiB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=10)
    parser.add_argument("--keep", type=Path, help="a folder in which the made-up data stay, for the next run")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = asked.keep or Path(scratch)
        if not (table := folder / "results/10min.csv").exists():
            make(folder, asked.years)
        print(f"{asked.years:g} years at {len(HEIGHTS)} heights; 10min.csv has {table.stat().st_size / 1e6:,.0f} MB")
        for title, data in (("report, from the database", folder / "stillbeam.db"), ("report, from 10min.csv", table)):
            measure(title, "-m", "stillbeam", "report", data, "--out", folder / "report")
        measure("pandas.read_csv alone", "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", table)


if __name__ == "__main__":
    main()
