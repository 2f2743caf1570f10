"""The poller and the switches, against a real server."""

import asyncio
import fcntl
import os
import re
import struct
import termios
import threading
import time

import numpy as np
import pytest

from stillbeam_drivers.address import parse_address
from stillbeam_drivers.registry import make_decoder
from stillbeam_drivers.switches import ModbusCoil, SerialLine
from stillbeam_drivers.transports import TransportError, make_transport
from tests.support.basics import wait_until
from tests.support.decoders import first
from tests.support.modbus import ModbusServer

VOLTS = {"battery_voltage": {"address": 0, "scale": 0.01}}


@pytest.fixture(params=["rtu", "tcp", "rtu over tcp"])
def server(request):
    with ModbusServer(request.param, {1: range(1250, 1750), 2: range(2400, 2410)}) as server:
        yield server


class Device:
    def __init__(self, server, role="sensor", **options):
        options = {"interval": 0.005, "timeout": 20, "rtu_over_tcp": server.link == "rtu over tcp"} | options
        self.decoder = make_decoder("modbus", role, **options)
        self.transport = make_transport(parse_address(server.source), self.decoder)

    def __enter__(self):
        self.transport.open()
        return self

    def __exit__(self, *_):
        self.transport.close()

    def poll(self):
        return self.decoder.feed(self.transport.read(0), time.time())

    def failure(self):
        with pytest.raises(TransportError) as caught:
            self.next()
        return str(caught.value)

    def next(self):
        return wait_until(self.poll, "a sample")


def test_two_devices_share_a_bus(server):
    with Device(server, registers=VOLTS) as one, Device(server, device=2, table="input", registers=VOLTS) as two:
        before, records, after = time.time(), one.next(), time.time()
        assert first(records) == {"battery_voltage": 12.5}
        assert before <= records[0].time[0] <= after
        assert first(two.next()) == {"battery_voltage": 24.0}


def test_an_exception_reply_names_the_registers_and_the_cause(server):
    with Device(server, device=2, registers={"level": {"address": 40001}}) as device:
        assert re.search(r"device 2: reading holding 40001 gave exception 2: .* count from 0", device.failure())


def test_a_dead_device_takes_one_turn_between_those_of_a_live_one(server):
    done, errors = threading.Event(), []

    def keep_trying():
        while not done.is_set():
            with Device(server, device=9, timeout=0.3, registers={"a": {"address": 0}, "b": {"address": 9}}) as dead:
                errors.append(dead.failure())

    with Device(server, registers=VOLTS) as live:
        thread = threading.Thread(target=keep_trying)
        thread.start()
        while len(errors) < 3 and thread.is_alive():
            live.transport.read(0)
        assert first(live.next()) == {"battery_voltage": 12.5}
        done.set()
        thread.join()
    assert "device 9: no reply within 0.3 s" in errors[0]
    turns = "".join(str(request.dev_id) for request in server.requests).strip("9")
    assert "9" in turns and "99" not in turns


def test_a_late_reply_is_never_taken_for_another(server):
    held = []

    def hold_back_the_second(reply):
        if len(server.requests) == 4:  # "far" of the second poll, which has the size of "near"
            held.append(reply)
            return b""
        return (held.pop() if held else b"") + reply

    registers = {"near": {"address": 0}, "far": {"address": 100}}
    server.on_reply = hold_back_the_second
    with Device(server, timeout=1, registers=registers) as device:
        assert [first(device.next()) for _ in range(3)] == [{"near": 1250, "far": 1350}] * 3
        assert device.decoder.faults["no reply"] >= 1


def test_noise_and_an_echo_before_a_reply_are_passed_over(server):
    server.on_reply = lambda reply: b"\x00\x01\x03\x02\xff" + bytes.fromhex("010300000001840a") + reply
    with Device(server, registers=VOLTS) as device:
        assert first(device.next()) == {"battery_voltage": 12.5}


def test_a_damaged_rtu_reply_gives_no_value():
    with ModbusServer("rtu", {1: [1250]}) as server, Device(server, timeout=1, registers=VOLTS) as device:
        server.on_reply = lambda reply: reply[:3] + b"\x07" + reply[4:]
        with pytest.raises(TransportError, match="no reply"):
            device.poll()


