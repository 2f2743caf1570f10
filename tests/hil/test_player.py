import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import serial

from stillbeam_hil.player import Player
from stillbeam_hil.track import Track


def numbered(count, step=1.0):
    return Track([(index * step, b"%07d\r\n\x00\x11\xff" % index) for index in range(count)], b"hello\n")


def whole(track):
    return track.greeting + b"".join(data for _, data in track.frames)


def read(link, size):
    with serial.Serial(str(link), timeout=60) as port:
        return port.read(size)


def test_late_readers_get_every_byte_at_full_speed(tmp_path):
    tracks = {"a": numbered(30_000, 0.01), "b": numbered(300)}
    with Player.on_ptys(tracks, tmp_path) as player, ThreadPoolExecutor() as pool:
        playing = pool.submit(player.play)
        heard = {name: pool.submit(read, tmp_path / name, len(whole(track))) for name, track in tracks.items()}
        playing.result()
        assert {name: each.result() for name, each in heard.items()} == {name: whole(tracks[name]) for name in tracks}
    assert not list(tmp_path.iterdir())


def test_it_is_never_faster_than_asked(tmp_path):
    track = numbered(31)
    with Player.on_ptys({"a": track}, tmp_path) as player, serial.Serial(str(tmp_path / "a")):
        began = time.monotonic()
        player.play(speed=100, drain=False)
        assert time.monotonic() - began >= 0.29


def test_a_replugged_port_has_another_name_and_greets_again(tmp_path):
    track, link = numbered(30), tmp_path / "a"
    with Player.on_ptys({"a": track}, tmp_path) as player:
        before = link.readlink()
        player.ports["a"].unplug()
        assert not link.is_symlink()
        player.play(until=10)
        player.ports["a"].plug()
        assert link.readlink() != before
        with serial.Serial(str(link), timeout=60) as port:
            player.play(drain=False)
            expected = whole(track._replace(frames=track.frames[10:]))
            assert port.read(len(expected)) == expected


def test_a_reader_that_never_comes_is_named(tmp_path):
    with Player.on_ptys({"a": numbered(3)}, tmp_path) as player:
        player.ports["a"].patience = 0.05
        with pytest.raises(TimeoutError, match="nothing opened"):
            player.play()
