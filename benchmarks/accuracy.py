"""Makes the tables and the picture in docs/accuracy.md. Takes about two minutes.

python -m benchmarks.accuracy [--draws 48] [--outside FOLDER]
"""

import argparse
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import stillbeam
from benchmarks import outside
from benchmarks.table import markdown
from stillbeam_drivers.records import MOTION_CHANNELS
from stillbeam_hil.simulator import Buoy, MotionSensor, Simulation, Table, Wind

DOCS = Path(__file__).resolve().parents[1] / "docs"
ANGLES, RATES, FORCES, VELOCITIES = (MOTION_CHANNELS[first : first + 3] for first in (0, 3, 6, 9))
BUOY = "buoy, 5° rms"
PLATFORMS = {
    "buoy, 2° rms": Buoy(tilt=2, wave_height=1),
    BUOY: Buoy(tilt=5, wave_height=2),
    "buoy, 7.5° rms": Buoy(tilt=7.5, wave_height=4),
    "buoy, 10° rms": Buoy(tilt=10, wave_height=6, wave_period=11),
    **{
        f"table, ±{size}° roll": Table(roll=(size, 3.1), pitch=(size / 3, 4.3), heave=(0.5, 5.3))
        for size in (5, 15, 25)
    },
    "table, ±40° yaw": Table(yaw=(40, 7.3), surge=(1, 6.1)),
}
SENSORS = {
    "attitude and velocity": MotionSensor(),
    "attitude distorted by waves, rates, accelerations": MotionSensor(channels=ANGLES + RATES + FORCES, fooled=0.3),
    "heading, biased rates and accelerations": MotionSensor(
        channels=("heading", *RATES, *FORCES), rate_bias=(0.05, -0.03, 0.04), accel_bias=(0.01, 0.02, 0.1)
    ),
    "attitude and heave": MotionSensor(channels=(*ANGLES, "heave")),
    "attitude alone": MotionSensor(channels=ANGLES),
    "attitude and velocity at 2 Hz": MotionSensor(rate=2),
    "attitude and velocity at 1 Hz": MotionSensor(rate=1),
}
LAGS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5)  # seconds
ARMS = (0.1, 0.25, 0.5, 1.0, 1.5, 2.0)  # metres
HEADINGS = (2, 5, 10, 20)  # degrees


def scored(simulation, records=None, **changes):
    """The 10-minute columns of the periods that the simulation covers, with no spike filter unless asked."""
    station = simulation.station(**{"product": {"sigma_filter": False}} | changes)
    results = stillbeam.process(station, records or simulation.records(), ["10min"])
    table = results.table()
    rows = (table.time >= simulation.start) & (table.time < simulation.start + simulation.duration)
    platform = [period.platform for period, wanted in zip(results.periods, rows, strict=True) if wanted]
    columns = {name: values[rows] for name, values in table.columns.items()}
    return columns | {name: np.array([[each.get(name, np.nan)] for each in platform]) for name in ("tilt_max", "lag")}


def errors(moving, fixed):
    """Against the same lidar standing still: TI in points and speed in percent, after and before; then peak tilt."""
    return np.broadcast_arrays(
        100 * (moving["ti"] - fixed["ti"]),
        100 * (moving["speed"] / fixed["speed"] - 1),
        100 * (moving["ti_uncompensated"] - fixed["ti"]),
        100 * (moving["speed_uncompensated"] / fixed["speed"] - 1),
        moving["tilt_max"],
    )


def one_draw(seed):
    """Errors by table and row. Each draw has its own wind, sea, and angle between them and the hull."""
    random = np.random.default_rng(seed)
    wind = Wind(speed=random.uniform(6, 16), direction=random.uniform(0, 360))
    base = Simulation(seed=seed, margin=120, wind=wind, platform=Buoy(heading=0))
    fixed = scored(base.fixed_twin())
    for name, platform in PLATFORMS.items():
        simulation = base.but(platform=platform.model_copy(update={"heading": 0.0}))
        records = simulation.records()
        yield "tilt", name, errors(scored(simulation, records), fixed)
        if name != BUOY:
            continue
        sign, arm = (-1) ** seed, np.array(simulation.lidar.lever_arm)
        for lag in LAGS:
            yield "lag", lag, errors(scored(simulation, records, motion={"lag": sign * lag}), fixed)
        found = scored(simulation, records, motion={"lag": "auto"})
        yield "lag", '"auto"', errors(found, fixed)
        yield "found", "lag", [found["lag"]]
        for axis, table in (0, "forward"), (2, "down"):
            for size in ARMS:
                wrong = {"main": {"lever_arm": (arm + sign * size * np.eye(3)[axis]).tolist()}}
                yield table, size, errors(scored(simulation, records, lidar=wrong), fixed)
        for angle in HEADINGS:
            yield (
                "heading",
                angle,
                errors(scored(simulation, records, lidar={"main": {"heading_offset": sign * angle}}), fixed),
            )
        for label, sensor in SENSORS.items():
            sensed = records | {"motion": list(simulation.but(motion=sensor).stream("motion"))}
            yield "sensor", label, errors(scored(simulation, sensed), fixed)
        wild = simulation.but(lidar={"wild": 0.05})
        yield "spikes", "none", errors(scored(simulation, records, product={"sigma_filter": 3.0}), fixed)
        yield "spikes", "5 %", errors(scored(wild, product={"sigma_filter": 3.0}), fixed)


