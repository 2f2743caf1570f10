"""The daemon as a process."""

import contextlib
import csv
import json
import os
import signal
import socket
import subprocess
import time
import tty
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stillbeam import replay
from stillbeam.config.load import load_station
from stillbeam.service.control import listen
from stillbeam.service.reprocess import Reprocessing
from stillbeam.store.checksums import read_checksums
from stillbeam.store.database import open_database
from stillbeam.store.recordings import list_recordings
from stillbeam_hil.cases import simulated_tracks, write_case
from stillbeam_hil.player import Player
from stillbeam_hil.simulator import MotionSensor
from tests.support.basics import STILLBEAM, stillbeam
from tests.support.daemons import assert_same_results, command
from tests.support.modbus import ModbusServer
from tests.support.rig import SMALL_BUOY

START = SMALL_BUOY.start


def replayed(daemon):
    return list(Reprocessing(load_station(daemon.station_file), [daemon.data]).periods())


def play_until_recorded(player, daemon, until):
    last = {}
    for name, port in player.ports.items():
        port.write = lambda data, name=name, write=port.write: last.update({name: data}) or write(data)
    player.play(until=until)
    daemon.wait_for(lambda: all(daemon.recorded(name).endswith(data) for name, data in last.items()), "the recording")


def speeds(folder, name="10min.csv"):
    with (folder / name).open() as file:
        return [(row["time"], row["height"], row["speed"], row["ti"]) for row in csv.DictReader(file)]


@pytest.fixture(scope="module")
def from_files(buoy_case, tmp_path_factory):
    out = tmp_path_factory.mktemp("replayed")
    replay(buoy_case, out)
    return speeds(out)


def exported(daemon):
    out = daemon.data.parent / "exported"
    command("export", "--database", daemon.data, "--out", out)
    return speeds(out)


def test_through_a_kill_and_a_stop_it_stores_what_replay_gives(on_ptys, run_daemon, from_files, tmp_path):
    player, station_file = on_ptys(SMALL_BUOY)
    daemon = run_daemon(station_file)
    play_until_recorded(player, daemon, START + 250)
    daemon.kill()
    daemon.start()
    player.play(until=START + 900)
    daemon.stop()
    assert [(each.start - START, each.partial) for each in daemon.periods()][1:] == [(0, False), (600, True)]
    daemon.start()
    player.play()
    daemon.stop()

    stored = daemon.periods()
    assert [(each.start - START, each.partial) for each in stored][1:] == [(0, False), (600, False), (1200, True)]
    np.testing.assert_allclose(
        [each.at("10min")[0]["speed"][0] for each in stored[1:3]], SMALL_BUOY.truth().speed, 0.02
    )
    assert exported(daemon) == from_files
    assert_same_results(replayed(daemon), stored)
    command("replay", station_file, "--recordings", daemon.data, "--out", tmp_path / "again")
    assert speeds(tmp_path / "again") == from_files
    assert [each.kind for each in daemon.events() if each.kind in ("start", "stop")].count("start") == 3
    for day in (daemon.data / "recordings").iterdir():
        assert subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd=day).returncode == 0
    with open_database(daemon.data) as db:
        checksums = read_checksums(db, daemon.name)
    assert {daemon.data / each.name: (each.size, each.sha256) for each in checksums} == {
        each.path: (each.size, each.sha256) for each in list_recordings(daemon.data)
    }
    assert all(any(each.start <= START + second <= each.until for each in checksums) for second in range(0, 1200, 50))


