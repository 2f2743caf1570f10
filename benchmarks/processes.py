"""Whole commands, as a user waits for them: python -m benchmarks.processes

`replay` beside doppy on 400 MB of Halo conical scans, and on ever longer campaigns of a simulated buoy.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomlkit

from benchmarks.parsing import write_hpl
from benchmarks.table import print_table
from stillbeam_hil.simulator import Simulation
from stillbeam_hil.wire.neutral import track

REPLAY = [sys.executable, "-m", "stillbeam", "replay"]
DOPPY = """
import pathlib, sys, doppy, numpy
wind = doppy.product.Wind.from_halo_data(sorted(pathlib.Path(sys.argv[1]).iterdir()))
assert abs(numpy.median(wind.zonal_wind) - 10) < 0.1
"""
# A child's peak memory starts from its parent's, so a small process stands in between.
LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""
DAY = 86400


def measure(command, rounds=1):
    """Seconds on the clock and of processor time, and peak MiB, in the quickest round."""
    runs = []
    for _ in range(rounds):
        launched = subprocess.run([sys.executable, "-c", LAUNCHER, *command], stdout=subprocess.PIPE, check=True)
        runs.append(tuple(map(float, launched.stdout.split())))
    return min(runs)


def halo(folder, files, rays):
    (folder / "hpl").mkdir()
    write_hpl(folder / "hpl", files, rays)
    heights = ((15 + 30 * np.arange(200)) * np.sqrt(3) / 2).round(2).tolist()
    station = {
        "station": {"name": "halo"},
        "lidar": {"main": {"driver": "halo-hpl", "source": "hpl"}},
        "product": [{"name": "wind", "method": "profile", "lidar": "main", "heights": heights}],
    }
    (folder / "station.toml").write_text(tomlkit.dumps(station))
    ours = measure([*REPLAY, folder / "station.toml", "--out", folder / "out", "--only", "10min"], 4)
    with (folder / "out" / "10min.csv").open() as file:
        assert abs(np.median([float(row["speed"] or "nan") for row in csv.DictReader(file)]) - 10) < 0.1
    theirs = measure([sys.executable, "-c", DOPPY, folder / "hpl"], 2)
    size = sum(path.stat().st_size for path in (folder / "hpl").iterdir()) / 1e6
    figures = (f"{each[0]:.2f} s, {each[1]:.2f} s CPU, {each[2]:.0f} MiB" for each in (ours, theirs))
    return f"{size:.0f} MB in {files} files", *figures, f"{theirs[0] / ours[0]:.1f}"


def campaigns(folder):
    """One simulated day, written again under each date: 12 heights, and motion at 10 Hz."""
    simulation = Simulation(duration=DAY, margin=0, heights=tuple(range(40, 280, 20)))
    days = {}
    for name in simulation.instruments():
        frames, header = track(simulation.stream(name))
        days[name] = header + b"".join(line for _, line in frames)
        (folder / name).mkdir()
    (folder / "station.toml").write_text(simulation.station_toml({name: name for name in days}))
    command = [*REPLAY, folder / "station.toml", "--out", folder / "out"]
    for day in range(1, 31):
        for name, text in days.items():
            (folder / name / f"{day}.csv").write_bytes(text.replace(b"2026-03-01", b"2026-03-%02d" % day))
        for options in {
            3: [[], ["--only", "10min"]],
            30: [[], ["--only", "10min"], ["--only", "10min", "--jobs", "2"]],
        }.get(day, []):
            seconds, _, memory = measure(command + options)
            size = day * sum(map(len, days.values())) / 1e9
            yield (
                f"{day} days, {size:.1f} GB",
                " ".join(options),
                f"{seconds:.1f}",
                f"{memory:.0f}",
                f"{seconds * 365 / day / 60:.1f}",
            )


def main():
    rows = []
    for files, rays in (15, 3600), (2250, 24):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(halo(Path(folder), files, rays))
    print_table(("Halo conical scans", "`replay --only 10min`", "doppy", "Ratio"), rows)
    with tempfile.TemporaryDirectory() as folder:
        print_table(("Buoy campaign", "Options", "Seconds", "MiB", "Minutes for a year"), campaigns(Path(folder)))


if __name__ == "__main__":
    main()