def bias(values):
    """With the standard error of the mean over draws."""
    means = np.nanmean(values, axis=(1, 2))
    return f"{means.mean():+.2f} ± {means.std(ddof=1) / np.sqrt(len(means)):.2f}"


def rms(values):
    return f"{np.sqrt(np.nanmean(values**2)):.2f}"


def tables(found):
    after = ["TI bias", "TI rms", "Speed bias", "Speed rms"]

    def rows(name):
        return [(label, bias(e[0]), rms(e[0]), bias(e[1]), rms(e[1])) for label, e in found[name].items()]

    before = [
        (f"{e[4].mean():.0f}°", f"{np.nanmean(e[2]):+.1f}", f"{np.nanmean(e[3]):+.1f}") for e in found["tilt"].values()
    ]
    arms = [
        (size, bias(found["forward"][size][0]), bias(found["down"][size][0]), bias(found["down"][size][1]))
        for size in ARMS
    ]
    return {
        "tilt": markdown(
            ["Platform", *after, "Peak tilt", "TI bias before", "Speed bias before"],
            [row + more for row, more in zip(rows("tilt"), before, strict=True)],
        ),
        "lag": markdown(["Error in lag, s", *after], rows("lag"))
        + f'\n\nWith `"auto"`, the lag found is off by {float(rms(1000 * found["found"]["lag"])):.0f} ms rms.',
        "arm": markdown(["Error in lever arm, m", "TI bias, forward", "TI bias, down", "Speed bias, down"], arms),
        "heading": markdown(["Error in heading_offset, °", *after], rows("heading")),
        "sensor": markdown(["The sensor gives", *after], rows("sensor")),
        "spikes": markdown(["Wild values", *after], rows("spikes")),
    }


def outside_table(shared):
    sonic = outside.sonic(shared)
    pairs = {f"Sonic record: {name}, m/s": pair for name, pair in sonic.items() if isinstance(pair, tuple)}
    pairs["Morro Bay: significant wave height, m"] = outside.wave_height(shared)
    text = markdown(
        ["", "stillbeam", "Outside answer"], [(name, f"{a:.3f}", f"{b:.3f}") for name, (a, b) in pairs.items()]
    )
    return (
        f"{text}\n\nThe sonic's 1 s values of w correlate with the reference's at {sonic['w, correlation']:.3f}.\n"
        f"Uncompensated, their standard deviation is {sonic['w, uncompensated deviation']:.3f} m/s.\n"
        f"With no 3σ filter, the conical scan gives NCAR's winds to {outside.ncar_errors(shared).max():.0e} m/s."
    )


def draw(found):
    figure, panels = plt.subplots(2, 3, figsize=(11, 6), sharex="col", layout="constrained")
    for row, (ours, before, label) in enumerate([(0, 2, "TI bias, points"), (1, 3, "Speed bias, %")]):
        tilt, lag, arm = panels[row]
        for kind, colour in ("buoy", "C0"), ("roll", "C2"):
            runs = [e for name, e in found["tilt"].items() if kind in name]
            peaks, name = [e[4].mean() for e in runs], kind.replace("roll", "table")
            tilt.plot(
                peaks, [np.nanmean(e[before]) for e in runs], "o--", color=colour, mfc="w", label=f"{name}, before"
            )
            tilt.plot(peaks, [np.nanmean(e[ours]) for e in runs], "o-", color=colour, label=f"{name}, compensated")
        lag.plot(LAGS, [np.nanmean(found["lag"][each][ours]) for each in LAGS], "o-")
        for axis in "forward", "down":
            arm.plot(ARMS, [np.nanmean(found[axis][each][ours]) for each in ARMS], "o-", label=axis)
        tilt.set_ylabel(label)
    for panel, label in zip(panels[1], ("Peak tilt, °", "Error in lag, s", "Error in lever arm, m"), strict=True):
        panel.set_xlabel(label)
    for panel in panels.flat:
        panel.grid(alpha=0.3)
    panels[1, 2].set_ylim(panels[1, 1].get_ylim()[1] * np.array([-0.5, 0.5]))
    panels[0, 0].legend(frameon=False, fontsize=8)
    panels[0, 2].legend(frameon=False)
    figure.suptitle("Simulated: a moving pulsed lidar against the same lidar standing still")
    figure.savefig(DOCS / "images" / "accuracy.png", dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=48)
    parser.add_argument("--outside", type=Path, help="the folder that holds samples/; without it that table stays")
    arguments = parser.parse_args()
    collected = {}
    for seed in range(arguments.draws):
        print(f"draw {seed + 1} of {arguments.draws}", flush=True)
        for table, row, values in one_draw(seed):
            collected.setdefault(table, {}).setdefault(row, []).append(values)
    # Each as (quantities, draws, periods, heights).
    found = {table: {row: np.swapaxes(each, 0, 1) for row, each in rows.items()} for table, rows in collected.items()}
    made = tables(found) | ({"outside": outside_table(arguments.outside)} if arguments.outside else {})
    page = (DOCS / "accuracy.md").read_text()
    for name, text in made.items():
        page = re.sub(
            f"(<!-- {name} -->\n).*?(<!-- end -->)", lambda m, text=text: f"{m[1]}{text}\n{m[2]}", page, flags=re.S
        )
    (DOCS / "accuracy.md").write_text(page)
    draw(found)


if __name__ == "__main__":
    main()
