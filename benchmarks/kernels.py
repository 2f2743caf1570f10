"""The core beside vectorised NumPy, on one thread: python -m benchmarks.kernels

Both sides turn each beam by the platform's attitude, add its velocity, and fit a wind to each scan and gate, with 5 %
of the radial speeds missing. stillbeam goes through the three kernels that its pipeline calls for that.
"""

import collections
import re
import time
import timeit

import numpy as np

import stillbeam
from benchmarks.table import print_table
from stillbeam.core.fit import fit_winds
from stillbeam.core.lanes import LANES
from stillbeam.core.motion.track import orient
from stillbeam.core.sight import compensate
from stillbeam_drivers import jit

SHAPES = {"pulsed": (4, 12), "continuous-wave": (50, 10), "scanning": (24, 200)}  # beams in a scan, gates
BATCH = 1_200_000  # radial speeds
WIND = np.array([8.0, 6.0, 0.0])
START = 1772323200
PAIRS = np.triu_indices(3)
SPARE = np.empty(0, np.int64)
GATE_KERNELS = ("screen", "pick", "mean_wind", "move_to_levels", "drop_spikes", "fit_winds", "give_signs")


def to_earth(vector, angles):
    """Three plane rotations, on (3, ...) arrays."""
    vector, sines, cosines = list(vector), np.sin(angles), np.cos(angles)
    for axis in range(3):
        a, b = (axis + 1) % 3, (axis + 2) % 3
        vector[a], vector[b] = (
            cosines[axis] * vector[a] - sines[axis] * vector[b],
            sines[axis] * vector[a] + cosines[axis] * vector[b],
        )
    return np.array(vector)


def with_numpy(body, angles, velocity, radial):
    """Normal equations by matrix products, solved by cofactors. Gives (3, scans, gates)."""
    n = to_earth(body, angles)  # (3, scans, beams)
    good = radial == radial
    true = np.where(good, radial + (n * velocity).sum(axis=0)[..., None], 0)
    right = np.moveaxis(np.moveaxis(n, 0, 1) @ true, 1, 0)
    xx, xy, xz, yy, yz, zz = np.moveaxis(np.moveaxis(n[PAIRS[0]] * n[PAIRS[1]], 0, 1) @ good.astype(float), 1, 0)
    first = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    second = first[1], xx * zz - xz * xz, xy * xz - xx * yz
    third = first[2], second[2], xx * yy - xy * xy
    determinant = xx * first[0] + xy * first[1] + xz * first[2]
    scale = 1 / np.where(determinant > 1e-6, determinant, np.nan)
    return np.array([(a * right[0] + b * right[1] + c * right[2]) * scale for a, b, c in (first, second, third)])


def both_sides(scans, beams, gates):
    """The same work as a call for each side, each given its data in the form in which it would hold it."""
    random, azimuth = np.random.default_rng(0), np.linspace(0, 2 * np.pi, beams, endpoint=False)
    cone = np.array([np.cos(azimuth) / 2, np.sin(azimuth) / 2, np.full(beams, -np.sqrt(3) / 2)])
    body = np.repeat(cone[:, None], scans, axis=1)
    angles, velocity = random.normal(0, [[[[0.1]]], [[[0.5]]]], (2, 3, scans, beams))
    radial = (to_earth(body, angles) * (WIND[:, None, None] - velocity)).sum(axis=0)[..., None].repeat(gates, axis=2)
    radial[random.random(radial.shape) < 0.05] = np.nan

    grid = np.zeros((scans * beams, 16), np.float32)
    grid[:, :3], grid[:, 9:12] = np.degrees(angles).reshape(3, -1).T, velocity.reshape(3, -1).T
    flat_body, flat_radial = body.reshape(3, -1).astype(np.float32), radial.reshape(-1, gates).astype(np.float32)
    rows, arm = np.arange(scans * beams), np.zeros(3)
    middle, bounds = rows.astype(float), beams * np.arange(scans + 1)
    level, fewest = np.zeros(scans, bool), np.full(gates, 3, np.float32)

    def ours():
        sight = compensate(flat_body, middle, 0.0, orient(grid), arm, 0.0)
        return fit_winds(sight, flat_radial, rows, bounds, SPARE, level, fewest, 10.0)[0]

    def theirs():
        return with_numpy(body, angles, velocity, radial)

    assert np.nanmax(np.abs(ours() - theirs())) < 1e-2
    assert np.nanmedian(np.abs(ours()[0] - WIND[0])) < 1e-4
    return ours, theirs


def best_of(calls, number=1, rounds=9):
    """Seconds for one call of each, taken in turns."""
    return np.min([[timeit.timeit(call, number=number) / number for call in calls] for _ in range(rounds)], axis=0)


