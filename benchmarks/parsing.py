"""Parsing speed beside doppy and pandas, on generated files: python -m benchmarks.parsing

Each reader takes the same files from the page cache, in turns, on one thread. The figure is its best of several rounds.
pandas leaves the times as text; stillbeam converts them, and builds its records.
"""

import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import doppy
import numpy as np
import pandas as pd

from stillbeam_drivers.files.source import FileSource
from stillbeam_drivers.registry import make_decoder

ROUNDS = 7
START = 1772323200  # 2026-03-01
HPL_HEADER = (
    "Filename:\t{name}\nSystem ID:\t7\nNumber of gates:\t{gates}\nRange gate length (m):\t30.0\n"
    "Gate length (pts):\t10\nPulses/ray:\t10000\nNo. of rays in file:\t{rays}\nScan type:\tVAD\nFocus range:\t65535\n"
    "Start time:\t{start:%Y%m%d %H:%M:%S}.00\nResolution (m/s):\t0.0382\n"
    "Range of measurement (center of gate) = (range gate + 0.5) * Gate length\n"
    "Data line 1: Decimal time (hours)  Azimuth (degrees)  Elevation (degrees) Pitch (degrees) Roll (degrees)\n"
    "f9.6,1x,f6.2,1x,f6.2\nData line 2: Range Gate  Doppler (m/s)  Intensity (SNR + 1)  Beta (m-1 sr-1)\n"
    "i3,1x,f6.4,1x,f8.6,1x,e12.6 - repeat for no. gates\n****\n"
)
chance = np.random.default_rng(1)


def write_hpl(folder: Path, files: int, rays: int, gates: int = 200, rays_in_scan: int = 24) -> None:
    """Conical scans at one ray a second in a wind of 10 m/s from the west, at 36 bytes a gate."""

    def gate_lines(azimuth: float) -> str:
        speeds = 5 * np.sin(np.radians(azimuth)) + chance.normal(0, 0.5, gates)
        snrs = chance.uniform(0.02, 0.3, gates)
        return "".join(
            f"{gate:3d} {speed:.4f} {1 + snr:.6f}  {snr * 10 + 1:.6f}E-6 \n"
            for gate, (speed, snr) in enumerate(zip(speeds, snrs, strict=True))
        )

    azimuths = np.arange(20 * rays_in_scan) * 360 / rays_in_scan % 360
    drawn = [f"{azimuth:6.2f}  60.00 0.10 -0.20\n{gate_lines(azimuth)}" for azimuth in azimuths]
    for first in range(0, files * rays, rays):
        start = datetime.fromtimestamp(START + first, UTC)
        name = f"VAD_7_{start:%Y%m%d_%H%M%S}.hpl"
        body = (f"{ray % 86400 / 3600:.8f} {drawn[ray % len(drawn)]}" for ray in range(first, first + rays))
        header = HPL_HEADER.format(name=name, gates=gates, rays=rays, start=start)
        (folder / name).write_text(header + "".join(body), newline="\r\n")


def write_rtd(folder: Path, rows: int = 20_000) -> None:
    names = ["CNR (dB)", "Radial Wind Speed (m/s)", "Radial Wind Speed Dispersion (m/s)", "Wind Speed (m/s)"]
    names += ["Wind Direction (°)", "X-wind (m/s)", "Y-wind (m/s)", "Z-wind (m/s)"]
    heights = range(40, 280, 20)
    groups = "".join("".join(f"{height}m {name}\t" for name in names) + "\t" for height in heights)
    lines = ["HeaderSize=1", "timezone=UTC+0", f"Timestamp\tPosition\tTemperature\tWiper Count\t{groups}"]
    values = chance.normal([-15, 0, 0.5, 10, 200, 0, 0, 0], [5, 4, 0.1, 2, 30, 7, 7, 0.5], (rows, len(heights), 8))
    for row, stamp in enumerate(_stamps(rows, 0.8)):
        cells = (("%.2f\t" * 8 + "\t") * len(heights)) % tuple(values[row].ravel())
        position = ("0", "90", "180", "270", "V")[row % 5]
        lines.append(f"{stamp[:22].replace('-', '/').replace('T', ' ')}\t{position}\t20.50\t0\t{cells}")
    (folder / "a.rtd").write_text("\n".join([*lines, ""]), "latin-1")


