"""What `kill -9` loses: for how long the oldest input that is missing from the recording had been in the port.

A simulated buoy plays through ptys into `stillbeam run`, which is killed at random moments. At 100 times real time a
period closes every 6 s, so that kills also fall while one is worked out and stored.
"""

import random
import statistics
import tempfile
import time
from pathlib import Path

import click

from stillbeam_hil.cases import simulated_tracks
from stillbeam_hil.player import Player
from stillbeam_hil.simulator import Simulation
from tests.support.daemons import RunningDaemon

BUOY = Simulation(duration=5 * 3600)


def noting_writes(player):
    """A list that gets the monotonic time, the instrument and the bytes of each write."""
    writes = []
    for name, port in player.ports.items():

        def write(data, name=name, send=port.write):
            send(data)
            writes.append((time.monotonic(), name, data))

        port.write = write
    return writes


def lost_seconds(daemon, writes, killed):
    recorded = {name: daemon.recorded(name) for name in BUOY.instruments()}
    reached = dict.fromkeys(recorded, 0)
    for moment, name, data in writes:
        reached[name] = recorded[name].find(data, reached[name])
        if reached[name] < 0:
            return killed - moment
    return 0.0


def measure(folder, speed, kills):
    chance, lost, shut = random.Random(1), [], []
    with Player.on_ptys(simulated_tracks(BUOY), folder) as player:
        (folder / "station.toml").write_text(BUOY.station_toml(player.sources, station={"data": "data"}))
        daemon, writes = RunningDaemon(folder / "station.toml", {}), noting_writes(player)
        try:
            for _ in range(kills):
                started = time.monotonic()
                daemon.start(ready=False).wait_for(lambda: daemon.log.count(": open") == 2, "the ports to open")
                shut.append(time.monotonic() - started)
                daemon.wait_for_log(" ready\n")
                writes.clear()
                player.play(speed, player.time + speed * chance.uniform(1.5, 4), drain=False)
                killed = time.monotonic()
                daemon.kill()
                lost.append(lost_seconds(daemon, writes, killed))
        finally:
            daemon.kill()
    return lost, shut


@click.command(help=__doc__)
@click.option("--kills", default=30, show_default=True, help="At each speed.")
def main(kills):
    print("speed   seconds lost: median   most   from a start to open ports: median   most")
    for speed in (1, 100):
        with tempfile.TemporaryDirectory() as folder:
            lost, shut = measure(Path(folder), speed, kills)
        print(
            f"{speed:5}{statistics.median(lost):23.2f}{max(lost):7.2f}{statistics.median(shut):37.2f}{max(shut):7.2f}"
        )


if __name__ == "__main__":
    main()
