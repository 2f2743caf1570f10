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

from stillbeam.service.control import listen
from stillbeam.store.entries import Data
from stillbeam.store.recordings import Reader, Unreadable, latest_recordings, list_recordings
from stillbeam_hil.player import Player
from stillbeam_hil.processes import PATIENCE, READY, Process, Stopped, stillbeam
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
        if scenario.needs_clock:
            player.move_clock = self._move_clock
        for fault in scenario.fault:
            if fault.kind == "clock" and fault.at == -scenario.simulation.margin:  # wrong from the daemon's start
                self.clock.set_error(fault.offset(scenario.simulation.start))

    def start(self) -> None:
        self.clock.move_to(self.player.time)
        self.daemon.start()
        self._fill_disk(self._disk_full)
        self.daemon.wait_for(READY)

    def play(self, speed: float, until: float, drain: bool) -> None:
        self.player.play(speed, until, drain)
        self.daemon.check()

    def cues(self) -> Iterator[Cue]:
        for fault in self.scenario.fault:
            match fault.kind:
                case "clock":
                    error = fault.offset(self.scenario.simulation.start)
                    yield Cue(fault.at, f"put the clock off by {error:+.0f} s", partial(self._step_clock, error))
                    yield Cue(fault.until, "put the clock right", partial(self._step_clock, 0.0))
                case "full-disk":
                    yield Cue(fault.at, "fill the disk", partial(self._fill_disk, True))
                    yield Cue(fault.until, "free the disk", partial(self._fill_disk, False))
                case "kill":
                    for _ in range(fault.times):
                        moment = fault.at + self._chance.random() * (fault.lasts or 0)
                        if self.scenario.speed and not fault.settle:  # so a busy computer loses no more than promised
                            earlier = moment - self.scenario.speed * RECORDED_WITHIN
                            yield Cue(earlier, "let the daemon catch up", self._await_recording)
                        yield Cue(moment, "kill -9, and start again", partial(self._kill, fault), fault.settle)
                case "power-cut":
                    yield Cue(fault.at - LAST_WRITE, "let the daemon catch up", self._await_recording)
                    yield Cue(fault.at, "kill -9, tear the open files, and start again", partial(self._kill, fault))
                case "garble":
                    yield Cue(fault.at, f"kill -9, garble {fault.files}, and start again", partial(self._kill, fault))

    def _move_clock(self, moment: float) -> None:
        for port in self.player.ports.values():
            port.await_reading()
        self.clock.move_to(moment)

    def _step_clock(self, error: float) -> None:
        """The daemon dates its input as it takes it, so all that came before the step must have been taken."""
        self._move_clock(self.player.time)
        self._await_turn()
        self.clock.set_error(error)
        self._await_turn()

    def _await_turn(self) -> None:
        """The daemon gives its status at the end of a turn, so a whole one lies between two answers."""
        for _ in range(2):
            next(listen(self.data, PATIENCE), None)

    def _await_recording(self) -> None:
        deadline = time.monotonic() + PATIENCE
        for name, port in self.player.ports.items():
            while not (self._disk_full or _last_recorded(self.data, name, len(port.sent)) == port.sent):
                self.daemon.check()
                if time.monotonic() > deadline:
                    raise Stopped(f"stillbeam run has not recorded what {name} sent {PATIENCE:g} s ago")
                time.sleep(0.05)

    def _forget_sent(self) -> None:
        """What is not recorded by now never will be."""
        for port in self.player.ports.values():
            port.sent = b""

    def _kill(self, fault: Fault) -> None:
        if fault.settle or fault.kind != "kill":
            self._await_recording()
        self.daemon.stop(signal.SIGKILL)
        if fault.kind == "power-cut":
            self._tear()
        self._forget_sent()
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
        if self._disk_full and not full:
            self._forget_sent()
        self._disk_full = full
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.prlimit(self.daemon.pid, resource.RLIMIT_FSIZE, (0 if full else hard, hard))


def _last_recorded(data: Path, instrument: str, count: int) -> bytes:
    recordings, tail = list_recordings(data), b""
    while recordings and len(tail) < count:
        with contextlib.suppress(Unreadable, FileNotFoundError), Reader(recordings.pop().path) as reader:
            entries = (entry for batch in reader for entry in batch if isinstance(entry, Data))
            tail = b"".join(entry.data for entry in entries if entry.instrument == instrument) + tail
    return tail[-count:]


def _await_summaries(scenario: Scenario, shore: Shore, station: str) -> None:
    """Those that never come are left for the judge to name."""
    simulation, deadline = scenario.simulation, time.monotonic() + SHORE_PATIENCE
    lost = {period for each in scenario.expect if each.missing for period in each.periods or ()}
    for period in set(range(int(simulation.duration // PERIOD))) - lost:
        while not shore.period(station, simulation.start + period * PERIOD) and time.monotonic() < deadline:
            time.sleep(0.1)
