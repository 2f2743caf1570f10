import bz2
import gzip
import lzma
import pickle
import zipfile
from functools import partial

import numpy as np
import pytest

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files import parts
from stillbeam_drivers.files.source import FileSource
from stillbeam_drivers.registry import make_decoder
from tests.support.lidar_files import MARCH_1, hpl_header, hpl_ray

sensor = partial(make_decoder, "csv", "sensor")


def table(seconds, name="a"):
    return f"time,{name}\n".encode() + b"".join(b"%d,%d\n" % (MARCH_1 + each, each) for each in seconds)


def seconds(source, *span):
    span = [MARCH_1 + each for each in span]
    return [round(time - MARCH_1) for record in source.records(*span) for time in record.time]


@pytest.mark.parametrize(
    "pack", [gzip.compress, lzma.compress, partial(lzma.compress, format=lzma.FORMAT_ALONE), bz2.compress]
)
def test_compression_is_known_by_content_not_by_name(tmp_path, pack):
    (tmp_path / "a.7z").write_bytes(pack(table(range(5))))
    assert seconds(FileSource(tmp_path / "a.7z", sensor)) == list(range(5))


def test_a_folder_is_read_in_order_of_time_with_repeats_once_and_other_files_passed_over(tmp_path):
    folder = tmp_path / "buoy [1]"
    (folder / "sub").mkdir(parents=True)
    (folder / "a.csv").write_bytes(table(range(8, 12)))
    (folder / "sub/b.csv").write_bytes(table(range(10)))
    (folder / "notes.txt").write_text("wiper changed")
    with zipfile.ZipFile(folder / "c.zip", "w") as archive:
        archive.writestr("even.csv", table([12, 14]))
        archive.writestr("odd.csv", table([13, 15]))
    source = pickle.loads(pickle.dumps(FileSource(folder, sensor)))
    assert seconds(source) == list(range(16))
    assert source.faults == {"sample repeated in another file": 2, "file of another kind": 1}
    assert "notes.txt" in source.notices[0]
    assert seconds(FileSource(folder / "**/*.csv", sensor)) == list(range(12))


def test_files_of_different_readings_do_not_repeat_one_another(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_bytes(table(range(3), name))
    assert seconds(FileSource(tmp_path, sensor)) == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("span", [(0, 7), (29_990, 30_010), (45_000, 45_001), (59_990, 70_000), (-5, 0)])
def test_a_range_of_time_is_that_part_of_the_whole(tmp_path, span):
    for start in (0, 30_000):
        (tmp_path / f"{start}.csv").write_bytes(table(range(start, start + 30_000)))
    source = FileSource(tmp_path, sensor)
    assert seconds(source, *span) == [each for each in range(60_000) if span[0] <= each < span[1]]
    assert source.span() == (MARCH_1, pytest.approx(MARCH_1 + 59_999, abs=5, rel=0))


def test_a_range_follows_a_change_of_columns_in_mid_file(tmp_path):
    (tmp_path / "a.csv").write_bytes(table(range(20_000)) + table(range(20_000, 40_000), "b"))
    (record,) = FileSource(tmp_path, sensor).records(MARCH_1 + 39_000, MARCH_1 + 39_002)
    assert {name: each.tolist() for name, each in record.values.items()} == {"b": [39_000, 39_001]}


def test_scans_within_a_stare_come_in_order(tmp_path):
    for name, times in {"Stare_1": [0, 1, 6, 7], "VAD_1": [2, 3], "VAD_2": [4, 5]}.items():
        rays = "".join(hpl_ray(12 + each / 3600) for each in times)
        (tmp_path / f"{name}.hpl").write_text(hpl_header() + rays)
    source = FileSource(tmp_path, partial(make_decoder, "halo-hpl"))
    assert np.subtract(seconds(source), 43_200).tolist() == list(range(8))
    assert np.subtract(seconds(source, 43_204.5, 43_210), 43_200).tolist() == [5, 6, 7]


def test_a_compressed_file_cut_short_gives_its_whole_lines(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(table(range(1000)), 0)[:-10])
    source = FileSource(tmp_path, sensor)
    assert seconds(source) == list(range(999))
    assert "cut short" in source.notices[0]


def test_refusals_name_the_file_and_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "FREE_EXPANSION", 1 << 20)
    for name, data, message in (
        ("a.7z", b"7z\xbc\xaf\x27\x1c" + bytes(30), "7-Zip archive"),
        ("b.gz", gzip.compress(table(range(99)))[:20] + bytes(range(200)), "damaged"),
        ("c.xz", lzma.compress(table([1]) + b"\n" * (8 << 20)), "times its size, which is the limit"),
        ("d.csv", None, "no such file"),
    ):
        if data:
            (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match=f"{name}: .*{message}"):
            seconds(FileSource(tmp_path / name, sensor))