def test_it_follows_files_and_reads_on_from_where_it_stopped(run_daemon, from_files, tmp_path):
    station_file = write_case(SMALL_BUOY, tmp_path, station={"data": "data"})
    files = {name: (tmp_path / f"{name}.csv").read_bytes() for name in SMALL_BUOY.instruments()}

    def grow(share):
        for name, whole in files.items():
            with (tmp_path / f"{name}.csv").open("r+b") as file:
                file.truncate(file.write(whole[: int(share * len(whole))]))

    def has_read(share):
        return all(len(daemon.recorded(name)) >= int(share * len(whole)) for name, whole in files.items())

    grow(0.4)  # which ends within a line
    daemon = run_daemon(station_file)
    daemon.wait_for(lambda: has_read(0.4), "the first part")
    daemon.kill()
    grow(1)
    daemon.start()
    daemon.wait_for(lambda: has_read(1), "the rest")
    daemon.stop()
    assert {name: daemon.recorded(name) for name in files} == files
    assert exported(daemon)[:-2] == from_files[:-2]  # in the last period, the last beam may yet get more gates


def test_a_reload_takes_effect_at_a_period_boundary_and_a_bad_one_is_refused(on_ptys, run_daemon):
    player, station_file = on_ptys(SMALL_BUOY)
    daemon, text = run_daemon(station_file), station_file.read_text()
    player.play(until=START + 300)
    station_file.write_text(text.replace("heights", "hieghts"))
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_log("reload refused")
    station_file.write_text(text.replace("heights = [40.0, ", "heights = ["))
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_log("waits for the next period")
    player.play(until=START + 610)
    daemon.wait_for_log("is in force")
    player.play()
    daemon.stop()

    _, old, new, _ = stored = daemon.periods()
    assert [each.at("10min")[0].height.tolist() for each in (old, new)] == [[40, 100], [100]]
    assert old.config != new.config
    assert new.at("10min")[0]["availability"].min() > 0.97
    assert [type(entry).__name__ for entry in daemon.entries()].count("Opened") == 2  # each port once
    assert_same_results(replayed(daemon), stored)

    station_file.write_text(station_file.read_text().replace("lag = 0.4", "lag = 1.4"))
    for was, now in zip(stored[1:3], replayed(daemon)[1:3], strict=True):  # the correction reaches both configs
        assert now.at("10min")[0].height.tolist() == was.at("10min")[0].height.tolist()
        assert (now.at("10min")[0]["ti"] > was.at("10min")[0]["ti"]).all()


def test_it_tells_systemd_and_an_operator_how_it_is(on_ptys, run_daemon, tmp_path):
    gone = {"driver": "nmea", "source": f"serial://{tmp_path}/unplugged"}
    player, station_file = on_ptys(SMALL_BUOY, sensor={"gnss": gone}, supervision={"silence": {"sensor.gnss": 0.5}})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{(name := f'stillbeam-test-{os.getpid()}')}")
        systemd.settimeout(120)
        daemon, heard = run_daemon(station_file, ready=False, NOTIFY_SOCKET=f"@{name}", WATCHDOG_USEC=400_000), []
        while heard.count("WATCHDOG=1") < 2:
            heard += systemd.recv(4096).decode().splitlines()
        assert heard.index("READY=1") < heard.index("WATCHDOG=1")

    second = stillbeam("run", station_file)
    assert second.returncode == 1 and "another stillbeam is running" in second.stderr
    player.play(until=START + 20)
    with subprocess.Popen(
        [*STILLBEAM, "watch", station_file, "--json", "--count", "3"], stdout=subprocess.PIPE
    ) as watch:
        while watch.poll() is None and not player.finished:
            player.play(speed=5, until=player.time + 1)
        rows = [json.loads(line) for line in watch.stdout]
    assert [row["height"] for row in rows] == [[40, 100]] * 3
    assert all(5 < speed < 15 for row in rows for speed in row["speed"])

    daemon.wait_for_log("alarm sensor.gnss")
    command("note", station_file, "--maintenance", "window cleaned")
    screen = command("status", station_file)
    assert "simulated: running" in screen and "MAINTENANCE  window cleaned" in screen
    assert "ALARM  sensor.gnss: " in screen and "is it plugged in?" in screen
    states = {name: each["state"] for name, each in daemon.status()["instruments"].items()}
    assert states == {"lidar.main": "ok", "motion": "ok", "sensor.gnss": "failing"}
    daemon.stop()
    assert daemon.log.count("trying again") == 1
    (fault,) = (each for each in daemon.events() if "trying again" in each.text)
    assert fault.data["count"] > 1
    assert json.loads(command("status", station_file, "--json"))["state"] == "stopped"


