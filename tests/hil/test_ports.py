import contextlib
import os
import socket
import struct
import tty

import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from stillbeam_drivers.errors import InputError
from stillbeam_hil.ports.modbus import ModbusPort, crc
from stillbeam_hil.ports.opening import open_port


@pytest.fixture
def opened(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda description: stack.enter_context(contextlib.closing(open_port(description, tmp_path / "link")))


def test_tcp_greets_each_reader_and_refuses_while_unplugged(opened):
    port = opened("tcp")
    port.greeting = b"hello "
    for data in b"one", b"two":
        with socket.create_connection((port.host, port.port)) as reader:
            port.write(data)
            port.drain()
            port.unplug()
            assert reader.makefile("rb").read() == b"hello " + data
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection((port.host, port.port))
        port.write(b"lost")
        port.plug()


def test_udp_splits_what_no_datagram_could_hold(opened):
    with socket.socket(type=socket.SOCK_DGRAM) as reader:
        reader.bind(("127.0.0.1", 0))
        opened(f"udp://127.0.0.1:{reader.getsockname()[1]}").write(b"x" * 2000)
        assert [len(reader.recv(9999)), len(reader.recv(9999))] == [1400, 600]


def test_a_serial_device_is_written_to_unless_unplugged(opened):
    far, near = os.openpty()
    tty.setraw(near)
    port = opened(f"serial://{os.ttyname(near)}?baud=9600")
    for action, data in (port.unplug, b"lost"), (port.plug, b"kept"):
        action()
        port.write(data)
    assert os.read(far, 99) == b"kept"
    os.close(far)
    os.close(near)


@pytest.mark.parametrize("description", ["usb", "serial:///dev/no-such-port", "tcp://127.0.0.1"])
def test_a_wrong_port_is_named(opened, description):
    with pytest.raises(InputError, match=f"port '{description}'"):
        opened(description)


def test_the_modbus_crc_is_that_of_a_makers_example():
    assert crc(bytes.fromhex("50 03 00 34 00 0C")) == bytes.fromhex("09 80")


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_pymodbus_reads_the_latest_registers(kind, tmp_path):
    line = open_port(kind, tmp_path / "link")
    client = (
        ModbusTcpClient(line.host, port=line.port, timeout=30)
        if kind == "tcp"
        else ModbusSerialClient(str(line.link), timeout=30)
    )
    with contextlib.closing(ModbusPort(line, 6)) as device, client:
        assert client.read_holding_registers(0, count=1).exception_code == 6
        device.write(struct.pack(">6H", 1, 2, 3, 4, 5, 6))
        assert client.read_input_registers(1, count=2).registers == [5, 6]
        assert client.read_holding_registers(2, count=2).exception_code == 2
