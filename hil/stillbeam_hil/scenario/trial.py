"""A scenario against a real daemon that the rig starts, kills and starves itself."""

import contextlib
import random
import resource
import signal
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import tomlkit

from stillbeam.store.recordings import latest_recordings
from stillbeam_hil.player import Player
from stillbeam_hil.processes import READY, Process, stillbeam
from stillbeam_hil.scenario.clock import StationClock
from stillbeam_hil.scenario.judge import Judge, log_complaints, mismatches
from stillbeam_hil.scenario.model import Fault, Scenario
from stillbeam_hil.scenario.stage import Cue, cable_cues, perform, staged
from stillbeam_hil.shore import Shore, running_shore
from stillbeam_hil.simulator.simulation import PERIOD, merged

RECORDED_WITHIN = 1.0  # seconds: what the daemon promises of its input
TORN_BYTES = 200
LAST_WRITE = 5.0  # seconds of data before a tear that get a write of their own; played fast, one holds minutes
SHORE_PATIENCE = 120.0  # seconds


def run_scenario(scenario: Scenario, folder: Path, tell: Callable[[str], None]) -> list[str]:
    """All that was not as expected. The station, its log and its results stay in the folder."""
    station_file, judge = folder / "station.toml", Judge(scenario, folder)
    with contextlib.ExitStack() as stack:
        player, station = stack.enter_context(staged(scenario, folder))
        shore = stack.enter_context(running_shore(folder)) if scenario.shore else None
        station = merged(station, {"mqtt": {"url": shore.broker}}) if shore else station
        station_file.write_text(tomlkit.dumps(station), encoding="utf-8")
        data = folder / station["station"]["data"]
        trial = Trial(scenario, player, station_file, data)
        stack.callback(
            lambda: (folder / "daemon.log").write_text("\n".join([*trial.daemon.lines, ""]), encoding="utf-8")
        )
        stack.enter_context(trial.daemon)
        trial.start()
        perform(scenario, [*cable_cues(scenario, player.ports), *trial.cues()], trial.play, tell)
        if shore:
            _await_summaries(scenario, shore, station["station"]["name"])
        status = trial.daemon.stop()
    complaints = [f"the daemon ended with status {status} on SIGTERM"] if status else []
    complaints += log_complaints(trial.daemon.lines, scenario.logged)
    if shore:
        stillbeam("export", "--database", shore.database, "--out", folder / "ashore")
        complaints += (f"ashore, {each}" for each in judge.complaints(folder / "ashore" / "10min.csv", quantised=True))
    stillbeam("export", "--database", data / "stillbeam.db", "--out", folder / "stored")
    complaints += judge.complaints(folder / "stored" / "10min.csv")
    if scenario.reproducible:
        stillbeam("replay", station_file, "--recordings", data, "--out", folder / "replayed")
        complaints += (
            f"the recordings replay otherwise: {each}" for each in mismatches(folder / "stored", folder / "replayed")
        )
    return complaints


class Trial:
    def __init__(self, scenario: Scenario, player: Player, station_file: Path, data: Path) -> None:
        self.scenario, self.player, self.data = scenario, player, data
        self.clock = StationClock(station_file.with_name("clock"))
        self.daemon = Process("run", station_file, environment=self.clock.environment if scenario.needs_clock else {})
        self._disk_full = False
        self._chance = random.Random(scenario.simulation.seed)
        player.watch(self.daemon.check)
        for fault in scenario.fault:
            if fault.kind == "clock" and fault.at == -scenario.simulation.margin:  # wrong from the daemon's start
                self.clock.set_error(fault.offset(scenario.simulation.start))

    def start(self) -> None:
        self.clock.hold(self.player.time)
        self.daemon.start()
        self._fill_disk(self._disk_full)
        self.daemon.wait_for(READY)

    def play(self, speed: float, until: float, drain: bool) -> None:
        if self.scenario.needs_clock and not self.clock.running:
            self.player.anchor = self.clock.run(self.player.time, speed), self.player.time
        self.player.play(speed, until, drain)
        self.daemon.check()

    def cues(self) -> Iterator[Cue]:
        for fault in self.scenario.fault:
            match fault.kind:
                case "clock":
                    error = fault.offset(self.scenario.simulation.start)
                    yield Cue(
                        fault.at, f"put the clock off by {error:+.0f} s", partial(self.clock.set_error, error), False
                    )
                    yield Cue(fault.until, "put the clock right", partial(self.clock.set_error, 0.0), False)
                case "full-disk":
                    yield Cue(fault.at, "fill the disk", partial(self._fill_disk, True))
                    yield Cue(fault.until, "free the disk", partial(self._fill_disk, False))
                case "kill":
                    for _ in range(fault.times):
                        moment = fault.at + self._chance.random() * (fault.lasts or 0)
                        yield Cue(moment, "kill -9, and start again", partial(self._kill, fault), fault.settle)
                case "power-cut":
                    yield Cue(fault.at - LAST_WRITE, "let the daemon catch up", partial(time.sleep, RECORDED_WITHIN))
                    yield Cue(fault.at, "kill -9, tear the open files, and start again", partial(self._kill, fault))
                case "garble":
                    yield Cue(fault.at, f"kill -9, garble {fault.files}, and start again", partial(self._kill, fault))

    def _kill(self, fault: Fault) -> None:
        if fault.settle or fault.kind != "kill":
            time.sleep(RECORDED_WITHIN)
        self.daemon.stop(signal.SIGKILL)
        if fault.kind == "power-cut":
            self._tear()
        for path in self.data.glob(fault.files) if fault.kind == "garble" else ():
            if path.is_file():
                path.write_bytes(self._chance.randbytes(path.stat().st_size))
        self.start()

    def _tear(self) -> None:
        """As a power cut leaves files: the recording's last bytes never written, and half a page after the log's."""
        for recording in latest_recordings(self.data, 1):
            with recording.path.open("r+b") as file:
                file.seek(max(recording.size - TORN_BYTES, 0))
                file.write(bytes(4096))
        for log in self.data.glob("*.db-wal"):
            with log.open("ab") as file:
                file.write(self._chance.randbytes(2048))

    def _fill_disk(self, full: bool) -> None:
        """A file-size limit of nothing fails every write of that one process, and needs no privilege."""
        self._disk_full = full
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.prlimit(self.daemon.pid, resource.RLIMIT_FSIZE, (0 if full else hard, hard))


def _await_summaries(scenario: Scenario, shore: Shore, station: str) -> None:
    """Those that never come are left for the judge to name."""
    simulation, deadline = scenario.simulation, time.monotonic() + SHORE_PATIENCE
    lost = {period for each in scenario.expect if each.missing for period in each.periods or ()}
    for period in set(range(int(simulation.duration // PERIOD))) - lost:
        while not shore.period(station, simulation.start + period * PERIOD) and time.monotonic() < deadline:
            time.sleep(0.1)