def test_a_corrupt_database_is_set_aside(on_ptys, run_daemon, tmp_path):
    player, station_file = on_ptys(SMALL_BUOY)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/stillbeam.db").write_bytes(damaged := b"SQLite format 3\0" + bytes(range(256)) * 40)
    daemon = run_daemon(station_file)
    player.play(until=START + 100)
    daemon.stop()
    assert (tmp_path / "data/set-aside/0001/stillbeam.db").read_bytes() == damaged
    assert [each.start - START for each in daemon.periods()] == [-600, 0]
    assert any("corrupt" in each.text for each in daemon.events())


def test_a_station_without_a_data_folder_gets_one_line(buoy_case):
    result = stillbeam("run", buoy_case)
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "station.data: missing" in result.stderr


def test_input_that_kills_it_at_every_start_is_given_up(on_ptys, run_daemon):
    player, station_file = on_ptys(SMALL_BUOY)
    daemon = run_daemon(station_file)
    play_until_recorded(player, daemon, START - 100)
    daemon.kill()
    (daemon.data / "resuming").write_text("|" * 8)  # as eight deaths in reading back leave it
    daemon.start()
    assert "cannot be resumed" in daemon.log
    assert not (daemon.data / "resuming").exists()


TELL_OF_LOADING = """
import sys
from stillbeam_drivers.jit import Kernel
load = Kernel._load_through
Kernel._load_through = lambda self, folder: print("loading", self.__name__, file=sys.stderr) or load(self, folder)
"""


