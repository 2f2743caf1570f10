"""A long run of one daemon: kills in the first half, and none in the second, where a leak would show."""

import math
import random
import signal
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import tomlkit

from stillbeam_hil.player import Player
from stillbeam_hil.processes import READY, Process, stillbeam
from stillbeam_hil.scenario.judge import log_complaints, mismatches, read_rows
from stillbeam_hil.scenario.model import Scenario
from stillbeam_hil.scenario.stage import staged
from stillbeam_hil.scenario.trial import RECORDED_WITHIN
from stillbeam_hil.simulator import Simulation
from stillbeam_hil.simulator.simulation import PERIOD

SIZE = (
    "simulation.heights=[40, 100]",
    "simulation.wind.weather=0.25",
    "simulation.lidar.interval=1.0",
    "simulation.motion.rate=2",
)
DAY = 86400
RUN_UP_SPEED = 20.0  # before a kill, so that the second of input which it may cost is not whole periods
LOOKS = 60  # at memory and open files, over the second half
MAX_GROWTH = 5.0  # MiB
MAX_SPEED_ERROR = 0.05  # of a period's mean, against the cup's


class Report(NamedTuple):
    table: str
    complaints: list[str]


class Usage(NamedTuple):
    """What Linux tells of a process."""

    memory: float  # MiB resident
    files: int
    threads: int
    cpu: float  # seconds
    written: int  # bytes that reach the disk, in whole pages

    @classmethod
    def of(cls, pid: int) -> "Usage":
        process = Path("/proc", str(pid))
        lines = (process / "status").read_text().splitlines() + (process / "io").read_text().splitlines()
        told = {name: value.split()[0] for name, _, value in (line.partition(":") for line in lines) if value.split()}
        ticks = sum(map(int, (process / "stat").read_text().rpartition(")")[2].split()[11:13]))
        files = len(list((process / "fd").iterdir()))
        return cls(int(told["VmRSS"]) / 1024, files, int(told["Threads"]), ticks / 100, int(told["write_bytes"]))


