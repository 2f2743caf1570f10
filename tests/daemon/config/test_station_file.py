import json
import tomllib

import jsonschema
import pytest

from stillbeam import InputError, load_station
from tests.support.basics import stillbeam

GOOD = """\
[station]
name = "bøye-1"

[lidar.main]
driver = "csv"
source = "beams.csv"
lever_arm = [0.6, -0.3, -1.5]

[motion]
source = "serial:///dev/ttyUSB0?baud=115200"
lag = "auto"

[[product]]
name = "wind"
method = "profile"
lidar = "main"
heights = [100, 40]
"""
DUAL = """
[lidar.other]
source = "other.csv"
position = [0, 100]

[[product]]
name = "pair"
method = "dual"
lidar = ["main", "other"]
point = [{}, 50]
heights = [100]
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "station.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(path, encoding, newline):
    path.write_bytes(GOOD.replace("\n", newline).encode(encoding))
    station = load_station(path)
    assert (station.station.name, station.product[0].heights) == ("bøye-1", (40, 100))
    assert station.lidar["main"].address.path == path.parent / "beams.csv"


@pytest.mark.parametrize(
    ("old", "new", "key", "words"),
    [
        ("lever_arm", "leverarm", "lidar.main.leverarm", "lever_arm"),
        ("[motion]", "[motoin]", "motoin", "motion"),
        ('"csv"', '"windcube_rtd"', "lidar.main.driver", "windcube-rtd"),
        ("[0.6, -0.3, -1.5]", "[0.6, -0.3]", "lidar.main.lever_arm", "3 items"),
        ('"auto"', '"automatic"', "motion.lag", "a number or 'auto'"),
        ('"profile"', '"vad"', "product[1].method", "'sector'"),
        ('lidar = "main"', 'lidar = "mian"', "product[1].lidar", "main"),
        ("[100, 40]", "[100, -40]", "product[1].heights[2]", "greater than 0"),
        ("[100, 40]", "[100, nan]", "product[1].heights[2]", "finite"),
        ("[100, 40]", "[40, 40]", "product[1].heights", "twice"),
        ('"profile"', '"sector"', "product[1].point", "[north, east]"),
        ('source = "beams.csv"', "", "lidar.main.source", "missing"),
        ('name = "bøye-1"', "", "station.name", "missing"),
        ("baud=115200", "baud=fast", "motion.source", "baud"),
        ('driver = "csv"', 'hint = "vane"', "lidar.main.hint", "no sensor"),
    ],
)
def test_an_error_names_the_file_the_key_and_what_would_be_right(path, old, new, key, words):
    path.write_text(GOOD.replace(old, new))
    with pytest.raises(InputError) as caught:
        load_station(path)
    (line,) = str(caught.value).splitlines()
    assert line.startswith(f"{path}: {key}: ")
    assert words in line


def test_keywords_in_any_case_and_spaces_pasted_from_a_page(path):
    path.write_text(GOOD.replace('"profile"', '"Profile"').replace('"auto"', '"AUTO"').replace(" = ", "\xa0= "))
    station = load_station(path)
    assert (station.product[0].method, station.motion.lag) == ("profile", "auto")


def test_a_code_page_is_never_guessed_for_a_value(path):
    path.write_bytes(GOOD.encode() + "# высоты".encode("cp1251"))
    assert load_station(path).station.name == "bøye-1"
    path.write_bytes(GOOD.replace("bøye", "Буйок").encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2 .* save the file as UTF-8"):
        load_station(path)


def test_check_exits_as_a_script_expects(path):
    path.write_text(GOOD + DUAL.format(200))
    done = stillbeam("check", path)
    assert (done.returncode, "is valid" in done.stdout, "no file at" in done.stderr) == (0, True, True)
    path.write_text(GOOD.replace("]", "", 1))
    done = stillbeam("check", path)
    assert (done.returncode, len(done.stderr.splitlines()), "line 1" in done.stderr) == (1, 1, True)


@pytest.mark.parametrize(("north", "words"), [(2000, "nearly parallel there"), (5_500_000, "out of any lidar's range")])
def test_check_names_a_geometry_that_gives_no_wind(path, north, words):
    path.write_text(GOOD + DUAL.format(north))
    done = stillbeam("check", path)
    assert done.returncode == 1
    assert "product[2].point" in done.stderr
    assert words in done.stderr


def test_check_names_an_unsigned_lidar_in_a_product_that_needs_signs(path):
    path.write_text(GOOD + DUAL.format(200).replace("position", "signed = false\nposition"))
    done = stillbeam("check", path)
    assert (done.returncode, "product[2].method: lidar 'other' is unsigned" in done.stderr) == (1, True)


def test_the_schema_accepts_a_good_file_and_refuses_a_bad_one():
    schema = json.loads(stillbeam("check", "--schema").stdout)
    jsonschema.validate(tomllib.loads(GOOD + DUAL.format(200)), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(GOOD.replace("heights", "hights")), schema)
