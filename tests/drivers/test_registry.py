"""Drivers by name, and the examples in the pages about them."""

import re
import tomllib

import pytest

from stillbeam.config.load import load_station
from stillbeam_drivers import registry
from stillbeam_drivers.errors import InputError
from tests.support.basics import ROOT
from tests.support.decoders import LINE_NOISE, decode_every_way, first


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def station_with(tables, folder):
    lidar = "" if "[lidar.main]" in tables else '[lidar.main]\nsource = "tcp://127.0.0.1:1"\n'
    product = '[[product]]\nname = "wind"\nmethod = "profile"\nlidar = "main"\nheights = [100]\n'
    (folder / "station.toml").write_text(f'[station]\nname = "test"\n{lidar}{product}{tables}', "utf-8")
    return load_station(folder / "station.toml")


@pytest.fixture
def acme(tmp_path, monkeypatch):
    """The page's package, laid out as an installer would, with a broken driver beside its own."""
    (tmp_path / "acme.py").write_text(examples("drivers.md", "python")[0])
    ((group, points),) = tomllib.loads(examples("drivers.md", "toml")[0])["project"]["entry-points"].items()
    points |= {"broken": "acme:Absent", "nmea": "acme:Barometer"}
    (info := tmp_path / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n" + "".join(f"{n} = {at}\n" for n, at in points.items()))
    monkeypatch.syspath_prepend(tmp_path)
    registry._from_other_packages.cache_clear()
    yield
    registry._from_other_packages.cache_clear()


def test_the_example_driver_works_from_a_station_file(acme, tmp_path):
    source = station_with(examples("drivers.md", "toml")[1], tmp_path).instruments()["sensor.barometer"]
    lines = [b"P=1013.25\r\n"] * 3
    assert first(decode_every_way(source.decoder, lines, LINE_NOISE, 1.7e9)) == {"air_pressure": 1013.65}
    assert registry.recognise(b"".join(lines)) == "acme-barometer"


def test_another_package_can_neither_break_nor_replace_ours(acme):
    assert registry.find_driver("nmea").__name__ == "Nmea"
    with pytest.raises(InputError, match=r"'broken' \(acme:Absent\) failed to load"):
        registry.find_driver("broken")


def test_a_wrong_name_or_table_gets_advice():
    with pytest.raises(InputError, match="did you mean 'microstrain'"):
        registry.find_driver("microstain")
    with pytest.raises(InputError, match=r"'gill' belongs under \[sensor.NAME\]"):
        registry.find_driver("gill", "motion")


def test_modbus_on_udp_is_refused_by_the_check(tmp_path):
    with pytest.raises(InputError, match="serial:// or tcp://"):
        station_with('[motion]\ndriver = "modbus"\nmap = "witmotion"\nsource = "udp://127.0.0.1:1"', tmp_path)


@pytest.mark.parametrize("tables", examples("instruments.md", "toml"), ids=lambda tables: tables.split()[0])
def test_the_examples_are_valid(tables, tmp_path):
    drivers = {each.driver for each in station_with(tables, tmp_path).instruments().values()}
    assert drivers >= set(re.findall(r'driver = "(.*)"', tables))


def test_the_page_lists_every_driver():
    page = (ROOT / "docs/instruments.md").read_text("utf-8")
    assert [name for name in registry.BUILT_IN if f"`{name}`" not in page] == []
