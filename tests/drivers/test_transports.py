import re
import socket
import threading
from pathlib import Path

import pytest
from websockets.sync.server import serve

from stillbeam_drivers.address import FileAddress, SerialAddress, TcpAddress, UdpAddress, parse_address
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.registry import find_driver
from stillbeam_drivers.transports import TransportError, make_transport
from stillbeam_drivers.transports.starting import Starting
from tests.support.basics import free_port, wait_until

LONG = 60


def transport(text):
    return make_transport(parse_address(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/dev/ttyUSB0", SerialAddress(Path("/dev/ttyUSB0"))),
        ("serial:///dev/x?baud=9600&parity=Even&bits=7&stop=2", SerialAddress(Path("/dev/x"), 9600, 7, "E", 2)),
        ("serial://imu", SerialAddress(Path("/station/imu"))),
        (" TCP://[::1]:4001 ", TcpAddress("::1", 4001)),
        ("udp://:10110?lines=true", UdpAddress("0.0.0.0", 10110, lines=True)),
        ("data/*.rtd", FileAddress(Path("/station"), "data/*.rtd")),
    ],
)
def test_addresses(text, expected):
    assert parse_address(text, Path("/station")) == expected


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("serial://dev/ttyS0", "third slash"),
        ("serial:///dev/x?baudrate=9600", "did you mean 'baud'"),
        ("serial:///dev/x?baud=fast", "whole number"),
        ("tcp://host", "a host and a port"),
        ("tcp://host:70000", "1 to 65535"),
        ("tcp:host:1", "two slashes"),
        ("modbus://host:502", 'driver = "modbus"'),
    ],
)
def test_a_wrong_address_says_what_to_change(text, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        parse_address(text)


def test_a_password_stays_out_of_the_log():
    assert str(parse_address("ws://user:secret@lidar:80/data?token=secret")) == "ws://lidar:80/data"


def test_a_serial_port_comes_back_after_an_unplug(cable):
    with transport(f"serial://{cable.link}?baud=9600") as port:
        assert cable.runs_at(9600) and port.read(0) == b""
        with pytest.raises(TransportError, match="another program"):
            transport(f"serial://{cable.link}").open()
        cable.unplug()
        with pytest.raises(TransportError):
            port.read(LONG)
        with pytest.raises(TransportError, match="is it plugged in"):
            port.open()
        cable.plug()
        port.open()
        cable.send(b"\r\n\x00\xff")
        port.write(b"\n")
        assert (port.read(LONG), cable.received(LONG)) == (b"\r\n\x00\xff", b"\n")


@pytest.mark.parametrize(("name", "expected"), [("csv", b"early late"), ("nmea", b"late")])
def test_what_waited_in_a_port_is_kept_only_where_it_carries_its_own_time(cable, name, expected):
    driver, heard = find_driver(name, "sensor"), bytearray()
    cable.send(b"early ")
    with make_transport(SerialAddress(cable.link), driver(driver.options_model(), "sensor")) as port:
        cable.send(b"late")
        wait_until(lambda: heard.extend(port.read(0.05)) or heard.endswith(b"late"), "the bytes")
    assert heard == expected


def test_start_commands_go_out_on_opening_and_after_a_silence(cable):
    sent = bytearray()
    with Starting(transport(f"serial://{cable.link}"), [b"a", b"b"], silence=0.05) as port:
        wait_until(lambda: port.read(0.05) or sent.extend(cable.received()) or len(sent) >= 3, "the commands")
    assert sent.startswith(b"aba")


def test_tcp():
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = transport(f"tcp://127.0.0.1:{server.getsockname()[1]}")
        for _ in range(2):
            client.open()
            with server.accept()[0] as peer:
                assert client.read(0.01) == b""
                client.write(b"go")
                peer.sendall(peer.recv(2).upper())
                assert client.read(LONG) == b"GO"
            with pytest.raises(TransportError, match="closed by the other end"):
                client.read(LONG)
    with pytest.raises(TransportError, match="refused"):
        client.open()


def test_udp_answers_whoever_sent_last():
    port = free_port()
    with transport(f"udp://127.0.0.1:{port}?lines=true") as listener, socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind(("127.0.0.1", 0))
        assert listener.read(0.01) == b""
        sender.sendto(b"$HEHDT", ("127.0.0.1", port))
        assert listener.read(LONG) == b"$HEHDT\n"
        listener.write(b"go")
        assert sender.recv(9) == b"go"


def test_websocket_keeps_messages_apart():
    def answer(connection):
        connection.send(connection.recv().upper())
        connection.send(b"\xff")

    with serve(answer, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with transport(f"ws://127.0.0.1:{server.socket.getsockname()[1]}/") as client:
            assert client.read(0.01) == b""
            client.write(b"go")
            assert [client.read(LONG), client.read(LONG)] == [b"GO\n", b"\xff"]
            with pytest.raises(TransportError):
                client.read(LONG)