def pipeline_run(interval, aboard):
    """Twenty periods of conical scans at 200 heights, from arrays to 10-minute values. Gives the call and its size."""
    random, number = np.random.default_rng(0), np.arange(round(12000 / interval))
    azimuth, ranges = number % 24 * 15.0, 45 + 15 * np.arange(200.0)
    radial = 5 * np.cos(np.radians(azimuth - 37))[:, None] + random.normal(0, 0.4, (len(number), 200))
    radial[random.random(radial.shape) < 0.05] = np.nan
    cnr = random.normal(-15, 3, radial.shape)
    records = {"lidar.main": stillbeam.Beams(START + (number + 0.5) * interval, azimuth, 60, ranges, radial, cnr)}
    product = {"name": "wind", "method": "profile", "lidar": "main", "heights": (ranges * np.sqrt(3) / 2).tolist()}
    tables = {
        "station": {"name": "bench"},
        "lidar": {"main": {"min_cnr": -25, "dwell": interval}},
        "product": [product],
    }
    if aboard:
        seconds, tables["motion"] = np.arange(-20, 120_020) / 10, {}
        channels = dict.fromkeys(("heading", "rate_x", "rate_y", "rate_z", "vel_north", "vel_east", "vel_down"), 0)
        tilt = {"roll": 5 * np.sin(2 * seconds), "pitch": 4 * np.sin(1.7 * seconds)}
        records["motion"] = stillbeam.Motion.of(START + seconds, **tilt, **channels)
    station = stillbeam.Station.model_validate(tables)
    return lambda: stillbeam.process(station, records, ["10min"]), radial.size


def kernel_times(run):
    """Seconds in each kernel during one run, at best."""
    best, call = {}, jit.Kernel.__call__

    def timed(kernel, *arguments):
        started = time.perf_counter()
        result = call(kernel, *arguments)
        spent[kernel.function.__name__] += time.perf_counter() - started
        return result

    jit.Kernel.__call__ = timed
    try:
        for _ in range(7):
            spent = collections.Counter()
            run()
            best = {name: min(seconds, best.get(name, np.inf)) for name, seconds in spent.items()}
    finally:
        jit.Kernel.__call__ = call
    return best


def vector_share(name):
    """Of a kernel's floating-point instructions, the share that work on whole vectors."""
    (kernel,) = (each for each in jit._kernels if each.function.__name__ == name)
    (code,) = kernel.compile(None).inspect_llvm().values()
    operations = re.findall(r"= f(?:add|sub|mul|div|cmp) ([^%]*)", code)
    assert not any(re.search(r"\b(fast|nnan|ninf)\b", each) for each in operations), f"{name} may lose a NaN"
    return sum(f"<{LANES} x float>" in each for each in operations) / len(operations)


def limits():
    """Each kernel beside a plain copy of one period's radial speeds, which reads and writes 4 bytes for each."""
    run, size = pipeline_run(1.0, aboard=False)
    times, source = kernel_times(run), np.ones((660, 200), np.float32)
    target = source.copy()
    (copy,) = best_of([lambda: np.copyto(target, source)], 50) / (600 * 200)
    passes = {"screen": 1.5, "pick": 2, "mean_wind": 1, "drop_spikes": 1.5, "fit_winds": 0.5}
    for name in GATE_KERNELS:
        each = times.get(name, np.nan) / size
        figures = (f"{each * 1e9:.2f}", f"{each / (copy * passes[name]):.1f}") if name in passes else ("", "")
        yield f"`{name}`", *figures, f"{vector_share(name):.0%}"
    (whole,) = best_of([run])
    yield "other kernels", f"{sum(s for name, s in times.items() if name not in passes) / size * 1e9:.2f}", "", ""
    yield "Python between them", f"{(whole - sum(times.values())) / size * 1e9:.2f}", "", ""


def main():
    rows, peer = [], 0.0
    for name, (beams, gates) in SHAPES.items():
        ours, peer = BATCH / best_of(both_sides(BATCH // (beams * gates), beams, gates)) / 1e6
        one, theirs = 1e6 * best_of(both_sides(1, beams, gates), 300)
        rows.append(
            (
                name,
                f"{ours:.0f}",
                f"{peer:.0f}",
                f"{ours / peer:.1f}",
                f"{one:.1f}",
                f"{theirs:.0f}",
                f"{theirs / one:.1f}",
            )
        )
    print_table(("Shape", "Million/s", "NumPy", "Ratio", "One scan, µs", "NumPy", "Ratio"), rows)

    rows, (_, numpy) = [], both_sides(BATCH // 4800, 24, 200)
    for interval, aboard in (1.0, False), (0.1, False), (1.0, True), (0.1, True):
        run, size = pipeline_run(interval, aboard)
        ours, peer = np.array([size, BATCH]) / best_of([run, numpy]) / 1e6
        name = f"{'aboard' if aboard else 'ashore'}, beams at {1 / interval:g} Hz"
        rows.append((name, f"{ours:.0f}", f"{peer:.0f}", f"{ours / peer:.2f}"))
    print_table(("Whole pipeline", "Million/s", "NumPy", "Ratio"), rows)
    print_table(("Kernel", "ns a radial speed", "Times a copy of its bytes", "Vector instructions"), limits())


if __name__ == "__main__":
    main()
