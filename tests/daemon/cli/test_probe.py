import contextlib
import itertools
import random
import socket
import threading
import time
import tomllib

import pytest
from click.testing import CliRunner

from stillbeam.cli import main
from tests.support.wire import STREAMS, nmea


def probe(source, *options):
    return CliRunner().invoke(main, ["probe", str(source), "--seconds", "0.2", *options])


@pytest.mark.parametrize(
    ("frames", "table", "driver", "shown"),
    [
        (STREAMS["microstrain"].frames, "[motion]", "microstrain", "pitch -3.00"),
        (STREAMS["gill"].frames, "[sensor.gill]", "gill", "wind_speed 10.00"),
        ([b"time,roll\n2026-03-01T12:00:00Z,1\n2026-03-01T12:00:01Z,1\n"], "[motion]", "csv", "roll 1.00"),
        ([nmea("HEHDT,218.53,T")], "[motion.compass]", "nmea", "heading 218.53"),
    ],
)
def test_finds_speed_and_protocol_and_sends_nothing(cable, frames, table, driver, shown):
    frames, chance = itertools.cycle(frames), random.Random(0)
    with cable.streaming(lambda: next(frames) if cable.runs_at(4800) else chance.randbytes(200)):
        result = probe(cable.link, "--wait", "60")
    assert result.exit_code == 0, result.output
    assert result.stdout.startswith(f'{table}\ndriver = "{driver}"\nsource = "serial://{cable.link}?baud=4800"\n')
    assert tomllib.loads(result.stdout)
    assert shown in result.stderr
    assert cable.received() == b""


def test_start_wakes_an_idle_sensor(cable):
    frames, heard = itertools.cycle(STREAMS["xsens"].frames), bytearray()

    def next_bytes():
        heard.extend(cable.received())
        return next(frames) if heard.endswith(bytes.fromhex("faff1000f1")) else b""

    with cable.streaming(next_bytes):
        result = probe(f"serial://{cable.link}?baud=9600", "--start", "xsens", "--wait", "60")
    assert tomllib.loads(result.stdout)["motion"]["start"] is True


def test_seven_bits_with_parity_are_told_from_eight(cable):
    line = bytes(byte | byte.bit_count() % 2 << 7 for byte in nmea("HEHDT,218.53,T"))
    with cable.streaming(lambda: line):
        result = probe(f"serial://{cable.link}?baud=4800", "--wait", "2")
    assert f'driver = "nmea"\nsource = "serial://{cable.link}?baud=4800&bits=7&parity=e"' in result.stdout
    assert "heading 218.53" in result.stderr


def test_unknown_text_is_shown(cable):
    with cable.streaming(lambda: b"P= 1019.6 hPa T= 5.4 'C\r\n"):
        result = probe(f"serial://{cable.link}?baud=9600", "--wait", "2")
    assert "P= 1019.6 hPa" in result.stderr
    assert 'driver = "text"' in result.stdout


def test_silence_and_files_get_advice(cable):
    silent, file = probe(f"serial://{cable.link}?baud=9600", "--wait", "0.05"), probe(__file__)
    assert (silent.exit_code, file.exit_code) == (1, 1)
    assert "nothing came" in silent.stderr
    assert "stillbeam dump" in file.stderr


def test_a_server_that_takes_one_connection_is_heard_throughout():
    def serve():
        with server, server.accept()[0] as client, contextlib.suppress(OSError):
            server.close()
            while True:
                client.sendall(nmea("HEHDT,218.53,T"))
                time.sleep(0.01)

    server = socket.create_server(("127.0.0.1", 0))
    source, thread = f"tcp://127.0.0.1:{server.getsockname()[1]}", threading.Thread(target=serve, daemon=True)
    thread.start()
    result = probe(source, "--wait", "60")
    thread.join()
    assert tomllib.loads(result.stdout)["motion"]["compass"]["source"] == source
