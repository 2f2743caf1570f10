"""The demo from start to end. Every process that it starts, and every file, goes when it does."""

import contextlib
import importlib.util
import tempfile
import time
from pathlib import Path

import click
import numpy as np

from stillbeam.results import Period
from stillbeam_drivers.errors import import_extra
from stillbeam_hil.cases import write_case
from stillbeam_hil.demo import screen, storm
from stillbeam_hil.player import Player
from stillbeam_hil.processes import PATIENCE, READY, Process, Stopped, end_on_signals, stillbeam
from stillbeam_hil.scenario.judge import read_rows
from stillbeam_hil.shore import Shore, running_shore
from stillbeam_hil.simulator import Simulation
from stillbeam_hil.simulator.geometry import Array
from stillbeam_hil.simulator.simulation import PERIOD

PERIODS = 3
SPEED = 500.0  # times real time
CLOSING = 130.0  # seconds of data after its end within which a period closes


def run_demo(page: bool) -> None:
    import_extra("iotcore", "demo")
    end_on_signals()
    simulation = storm.storm(time.time())
    shown = simulation.but(duration=PERIODS * PERIOD)
    screen.introduction()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stillbeam-demo-")))
        player = stack.enter_context(Player.on_ptys(storm.tracks(simulation), folder / "ports"))
        with screen.step("Starting a broker and the collector"):
            shore = stack.enter_context(running_shore(folder))
        station_file = folder / "station.toml"
        station_file.write_text(storm.station_toml(simulation, player.sources, shore.broker), encoding="utf-8")
        daemon = stack.enter_context(Process("run", station_file))
        player.watch(daemon.check)
        with screen.step("Starting the daemon (the first start compiles its kernels)"):
            daemon.start().wait_for(READY)
        with screen.step("Measuring the same wind with the same lidar on land"):
            truth, fixed_ti = shown.truth(), _fixed_ti(shown, folder / "land")

        screen.heading()
        compared = []
        for index, start in enumerate(truth.time.tolist()):
            player.play(SPEED, start + PERIOD + CLOSING)
            received = _received(shore, daemon, simulation.name, start)
            (table,) = received.at("10min")
            speeds = truth.speed[index], table["speed_uncompensated"][0], table["speed"][0]
            intensities = truth.ti[index], fixed_ti[index], table["ti_uncompensated"][0], table["ti"][0]
            compared.append(screen.Comparison(*speeds, *(100 * each for each in intensities)))
            screen.period(received, table.height, compared[-1])
        screen.conclusion(compared)

        if page and importlib.util.find_spec("fastapi") is None:
            screen.say("\nWith the 'page' extra installed, the demo goes on to show the buoy on a web page.")
        elif page:
            _keep_showing(stack.enter_context(Process("serve", "--database", shore.database, "--port", 0)), player)


def _fixed_ti(simulation: Simulation, folder: Path) -> Array:
    """(periods, heights)"""
    stillbeam("replay", write_case(simulation.fixed_twin(), folder), "--out", folder / "results", "--only", "10min")
    wanted = {row["time"][:19] for row in read_rows(folder / "truth.csv")}
    rows = [row for row in read_rows(folder / "results" / "10min.csv") if row["time"][:19] in wanted]
    return np.array([float(row["ti"]) for row in rows]).reshape(PERIODS, -1)


def _received(shore: Shore, daemon: Process, station: str, start: int) -> Period:
    deadline = time.monotonic() + PATIENCE
    while not (period := shore.period(station, start)):
        daemon.check()
        if time.monotonic() > deadline:
            raise Stopped("\n  ".join(["no summary came ashore", *daemon.lines, *shore.collector.lines]))
        time.sleep(0.05)
    return period


def _keep_showing(server: Process, player: Player) -> None:
    """Catch up with the present, and from then on play in real time."""
    address = server.start().wait_for(r"http://127\.0\.0\.1:\d+/?")[0]
    screen.say(
        f"\nThe buoy goes on measuring. See it at {click.style(address, bold=True, underline=True)}  (Ctrl-C stops)"
    )
    try:
        player.play(until=time.time())
        while not player.finished:
            player.play(until=time.time(), drain=False)
            server.check()
            time.sleep(0.25)
    except KeyboardInterrupt:
        screen.say()
