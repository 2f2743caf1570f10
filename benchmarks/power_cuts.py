"""What a power cut loses. It needs strace.

A simulated buoy plays through ptys into `stillbeam run`, from its first start and through one `kill -9`, while its
writes and syncs are traced. The data folder is then made again as a cut at each of many random moments would leave it.
Every period that a reader had seen by then must be in it, bit for bit, with the input that made it.
"""

import contextlib
import random
import shutil
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

import click

from benchmarks.disk import STRACE, Disk, read_calls
from benchmarks.kills import BUOY, lost_seconds, noting_writes
from stillbeam.config.load import load_station
from stillbeam.service.reprocess import Reprocessing
from stillbeam.store.database import DatabaseError, open_database
from stillbeam.store.periods import period_starts
from stillbeam_drivers.errors import InputError
from stillbeam_hil.cases import simulated_tracks
from stillbeam_hil.player import Player
from tests.support.daemons import RunningDaemon, assert_same_results


def daemon_in(folder, disk, sources):
    station = {"data": str(disk / "stillbeam" / "data")}
    (folder / "station.toml").write_text(BUOY.station_toml(sources, station=station))
    return RunningDaemon(folder / "station.toml", {})


@contextlib.contextmanager
def noting_periods(daemon):
    """A dictionary that gets the Unix time at which a reader first saw each period."""
    seen, done = {}, threading.Event()

    def look():
        while not done.wait(0.02):
            with contextlib.suppress(DatabaseError), open_database(daemon.data / "stillbeam.db") as db:
                for start in period_starts(db, daemon.name):
                    seen.setdefault(start, time.time())

    (thread := threading.Thread(target=look)).start()
    try:
        yield seen
    finally:
        done.set()
        thread.join()


def has_recorded(daemon, writes):
    return all(data in daemon.recorded(name) for name, data in {name: data for _, name, data in writes}.items())


class Run:
    """One traced run, and what is known of it from outside."""

    def __init__(self, folder, speed, seconds):
        (root := folder / "disk").mkdir()
        traces = [folder / "first.trace", folder / "second.trace"]
        with Player.on_ptys(simulated_tracks(BUOY), folder) as player:
            daemon, writes = daemon_in(folder, root, player.sources), noting_writes(player)
            self.sources, self.spans = player.sources, []
            with noting_periods(daemon) as self.seen:
                for trace in traces:
                    try:
                        daemon.start(under=[*STRACE, "-o", trace])
                        began = time.time()
                        player.play(speed, player.time + speed * seconds / len(traces))
                        self.spans.append((began, time.time()))
                        # So that the kill itself loses nothing, but leaves input that is not yet synced.
                        daemon.wait_for(lambda: has_recorded(daemon, writes), "the recording")
                    finally:
                        daemon.kill()
        self.writes = [(moment + time.time() - time.monotonic(), *rest) for moment, *rest in writes]
        self.periods = daemon.periods()
        self.disk = Disk(root, [call for trace in traces for call in read_calls(trace)])
        for path, content in self.disk.live_files():
            assert path.name.endswith("-shm") or path.read_bytes() == content, f"the trace misses a write to {path}"

    def cut(self, moment, folder, chance, restart):
        """The seconds of input that are lost. It raises if anything else is."""
        self.disk.write_out(moment, folder / "disk", chance)
        daemon = daemon_in(folder, folder / "disk", self.sources)
        lost = lost_seconds(daemon, [each for each in self.writes if each[0] <= moment], moment)
        seen = [each for each in self.periods if self.seen.get(each.start, float("inf")) <= moment]
        if seen:
            assert_same_results(daemon.periods()[: len(seen)], seen)
            replayed = list(Reprocessing(load_station(daemon.station_file), [daemon.data]).periods())
            assert_same_results(replayed[: len(seen)], seen)
        if restart:
            daemon.start().stop()
            assert "set aside" not in daemon.log and "cannot be resumed" not in daemon.log, daemon.log
            assert_same_results(daemon.periods()[: len(seen)], seen)
        return lost


@click.command(help=__doc__)
@click.option("--cuts", default=200, show_default=True, help="At each speed.")
@click.option("--seconds", default=60, show_default=True, help="Of playing, at each speed.")
@click.option("--restart-every", default=20, show_default=True, help="One cut in so many is followed by a real start.")
def main(cuts, seconds, restart_every):
    print("speed   periods   cuts that lost a result or its input   seconds of input lost: median   most")
    chance, failed = random.Random(1), False
    for speed in (1, 100):
        with tempfile.TemporaryDirectory() as name:
            run, lost = Run(Path(name).resolve(), speed, seconds), []
            for number in range(cuts):
                moment = chance.uniform(*chance.choice(run.spans))
                if run.seen and number % 4 >= 2:  # as a period is being stored, or just after
                    moment = chance.choice([*run.seen.values()]) + chance.choice([0, chance.uniform(-0.1, 0.1)])
                (folder := Path(name, "cut")).mkdir()
                try:
                    lost.append(run.cut(moment, folder, chance if number % 2 else None, number % restart_every == 1))
                except (AssertionError, InputError) as error:
                    print(f"cut {number}: {error}", file=sys.stderr)
                shutil.rmtree(folder)
        figures = f"{statistics.median(lost):32.2f}{max(lost):7.2f}" if lost else ""
        print(f"{speed:5}{len(run.seen):10}{cuts - len(lost):39}{figures}")
        failed |= len(lost) < cuts
    sys.exit(failed)


if __name__ == "__main__":
    main()
