"""Following files through the real `stillbeam run`."""

import lzma

import pytest

from tests.support.basics import stillbeam
from tests.support.lidar_files import rtd

STATION = """
station = { name = "follower", data = "data" }
lidar.main = { driver = "windcube-rtd", source = "lidar" }
product = [{ name = "wind", method = "profile", lidar = "main", heights = [40] }]
"""


def minutes(first, last):
    """One file, and where to cut it within a row."""
    header, mark, rows = rtd(rows=75).partition(b"2026/03/01 12:00")
    rows = b"".join((mark + rows).replace(b" 12:00:", b" 12:%02d:" % minute) for minute in range(first, last))
    return header + rows, len(header) + len(rows) // 2 + 30


@pytest.mark.slow
def test_through_growth_rotation_and_restarts_it_stores_what_replay_gives(run_daemon, tmp_path):
    station, live = tmp_path / "station.toml", tmp_path / "lidar/now.rtd"
    station.write_text(STATION)
    live.parent.mkdir()

    def append(data):
        with live.open("ab") as file:
            file.write(data)

    def wait_for_periods(count):
        daemon.wait_for(lambda: sum(not each.partial for each in daemon.periods()) >= count, f"{count} periods")

    (first, cut), (second, _), (third, _) = minutes(0, 30), minutes(30, 40), minutes(40, 56)
    daemon = run_daemon(station)
    append(first[:cut])
    wait_for_periods(1)
    daemon.kill()
    live.with_name("first.rtd.7z").write_bytes(lzma.compress(first))
    live.unlink()
    append(second)
    daemon.start()
    wait_for_periods(3)
    live.rename(live.with_name("second.rtd"))
    append(third)
    wait_for_periods(5)
    daemon.stop()

    stillbeam("export", "--database", daemon.data, "--out", tmp_path / "stored")
    stillbeam("replay", station, "--out", tmp_path / "replayed")
    for name, rows in (("10min.csv", 5), ("1s.csv", 3000)):
        stored, replayed = ((tmp_path / each / name).read_text().splitlines() for each in ("stored", "replayed"))
        assert len(stored) > rows
        assert stored[: rows + 1] == replayed[: rows + 1]
