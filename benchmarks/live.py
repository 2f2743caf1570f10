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
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from stillbeam.link.embedded import EmbeddedBroker
from stillbeam.service.control import listen
from stillbeam.service.status import read_status
from stillbeam_hil.cases import simulated_tracks
from stillbeam_hil.player import Player
from stillbeam_hil.simulator import MotionSensor, Simulation
from stillbeam_hil.track import Track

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


def sent_when_measured(track: Track, delay: float) -> Track:
    return Track(((stamp + delay, data) for stamp, data in track.frames), track.greeting)


class Bench:
    def __init__(self, folder: Path) -> None:
        tracks = simulated_tracks(BUOY)
        tracks["lidar.main"] = sent_when_measured(tracks["lidar.main"], BUOY.lidar.dwell / 2)
        self.player = Player.on_ptys(tracks, folder / "ports")
        self.twin = Player.on_ptys({name: Track([]) for name in tracks}, folder / "twin")
        self.sent: dict[str, list[tuple[float, float]]] = {name: [] for name in tracks}  # data time and monotonic time

    def play(self, seconds: float) -> None:
        for name in self.sent:
            self.sent[name].clear()
            self.player.tamper[name] = lambda data, name=name: self._on_its_way(name, data)
        self.player.play(speed=1, until=self.player.time + seconds)

    def _on_its_way(self, name: str, data: bytes) -> bytes:
        self.twin.ports[name].write(data)
        stamp = data.splitlines()[-1].split(b"Z")[0].decode()
        self.sent[name].append((np.datetime64(stamp, "ms").astype(float) / 1000, time.monotonic()))
        return data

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


def peak_mib(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def main(seconds: float) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, bench = stack.enter_context(EmbeddedBroker()), Bench(folder)
        station = folder / "station.toml"
        station.write_text(BUOY.station_toml(bench.player.sources, station={"data": "data"}, mqtt={"url": broker.url}))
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
        print(f"memory: {daemon.memory_info().rss / 2**20:.0f} MiB, peak {peak_mib(daemon):.0f} MiB")
        link, load = read_status(station)["link"], psutil.getloadavg()[0]
        print(f"link: {link['bytes_today']} bytes, {link['backlog']} periods unconfirmed; load {load:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=PERIOD, help="of each phase: unwatched, then watched")
    main(parser.parse_args().seconds)
