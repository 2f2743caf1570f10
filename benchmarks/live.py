"""CPU, memory and latency of the real daemon, fed in real time: python -m benchmarks.live

A pulsed lidar with 20 heights and a 50 Hz motion sensor that gives velocity, on ptys, recorded and sent to a collector.
Beside it runs the least that any logger must do: two threads that copy the same bytes from ptys to a gzip file.
"""

import argparse
import contextlib
import itertools
import math
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from stillbeam.link.embedded import EmbeddedBroker
from stillbeam.service.control import listen
from stillbeam.service.status import read_status
from stillbeam_hil.player import Player
from stillbeam_hil.simulator import MotionSensor, Simulation
from stillbeam_hil.track import Track
from stillbeam_hil.wire.protocols import PROTOCOLS

PERIOD, HISTORY = 600, 1800  # seconds; the history is played fast, so that every buffer is as full as it gets
BUOY = Simulation(duration=7200, margin=0, heights=tuple(range(40, 240, 10)), motion=MotionSensor(rate=50, lag=0.013))
STILLBEAM = [sys.executable, "-m", "stillbeam"]
BARE_LOGGER = """
import gzip, serial, sys, threading
def copy(path):
    with serial.Serial(path) as port, gzip.open(path + ".gz", "wb", 4) as file:
        while True:
            file.write(port.read(port.in_waiting or 1))
for path in sys.argv[1:]:
    threading.Thread(target=copy, args=(path,)).start()
"""


@contextlib.contextmanager
def running(*command: object) -> Iterator[psutil.Process]:
    with subprocess.Popen([str(each) for each in command], stderr=subprocess.DEVNULL) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.terminate()


class Bench:
    def __init__(self, folder: Path, protocols: dict[str, str]) -> None:
        self.sent: dict[str, list[tuple[float, float]]] = {name: [] for name in protocols}  # stamp and monotonic time
        self._coming = {name: deque[tuple[float, int]]() for name in protocols}  # stamp and size
        self._copying = False
        tracks = {name: PROTOCOLS[protocol].track(BUOY.stream(name)) for name, protocol in protocols.items()}
        noted = {name: Track(self._frames(name, track), track.greeting) for name, track in tracks.items()}
        self.player = Player.on_ptys(noted, folder / "ports")
        for name, port in self.player.ports.items():
            port.write = partial(self._send, name, port.write, port.greeting)
        self.twin = Player.on_ptys({name: Track([]) for name in protocols}, folder / "twin")

    def play(self, seconds: float) -> None:
        self.sent, self._copying = {name: [] for name in self.sent}, True
        self.player.play(speed=1, until=self.player.time + seconds)

    def _frames(self, name: str, track: Track) -> Iterator[tuple[float, bytes]]:
        """A beam is stamped in the middle of its dwell, and sent at the end."""
        for stamp, data in track.frames:
            self._coming[name].append((stamp, len(data)))
            yield stamp + (0 if name == "motion" else BUOY.lidar.dwell / 2), data

    def _send(self, name: str, write: Callable[[bytes], None], greeting: bytes, data: bytes) -> None:
        left = 0 if data == greeting else len(data)
        while left > 0:
            stamp, size = self._coming[name].popleft()
            left -= size
            self.sent[name].append((stamp, time.monotonic()))
        write(data)
        if self._copying:
            self.twin.ports[name].write(data)

    def latencies(self, heard: dict[int, float]) -> np.ndarray:
        """For each second: from the sending of its last beam, or of the motion that covers it, to its value."""
        beams, motion = (np.array(self.sent[name]) for name in ("lidar.main", "motion"))
        found = []
        for second in range(math.ceil(beams[0, 0]) + 5, math.floor(beams[-1, 0]) - 2):
            stamp, sent = beams[beams[:, 0].searchsorted(second + 1) - 1]
            covered = motion[motion[:, 0].searchsorted(stamp + BUOY.lidar.dwell / 2 + BUOY.motion.lag), 1]
            found.append(heard.get(second, math.inf) - max(sent, covered))
        return np.array(found)


def first_status(data: Path) -> list[dict]:
    return list(itertools.islice(listen(data), 1)) if data.exists() else []


def watch(data: Path, heard: dict[int, float]) -> None:
    for message in listen(data):
        if message.get("resolution") == "1s":
            heard.update(dict.fromkeys(message["time"], time.monotonic()))


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def memory(process: psutil.Process) -> str:
    status = Path(f"/proc/{process.pid}/status").read_text()
    now, own, peak = (int(status.split(f"{key}:")[1].split()[0]) // 1024 for key in ("VmRSS", "RssAnon", "VmHWM"))
    return f"{now} MiB resident, of which {own} are not from files; peak {peak} MiB"


def main(seconds: float, motion: str) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, bench = stack.enter_context(EmbeddedBroker()), Bench(folder, {"lidar.main": "csv", "motion": motion})
        station = folder / "station.toml"
        tables = {"station": {"data": "data"}, "motion": {"driver": motion}, "mqtt": {"url": broker.url}}
        station.write_text(BUOY.station_toml(bench.player.sources, **tables))
        stack.enter_context(running(*STILLBEAM, "collect", "--broker", broker.url, "--database", folder / "shore.db"))
        daemon = stack.enter_context(running(*STILLBEAM, "run", station))
        logger = stack.enter_context(running(sys.executable, "-c", BARE_LOGGER, *(folder / "twin").iterdir()))
        while not any(status["state"] == "running" for status in first_status(folder / "data")):
            time.sleep(1)
        bench.player.play(speed=200, until=BUOY.start + HISTORY - min(seconds / 2, PERIOD / 2))
        bench.play(3)
        heard: dict[int, float] = {}
        for label in ("unwatched", "watched"):
            if label == "watched":
                threading.Thread(target=watch, args=(folder / "data", heard), daemon=True).start()
            before, written = [cpu_seconds(each) for each in (daemon, logger)], daemon.io_counters().write_bytes
            bench.play(seconds)
            ours, bare = (
                (cpu_seconds(each) - was) / seconds for each, was in zip((daemon, logger), before, strict=True)
            )
            daily = (daemon.io_counters().write_bytes - written) / seconds * 86400 / 1e6
            print(f"{label}: {ours:.2%} of one core (bare logger {bare:.2%}); writes {daily:.0f} MB a day")
        median, p99, most = 1000 * np.percentile(found := bench.latencies(heard), [50, 99, 100], method="higher")
        print(f"1 s latency over {len(found)} values: median {median:.1f} ms, 99 % {p99:.1f} ms, most {most:.1f} ms")
        print(f"memory: {memory(daemon)}")
        link, load = read_status(station)["link"], psutil.getloadavg()[0]
        print(f"link: {link['bytes_today']} bytes, {link['backlog']} periods unconfirmed; load {load:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=PERIOD, help="of each phase: unwatched, then watched")
    parser.add_argument("--motion", choices=["csv", "km-binary"], default="km-binary", help="the sensor's protocol")
    main(**vars(parser.parse_args()))
