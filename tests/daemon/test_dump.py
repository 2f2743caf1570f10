import csv
import gzip
import io

import pytest
from click.testing import CliRunner

from stillbeam.cli import main
from tests.support import lidar_files
from tests.support.basics import stillbeam


def dump(path, *arguments):
    return CliRunner().invoke(main, ["dump", str(path), *arguments], catch_exceptions=False)


def sentence(body):
    checksum = 0
    for byte in body.encode():
        checksum ^= byte
    return f"2026-03-01T00:00:01.25Z ${body}*{checksum:02X}\n".encode()


FILES = {
    "halo-hpl": (lambda _: lidar_files.hpl(), "2026-03-01T12:00:00.000000Z,0,75,15,-0.5,-10,1", 18),
    "rtd": (lambda _: lidar_files.rtd(), "2026-03-01T12:00:00.000000Z,0,62,45.303,-1,-10.5,1,0.3", 12),
    "sta": (lambda _: lidar_files.sta(), "2026-03-01T12:00:00.000000Z,40,8,200.5,-0.25,0.8,6,10,0.3,-9,0.95,600", 6),
    "zx": (lambda _: lidar_files.zx(), "2026-03-13T11:00:00.000000Z,38,,,,,,,,0,600", 4),
    "stream": (lambda _: lidar_files.stream_message("V"), "2026-03-01T12:00:00.800000Z,0,90,40,-2.5,-10.5,1,0.3", 2),
    "scanning": (lidar_files.windcube_netcdf, "2026-03-01T00:01:39.750000Z,0,75,207,1.5,-12,1", 5),
    "arm": (lidar_files.arm_netcdf, "2026-03-01T12:00:00.500000Z,90,60,15,1.5,-10,1", 4),
    "motion": (lambda _: b"Time;Pitch;Roll\n1772323200;1,5;2\n", "2026-03-01T00:00:00.000000Z,2,1.5", 1),
    "readings": (lambda _: b"DataTimeStamp,=Gust\n2026-03-01 00:00,7\n", "2026-03-01T00:00:00.000000Z,7", 1),
    "logged nmea": (lambda _: sentence("HEHDT,218.5,T"), "2026-03-01T00:00:01.250000Z,218.5", 1),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_is_recognised_and_its_dump_reads_back_the_same(tmp_path, name):
    make, first_row, count = FILES[name]
    (tmp_path / "file").write_bytes(gzip.compress(make(tmp_path / "made")))
    output = dump(tmp_path / "file").stdout
    assert (output.splitlines()[1], output.count("\n")) == (first_row, 1 + count)
    assert "=" not in output
    (tmp_path / "again").write_text(output)
    assert dump(tmp_path / "again").stdout == output


def test_motion_where_there_is_attitude_and_the_rest_on_request(tmp_path):
    (tmp_path / "log").write_bytes(sentence("PRDID,1.5,2.5,90") + sentence("WIMWV,10,R,5,M,A"))
    result = dump(tmp_path / "log")
    assert result.stdout.startswith("time,roll,pitch,heading\n") and "--kind readings" in result.stderr
    (row,) = csv.DictReader(io.StringIO(dump(tmp_path / "log", "--kind", "readings").stdout))
    assert (row["wind_speed"], row["wind_direction"]) == ("5", "10")
    assert "it has no beams" in dump(tmp_path / "log", "--kind", "beams").stderr


def test_options_settle_an_ambiguous_file_and_declare_a_text_one(tmp_path):
    (tmp_path / "a").write_text("time,a\n01/03/2026 00:00,1\n")
    assert "date_order" in dump(tmp_path / "a").stderr
    assert "did you mean 'date_order'" in dump(tmp_path / "a", "--set", "dateorder=dmy").stderr
    assert "2026-03-01" in dump(tmp_path / "a", "--set", "date_order=dmy").stdout
    (tmp_path / "b").write_text("P,1019.5\n")
    declared = dump(tmp_path / "b", "--driver", "text", "--set", "fields={air_pressure=2}")
    assert declared.stdout == "time,air_pressure\n,1019.5\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "it is empty"),
        (bytes(range(256)) * 9, "no driver recognises it"),
        (b"2\n   9 243.22  24.26\n  26 300.57   1.20\n", "Processed_Wind_Profile"),
    ],
)
def test_a_refusal_is_one_line_and_prints_no_table(tmp_path, data, message):
    (tmp_path / "file").write_bytes(data)
    result = dump(tmp_path / "file")
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert message in result.stderr


def test_standard_input():
    assert stillbeam("dump", "-", input="time,roll\n1772323200,1\n").stdout.endswith("00.000000Z,1\n")


@pytest.mark.slow
def test_every_real_instrument_file_is_recognised(shared):
    folders = ("arm", "buoy", "halo", "microstrain", "nmea", "sbg", "vectornav", "windcube*", "xsens", "zx")
    paths = [path for folder in folders for path in shared.glob(f"samples/{folder}/*")]
    outputs = {
        path.name: dump(path).stdout for path in paths if path.suffix not in (".json", ".golden", ".chk", ".txt")
    }
    assert sorted(name[:14] for name, output in outputs.items() if output.count("\n") < 2) == [
        "Processed_Wind",
        "SKQ201822S_met",
    ]
