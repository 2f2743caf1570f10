import gzip
import json
import random
import shutil
from functools import partial

import pytest

from stillbeam_drivers.files.follow import Follower
from stillbeam_drivers.registry import make_decoder
from tests.support import lidar_files
from tests.support.basics import wait_until

HEADER = "time,count\n"


def lines(start, end):
    return "".join(f"{1_800_000_000 + count},{count}\n" for count in range(start, end))


def append(path, text):
    with path.open("a") as file:
        file.write(text)


class Station:
    """Follows a source as the daemon does: its decoder and the latest place outlive a restart."""

    def __init__(self, source, driver="csv", role="sensor", settle=0.0):
        self.source, self.settle, self.make = source, settle, partial(make_decoder, driver, role)
        self.decoder, self.place, self.follower = self.make(), None, None
        self.records, self.refusals = [], []
        self.restart()

    def restart(self):
        if self.follower:
            self.follower.__exit__()
        self.follower = Follower(self.source, self.make, json.loads(json.dumps(self.place)), settle=self.settle)

    def read(self, polls=1000):
        while polls and (steps := self.follower.poll()):
            polls -= 1
            for step in steps:
                self.place = step.place or self.place
                if step.kind == "opened":
                    self.decoder = self.make()
                elif step.kind == "refused":
                    self.refusals.append(step.text)
                else:
                    self.records += self.decoder.feed(step.data) if step.kind == "data" else self.decoder.finish()
        return [int(count) for record in self.records if hasattr(record, "values") for count in record.values["count"]]


def test_a_growing_file_is_read_as_it_is_written_and_half_a_line_waits(tmp_path):
    station = Station(tmp_path / "log.csv")
    assert station.read() == []
    append(tmp_path / "log.csv", HEADER[:3])
    assert station.read() == []
    append(tmp_path / "log.csv", HEADER[3:] + lines(0, 3) + "1800000123,12")
    assert station.read() == [0, 1, 2]
    station.restart()
    append(tmp_path / "log.csv", "3\n")
    assert station.read() == [0, 1, 2, 123]


def by_renaming(log):
    log.rename(log.with_name(f"log.csv.{len(list(log.parent.iterdir()))}"))


def by_copy_and_truncation(log):
    shutil.copy(log, log.with_name(f"log.csv.{len(list(log.parent.iterdir()))}"))
    log.write_text("")


def by_compression(log):
    log.with_name(f"log.csv.{len(list(log.parent.iterdir()))}.gz").write_bytes(gzip.compress(log.read_bytes()))
    log.unlink()


@pytest.mark.parametrize("rotate", [by_renaming, by_copy_and_truncation, by_compression])
@pytest.mark.parametrize("seed", range(8))
def test_every_row_comes_once_through_rotations_and_restarts(tmp_path, rotate, seed):
    chance, log, written = random.Random(seed), tmp_path / "log.csv", 1
    log.write_text(HEADER + lines(0, 1))
    station = Station(tmp_path / "log.csv*")
    for _ in range(60):
        action = chance.choice(["write", "write", "rotate", "restart", "read", "read a little"])
        if action == "rotate":
            rotate(log)
            append(log, HEADER)
        if action in ("write", "rotate"):
            append(log, lines(written, written := written + chance.randint(1, 30)))
        elif action == "restart":
            station.restart()
        else:
            station.read(1000 if action == "read" else 1)
    assert station.read() == list(range(written))
    assert station.refusals == []


def test_a_file_compressed_just_before_a_restart_is_finished_before_its_successor(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(HEADER + lines(0, 2))
    station = Station(tmp_path, settle=0.5)
    assert station.read() == [0, 1]
    append(log, lines(2, 4))
    by_compression(log)
    log.write_text(HEADER + lines(4, 6))
    station.restart()
    wait_until(lambda: len(station.read()) >= 6, "all rows")
    assert station.read() == list(range(6))


def test_the_end_of_a_file_that_was_moved_away_is_still_read(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(HEADER + lines(0, 2))
    station = Station(log)
    station.read()
    append(log, lines(2, 4))
    log.rename(tmp_path / "old")
    log.write_text(HEADER + lines(4, 6))
    assert station.read() == list(range(6))


def test_a_file_replaced_by_a_longer_copy_is_read_on(tmp_path):
    station = Station(tmp_path / "log.csv")
    for end in (2, 5, 9):
        (tmp_path / ".part").write_text(HEADER + lines(0, end))
        (tmp_path / ".part").replace(tmp_path / "log.csv")
        assert station.read() == list(range(end))


def test_a_backlog_goes_by_time_not_name_and_resumes_in_the_middle(tmp_path):
    for day in range(20):
        (tmp_path / f"{19 - day}.csv").write_text(HEADER + lines(day * 5, day * 5 + 5))
    station = Station(tmp_path)
    assert 40 < len(station.read(12)) < 100
    station.restart()
    assert station.read() == list(range(100))
    station.restart()
    assert station.read() == list(range(100))


def test_an_earlier_file_that_grows_again_is_taken_up_with_its_header(tmp_path):
    (tmp_path / "stare.csv").write_text(HEADER + lines(0, 2))
    (tmp_path / "scan.csv").write_text("count,time\n2,1800000002\n")
    station = Station(tmp_path)
    station.read()
    append(tmp_path / "stare.csv", lines(3, 5))
    assert station.read() == list(range(5))


def test_a_file_of_another_kind_is_reported_once(tmp_path):
    (tmp_path / "notes.txt").write_text("wiper changed\n")
    (tmp_path / "log.csv").write_text(HEADER + lines(0, 2))
    station = Station(tmp_path)
    station.read()
    append(tmp_path / "notes.txt", "and again\n")
    assert station.read() == [0, 1]
    assert [text.partition(": ")[0] for text in station.refusals] == [str(tmp_path / "notes.txt")]


def test_a_netcdf_file_waits_until_it_has_settled_and_is_read_once(tmp_path):
    (tmp_path / "scan.nc").write_bytes(lidar_files.windcube_netcdf(tmp_path / ".made"))
    station = Station(tmp_path, "windcube-netcdf", "lidar", settle=3600)
    station.read()
    assert station.records == []
    station.settle = 0.0
    for _ in range(2):
        station.restart()
        station.read()
    assert [len(record) for record in station.records] == [3]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("restart_every", [1000, 1, 3])
def test_a_backlog_of_halo_scans_within_a_stare_comes_in_the_order_of_time(tmp_path, pack, restart_every):
    def write(name, seconds):
        header = lidar_files.hpl_header(start=f"20260301 23:{seconds[0] // 60:02}:{seconds[0] % 60:02}.00")
        rays = (lidar_files.hpl_ray((23 + second / 3600) % 24) for second in seconds)
        (tmp_path / name).write_bytes(pack((header + "".join(rays)).encode()))

    scans = [300, 900, *range(1500, 1620, 10), 3500]  # with more in a row than there are bookmarks
    for start in scans:
        write(f"VAD_{start}.hpl", range(start, start + 10))
    write("Stare.hpl", [second for second in range(3700) if second // 10 * 10 not in scans])
    station = Station(tmp_path, "halo-hpl", "lidar")
    for _ in range(200):
        station.read(restart_every)
        station.restart() if restart_every < 1000 else None
    times = lidar_files.stacked(station.records).time - lidar_files.MARCH_1 - 23 * 3600
    assert times.round().tolist() == list(range(3700))