def write_beams(folder: Path, beams: int = 25_000, gates: int = 12) -> None:
    speeds, cnrs = chance.normal(0, 4, (beams, gates)).tolist(), chance.normal(-15, 4, (beams, gates)).tolist()
    lines = (
        f"{stamp},{beam % 4 * 90}.0,62.0,{45.3 + 22.65 * gate:.2f},{speeds[beam][gate]:.3f},{cnrs[beam][gate]:.1f},1\n"
        for beam, stamp in enumerate(_stamps(beams, 0.8))
        for gate in range(gates)
    )
    (folder / "a.csv").write_text("time,azimuth,elevation,range,radial_speed,cnr,status\n" + "".join(lines))


def write_motion(folder: Path, samples: int = 150_000) -> None:
    values = chance.normal([0, 0, 180, 0, 0, 0], [5, 5, 40, 0.5, 0.5, 0.5], (samples, 6)).tolist()
    lines = (stamp + ",%.3f" * 6 % tuple(row) + "\n" for stamp, row in zip(_stamps(samples, 0.1), values, strict=True))
    (folder / "a.csv").write_text("time,roll,pitch,heading,vel_north,vel_east,vel_down\n" + "".join(lines))


def _stamps(count: int, step: float) -> list[str]:
    moments = np.rint((START + step * np.arange(count)) * 1000).astype("datetime64[ms]")
    return np.datetime_as_string(moments, timezone="UTC").tolist()


def by_doppy(path: Path) -> int:
    return len(doppy.raw.HaloHpl.from_src(path).time)


def by_pandas(path: Path, rows_in_record: int = 1, **options: object) -> int:
    return len(pd.read_csv(path, **options)) // rows_in_record


CASES = {  # how to write it, stillbeam's driver and role, the peer, and how the peer reads one file
    ".hpl, 3 files of 14 MB": (partial(write_hpl, files=3, rays=1920), ("halo-hpl",), "doppy", by_doppy),
    ".hpl, 200 files of one scan": (partial(write_hpl, files=200, rays=24), ("halo-hpl",), "doppy", by_doppy),
    ".rtd": (write_rtd, ("windcube-rtd",), "pandas", partial(by_pandas, sep="\t", skiprows=2, encoding="latin-1")),
    "CSV of beams": (write_beams, ("csv", "lidar"), "pandas", partial(by_pandas, rows_in_record=12)),
    "CSV of motion": (write_motion, ("csv", "motion"), "pandas", by_pandas),
}


def compare(folder: Path, driver: tuple[str, ...], peer: Callable[[Path], int]) -> list[float]:
    """Megabytes a second, for stillbeam and for the peer."""
    paths = sorted(folder.iterdir())
    readers = (
        lambda: sum(map(len, FileSource(folder, partial(make_decoder, *driver)).records())),
        lambda: sum(map(peer, paths)),
    )
    best, counts = [np.inf, np.inf], set()
    for _ in range(ROUNDS):
        for side, read in enumerate(readers):
            started = time.process_time()
            counts.add(read())
            best[side] = min(best[side], time.process_time() - started)
    assert len(counts) == 1, f"the readers found different numbers of records: {counts}"
    return [sum(path.stat().st_size for path in paths) / 1e6 / seconds for seconds in best]


def main() -> None:
    print("| Parsing | stillbeam, MB/s | Peer, MB/s | Ratio |\n|---|---|---|---|")
    for name, (write, driver, peer_name, peer) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder))
            ours, theirs = compare(Path(folder), driver, peer)
        print(f"| {name} | {ours:.0f} | {peer_name} {theirs:.0f} | {ours / theirs:.1f} |", flush=True)


if __name__ == "__main__":
    main()
