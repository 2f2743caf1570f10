"""A broker that needs no installing, for the demo and for tests."""

import socket
import tempfile
from pathlib import Path
from typing import Any, Self

from stillbeam_drivers.errors import import_extra

SETTINGS = """\
id = 0

[router]
max_connections = 2048
max_outgoing_packet_count = 200
max_segment_size = 1048576
max_segment_count = 16

[v5.1]
name = "stillbeam"
listen = "127.0.0.1:{port}"
next_connection_delay_ms = 1

[v5.1.connections]
connection_timeout_ms = 60000
max_payload_size = {max_packet}
max_inflight_count = 100
dynamic_filters = true
"""


class EmbeddedBroker:
    """MQTT 5 on loopback, with no login and nothing kept on disk. It runs in a child that ends with this process."""

    def __init__(self, port: int | None = None, max_packet: int = 1 << 20) -> None:
        self.port = port or _free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.max_packet = max_packet
        self._broker: Any = None

    def start(self) -> Self:
        """Returns once it listens. It can be started again after `stop`, on the same port."""
        with tempfile.TemporaryDirectory(prefix="stillbeam-broker-") as folder:
            settings = Path(folder, "broker.toml")
            settings.write_text(SETTINGS.format(port=self.port, max_packet=self.max_packet))
            self._broker = import_extra("iotcore", "demo").Broker(config_path=str(settings)).start(timeout=120)
        return self

    def stop(self) -> None:
        if self._broker:
            self._broker.stop()
            self._broker = None

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