def run_soak(
    scenario: Scenario, days: float, kills: int, speed: float, folder: Path, tell: Callable[[str], None]
) -> Report:
    periods = max(math.ceil(round(days * DAY / PERIOD, 6)), 2)
    simulation = scenario.simulation.but(duration=periods * PERIOD)
    scenario = scenario.model_copy(update={"simulation": simulation})
    chance, began, station_file = random.Random(simulation.seed), time.monotonic(), folder / "station.toml"
    half = simulation.duration / 2 if kills else 0.0
    looks, log = [], Counter[str]()
    with staged(scenario, folder) as (player, station), Process("run", station_file) as daemon:
        station_file.write_text(tomlkit.dumps(station), encoding="utf-8")
        player.watch(daemon.check)
        daemon.start().wait_for(READY)
        for number, moment in enumerate(sorted(_kill_times(kills, half, chance)), 1):
            _kill(daemon, player, simulation.start + moment, speed, chance)
            log.update(log_complaints(daemon.lines, ()))
            daemon.lines.clear()
            tell(f"day {moment / DAY:5.2f}: kill {number} of {kills}")
        for look in range(LOOKS + 1):
            moment = half + (simulation.duration - half) * look / LOOKS
            player.play(speed, simulation.start + moment)
            looks.append(usage := Usage.of(daemon.pid))
            tell(f"day {moment / DAY:5.2f}: {usage.memory:.1f} MiB, {usage.files} open files, {usage.threads} threads")
        player.play(speed)
        status = daemon.stop()
        log.update(log_complaints(daemon.lines, ()))

    data, quiet_days = folder / station["station"]["data"], (simulation.duration - half) / DAY
    stillbeam("export", "--database", data / "stillbeam.db", "--out", folder / "stored", "--only", "10min")
    figures, complaints = _periods(simulation, folder / "stored" / "10min.csv")
    stillbeam("replay", station_file, "--recordings", data, "--out", folder / "replayed", "--only", "10min")
    unlike = list(mismatches(folder / "stored", folder / "replayed", ["10min"]))
    figures["A replay of the recordings"] = "differs" if unlike else "gives every stored 10-minute value"
    complaints += unlike
    early, late = looks[LOOKS // 4 : LOOKS // 2], looks[-LOOKS // 4 :]  # the first quarter fills caches and history
    memory, files = (
        [statistics.median(getattr(each, name) for each in part) for part in (early, late)]
        for name in ("memory", "files")
    )
    kept = {
        name: sum(file.stat().st_size for file in data.rglob(pattern))
        for name, pattern in [("recordings", "*.gz"), ("database", "*.db*")]
    }
    figures = {"Simulated days": f"{simulation.duration / DAY:.3g}", "Kills": str(kills), **figures}
    figures |= {
        "Memory, second and last quarter of the run without kills": f"{memory[0]:.1f} and {memory[1]:.1f} MiB",
        "Open files, the same": f"{files[0]:g} and {files[1]:g}",
        "Written to disk": f"{(looks[-1].written - looks[0].written) / quiet_days / 1e6:.1f} MB a day",
        **{
            f"Kept in the {name}": f"{size / (simulation.duration + 2 * simulation.margin) * DAY / 1e6:.1f} MB a day"
            for name, size in kept.items()
        },
        "The daemon's CPU time": f"{(looks[-1].cpu - looks[0].cpu) / quiet_days:.1f} s a day",
        "Time taken": f"{(time.monotonic() - began) / 60:.0f} minutes",
    }
    complaints += [*log, *[f"the daemon ended with status {status} on SIGTERM"] * bool(status)]
    complaints += [f"memory grew by {memory[1] - memory[0]:.1f} MiB"] * (memory[1] - memory[0] > MAX_GROWTH)
    complaints += [f"open files grew by {files[1] - files[0]:g}"] * (files[1] - files[0] > 1)
    return Report(
        "\n".join(["| Figure | Value |", "|---|---|", *(f"| {name} | {value} |" for name, value in figures.items())]),
        complaints,
    )


def _kill_times(kills: int, span: float, chance: random.Random) -> Iterator[float]:
    """Every other one falls just after a period's end, when the daemon closes it, stores it and starts a new file."""
    for number in range(kills):
        moment = (number + chance.random()) * span / kills
        yield moment // PERIOD * PERIOD + chance.uniform(0, 40) if number % 2 else moment


def _kill(daemon: Process, player: Player, moment: float, speed: float, chance: random.Random) -> None:
    """With data flowing. One time in ten, the daemon is killed again while it starts."""
    run_up = min(speed, RUN_UP_SPEED)
    player.play(speed, moment - run_up * RECORDED_WITHIN)
    player.play(run_up, moment, drain=False)
    daemon.check()
    daemon.stop(signal.SIGKILL)
    if chance.random() < 0.1:
        daemon.start()
        time.sleep(chance.uniform(0, 3))
        daemon.stop(signal.SIGKILL)
    daemon.start().wait_for(READY)


def _periods(simulation: Simulation, results: Path) -> tuple[dict[str, str], list[str]]:
    truth, rows = simulation.truth(), read_rows(results)
    keys = [(int(datetime.fromisoformat(row["time"]).timestamp()), float(row["height"])) for row in rows]
    whole = {key: row for key, row in zip(keys, rows, strict=True) if row["speed"] and "partial" not in row["flags"]}
    wanted = {
        (start, height): speed
        for start, speeds in zip(truth.time.tolist(), truth.speed.tolist(), strict=True)
        for height, speed in zip(truth.height.tolist(), speeds, strict=True)
    }
    lost = sorted({start for start, _ in wanted.keys() - whole.keys()})
    most = math.ceil(PERIOD / simulation.lidar.interval)  # beams; more means that some were counted twice
    twice = {key for key, count in Counter(keys).items() if count > 1}
    doubled = sorted({start for start, _ in twice | {key for key, row in whole.items() if int(row["count"]) > most}})
    found = [key for key in wanted if key in whole]
    errors = [abs(float(whole[key]["speed"]) / wanted[key] - 1) for key in found] or [math.nan]
    availability = [float(whole[key]["availability"]) for key in found] or [math.nan]
    rms = math.hypot(*errors) / math.sqrt(len(errors))
    figures = {
        "Periods": f"{len(truth.time)} played, {len(lost)} lost, {len(doubled)} doubled",
        "Availability": f"{statistics.fmean(availability):.2%} on average, {min(availability):.1%} at the lowest",
        "Speed against the simulated cup": f"{rms:.2%} rms, {max(errors):.1%} at the worst",
    }
    complaints = [
        f"the period at Unix time {start} is {what}"
        for what, starts in [("lost", lost), ("doubled", doubled)]
        for start in starts
    ]
    return figures, complaints + [f"a speed is off by {max(errors):.1%}"] * (max(errors) > MAX_SPEED_ERROR)
