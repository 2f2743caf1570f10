"""`stillbeam-rig play`: instruments for a station that somebody else runs."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from stillbeam.store.recordings import FOLDER, SUFFIX
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest
from stillbeam_hil import recorded
from stillbeam_hil.cases import instrument_tables
from stillbeam_hil.player import Player
from stillbeam_hil.ports.opening import open_port
from stillbeam_hil.scenario.load import built_in, read_toml
from stillbeam_hil.scenario.model import OF_INSTRUMENTS, Scenario
from stillbeam_hil.scenario.stage import cable_cues, perform, staged
from stillbeam_hil.simulator.simulation import PERIOD, merged

Tell = Callable[[str], None]
MARK = "# Written by stillbeam-rig play, which writes it again each time.\n"


def is_scenario(source: str | None) -> bool:
    if source is None or not Path(source).exists():
        return source is None or source in built_in() or not Path(source).suffix or source.endswith(".toml")
    path = Path(source)
    if path.is_dir():
        return source in built_in() and not (path / FOLDER).is_dir() and not (path / "station.toml").exists()
    return path.suffix.lower() == ".toml" and "product" not in read_toml(path)


def starting_at(scenario: Scenario, start: float) -> Scenario:
    return scenario.model_copy(update={"simulation": scenario.simulation.but(start=int(start))})


def play_scenario(scenario: Scenario, folder: Path, now: bool, tell: Tell) -> None:
    """With `now`, its stamps are the present time, so it waits until its data are due."""
    margin = scenario.simulation.margin
    if now:
        scenario = starting_at(scenario, math.ceil((time.time() + margin) / PERIOD) * PERIOD)
    for kind in sorted({fault.kind for fault in scenario.fault} - set(OF_INSTRUMENTS)):
        tell(f"Left out: the {kind} faults, which only `stillbeam-rig run` can cause.")
    with staged(scenario, folder) as (player, station):
        _announce(player, station, folder, tell)
        if now:
            first = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(scenario.simulation.start))
            tell(f"Data begin in {max(player.time - time.time(), 0):.0f} s. Judge the results with --start {first}")
            player.anchor = time.monotonic(), time.time()
        perform(scenario, cable_cues(scenario, player.ports), player.play, tell)


def play_recorded(
    source: Path, ports: Mapping[str, str], folder: Path, speed: float, byte_rate: float | None, tell: Tell
) -> None:
    if source.name.endswith(SUFFIX) or (source.is_dir() and any(source.rglob(f"*{SUFFIX}"))):
        tracks, station = recorded.from_recordings(source)
    elif source.suffix.lower() == ".toml" or (source / "station.toml").is_file():
        tracks, station = recorded.from_station(source / "station.toml" if source.is_dir() else source, byte_rate)
    else:
        tracks, station = recorded.from_file(source, byte_rate)
    for name in ports.keys() - tracks.keys():
        raise InputError(f"--port {name}: {source} has no such instrument; {suggest(name, tracks)}")
    with contextlib.ExitStack() as stack:
        opened = {
            name: stack.enter_context(contextlib.closing(open_port(ports.get(name, "pty"), folder / "ports" / name)))
            for name in tracks
        }
        player = Player(tracks, opened)
        for name, table in instrument_tables(station).items():
            table["source"] = player.sources[name]
        _announce(player, station and merged(station, {"station": {"data": "data"}}), folder, tell)
        player.play(speed)


def _announce(player: Player, station: Mapping[str, Any], folder: Path, tell: Tell) -> None:
    station_file = folder / "station.toml"
    if station and station_file.exists() and not station_file.read_bytes().startswith(MARK.encode()):
        raise InputError(f"{station_file} is not the rig's to overwrite; give another --folder")
    for name, port in player.ports.items():
        port.patience = math.inf
        tell(f"{name:14} {port.source}")
    if station:
        folder.mkdir(parents=True, exist_ok=True)
        station_file.write_text(MARK + tomlkit.dumps(station), encoding="utf-8")
        tell(f"To read them:  stillbeam run {station_file}")
    tell("Playing once the ports are open. Ctrl-C stops.")