LIDAR = {
    "counter": {"address": 0},
    "azimuth": {"address": 1, "scale": 0.1},
    "elevation": {"value": 62},
    "range": {"value": list(range(40, 240, 2))},
    "radial_speed": {"address": 2, "type": "float32"},
}


def beam(number):
    return [number, 900 * number, *struct.unpack(">200H", (np.arange(100) + number).astype(">f4").tobytes())]


@pytest.mark.parametrize("counted", [True, False])
def test_a_long_beam_comes_once_and_whole(server, counted):
    registers = {name: each for name, each in LIDAR.items() if counted or name != "counter"}
    with Device(server, "lidar", gates=100, interval=0.005, registers=registers) as lidar:
        assert lidar.poll() == []  # what it held on opening is of unknown age
        server.set(1, 0, beam(1))
        (one,) = lidar.next()
        assert (one.azimuth[0], one.elevation[0], one.range[0, -1]) == (90, 62, 238)
        assert one.radial_speed[0].tolist() == list(range(1, 101))
        assert lidar.transport.read(0.05) == b""

        def change_in_mid_read(request):
            if request.address > 100:
                server.on_request = None
                return asyncio.ensure_future(server.set_later(1, 0, beam(3)))
            return None

        server.set(1, 0, beam(2))
        server.on_request = change_in_mid_read
        (three,) = lidar.next()
        assert (three.azimuth[0], three.radial_speed[0].tolist()) == (270, list(range(3, 103)))
        assert lidar.decoder.faults == {"changed while being read": 1}


def test_polling_goes_on_after_a_server_restarts():
    with ModbusServer("tcp", {1: [1250]}) as server:
        device = Device(server, registers=VOLTS).__enter__()
        device.next()
    assert server.source in device.failure()
    with ModbusServer("tcp", {1: [1100]}, server.port), device:
        assert first(device.next()) == {"battery_voltage": 11.0}


def test_devices_on_one_bus_must_agree_on_its_speed():
    with ModbusServer("rtu", {1: [1250]}) as server, Device(server, registers=VOLTS):
        server.source += "?baud=9600"
        with pytest.raises(TransportError, match="same baud rate"):
            Device(server, registers=VOLTS).transport.open()


def test_a_coil_is_switched_and_read_on_a_polled_bus(server):
    options = {"timeout": 20, "rtu_over_tcp": server.link == "rtu over tcp"}
    relay = ModbusCoil(parse_address(server.source), 2, 9, **options)
    coils = {f"relay_{number}": {"address": number} for number in range(10)}
    with Device(server, device=2, table="coil", registers=coils) as device:
        for on in (True, False):
            relay.set(on)
            assert server.coil(2, 9) == on
            assert list(first(device.next()).values()) == [0] * 9 + [on]
    with pytest.raises(TransportError, match="device 2, coil 500: exception 2"):
        ModbusCoil(parse_address(server.source), 2, 500, **options).set(True)
    with pytest.raises(TransportError, match="device 7, coil 0: no reply"):
        ModbusCoil(parse_address(server.source), 7, 0, **options | {"timeout": 0.05}).set(True)


@pytest.fixture
def pty():
    master, slave = os.openpty()
    yield parse_address(os.ttyname(slave))
    os.close(master)
    os.close(slave)


def test_a_port_without_control_lines_is_an_error(pty):
    with pytest.raises(TransportError, match="cannot set DTR"):
        SerialLine(pty, "dtr").set(True)


def test_a_control_line_is_not_raised_on_the_way_to_off(pty, monkeypatch):
    """A pty has no control lines, so the calls to the system are watched."""
    calls, real = [], fcntl.ioctl

    def ioctl(descriptor, request, *arguments):
        if request not in (termios.TIOCMBIS, termios.TIOCMBIC):
            return real(descriptor, request, *arguments)
        if struct.unpack("I", arguments[0]) == (termios.TIOCM_RTS,):
            calls.append(request == termios.TIOCMBIS)
        return 0

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    line = SerialLine(pty, "rts")
    line.set(False)
    assert calls and not any(calls)
    line.set(True)
    line.close()
    assert calls[-1]