def test_no_kernel_is_loaded_once_it_is_ready(on_ptys, run_daemon, broker, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(TELL_OF_LOADING)
    player, station_file = on_ptys(SMALL_BUOY, motion={"lag": "auto"}, mqtt={"url": broker.url, "series": ["1s"]})
    daemon = run_daemon(station_file, PYTHONPATH=tmp_path)
    next(watching := listen(daemon.data))
    player.play(until=START + 700)
    assert next(watching)["product"] == "wind"
    daemon.stop()
    before, after = daemon.log.split(" ready\n")
    assert "loading" in before and "loading" not in after


@pytest.mark.slow
def test_a_damaged_kernel_cache_is_not_fatal(on_ptys, run_daemon, tmp_path):
    player, station_file = on_ptys(SMALL_BUOY)
    daemon = run_daemon(station_file, NUMBA_CACHE_DIR=tmp_path / "cache")
    daemon.stop()
    damaged = sorted((tmp_path / "cache").rglob("*.nbi"))[:2]
    assert damaged
    for file in damaged:
        file.write_bytes(b"")
    daemon.start()
    player.play(until=START + 700)
    daemon.stop()
    assert np.isfinite(daemon.periods()[1].at("10min")[0]["speed"]).all()


def test_it_powers_the_lidar_through_the_bus_that_it_reads_the_battery_on(on_ptys, run_daemon):
    with ModbusServer("rtu", {1: [1150]}) as bus:
        volts = {"battery_voltage": {"address": 0, "scale": 0.01}}
        player, station_file = on_ptys(
            SMALL_BUOY,
            sensor={"power": {"driver": "modbus", "source": bus.source, "interval": 0.2, "registers": volts}},
            duty_cycle={"every": 20, "warm_up": 0, "switch": {"source": bus.source, "coil": 2}},
            alarm=[{"name": "low", "reading": "battery_voltage", "below": 11.8, "hysteresis": 0.4}],
        )
        (clock := station_file.with_name("clock")).write_text(str(START - 180 - time.time()))
        daemon = run_daemon(station_file, STILLBEAM_CLOCK_FILE=clock)
        daemon.wait_for_log("alarm low: battery_voltage is 11.5, below 11.8")
        assert not bus.coil(1, 2)
        player.play(until=START + 100)
        daemon.wait_for(lambda: bus.coil(1, 2), "the power to come on")
        bus.set(1, 0, [1260])
        daemon.wait_for_log("alarm low is over")
        player.play(until=START + 700)
        daemon.wait_for(lambda: not bus.coil(1, 2), "the power to go off")
        status = daemon.status()
        assert (status["battery_voltage"], status["duty_measure"], status["duty_every"]) == (12.6, 10, 20)
        daemon.stop()
    assert [each.start - START for each in daemon.periods() if each.tables] == [0]
    assert_same_results(replayed(daemon), daemon.periods())


@pytest.mark.slow
def test_a_restart_keeps_the_motion_that_came_long_before_the_lidars_file(run_daemon, tmp_path):
    hour = SMALL_BUOY.but(duration=3600, heights=(100,), motion=MotionSensor(rate=4))
    case = write_case(hour, tmp_path / "case")
    replay(case, tmp_path / "expected")
    lines = (case.parent / "lidar.main.csv").read_bytes().splitlines(keepends=True)

    def deliver(first, last):
        with (tmp_path / "lidar.main.csv").open("ab") as file:
            file.writelines(lines[first:last])
        daemon.wait_for(lambda: daemon.recorded("lidar.main").endswith(lines[last - 1]), "the beams")

    with Player.on_ptys({"motion": simulated_tracks(hour)["motion"]}, tmp_path) as player:
        station_file = tmp_path / "station.toml"
        station_file.write_text(hour.station_toml(player.sources, station={"data": "data", "wait": 7200}))
        daemon = run_daemon(station_file)
        player.play(until=START - 170)
        deliver(0, 20)
        play_until_recorded(player, daemon, START + 3400)
        for first in range(20, 3520, 700):  # so that periods close one by one
            deliver(first, first + 700)
        daemon.stop()
        daemon.start()
        play_until_recorded(player, daemon, START + 3800)
        deliver(3520, len(lines))
        daemon.stop()
    assert exported(daemon)[:-1] == speeds(tmp_path / "expected")[:-1]
    assert_same_results(replayed(daemon), daemon.periods())


def test_streams_that_come_all_at_once_are_taken_in_the_order_of_their_time(
    buoy_case, from_files, run_daemon, tmp_path
):
    files = {name: (buoy_case.parent / f"{name}.csv").read_bytes() for name in SMALL_BUOY.instruments()}
    with contextlib.ExitStack() as stack:
        servers = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for name in files}
        sources = {name: f"tcp://127.0.0.1:{server.getsockname()[1]}" for name, server in servers.items()}
        (tmp_path / "station.toml").write_text(SMALL_BUOY.station_toml(sources, station={"data": "data", "wait": 300}))
        daemon = run_daemon(tmp_path / "station.toml", ready=False)
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda name: stack.enter_context(servers[name].accept()[0]).sendall(files[name]), files))
        daemon.wait_for(lambda: all(daemon.recorded(name) == files[name] for name in files), "all to be read")
        daemon.stop()
    assert exported(daemon) == from_files


@pytest.mark.parametrize("order", [("lidar.main", "motion"), ("motion", "lidar.main")], ids=" then ".join)
def test_one_sender_may_fill_the_ports_in_turn_before_they_are_open(buoy_case, from_files, run_daemon, tmp_path, order):
    with contextlib.ExitStack() as stack:
        senders, sources = {}, {}
        for name in order:
            master, slave = os.openpty()
            tty.setraw(slave)
            stack.callback(os.close, slave)
            senders[name] = stack.enter_context(os.fdopen(master, "wb"))
            sources[name] = f"serial://{os.ttyname(slave)}"
        (tmp_path / "station.toml").write_text(SMALL_BUOY.station_toml(sources, station={"data": "data"}))
        daemon = run_daemon(tmp_path / "station.toml", ready=False)
        for name in order:
            senders[name].write((buoy_case.parent / f"{name}.csv").read_bytes())
            senders[name].flush()
        daemon.stop()
    assert exported(daemon) == from_files
    assert "alarm" not in daemon.log
