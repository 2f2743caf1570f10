"""Real MQTT brokers on loopback, a client to look on with, and a link that can be cut."""

import contextlib
import getpass
import select
import socket
import subprocess
import threading

import pytest
from paho.mqtt import client as paho

from stillbeam.link.embedded import EmbeddedBroker
from tests.support.basics import free_port, need, wait_until


class Mosquitto:
    """As EmbeddedBroker. `settings` replaces the open listener; `stop` kills it outright."""

    def __init__(self, folder, settings=None, port=None, max_packet=1 << 20):
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder, self.max_packet, self.process = folder, max_packet, None
        self.settings = settings or f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"

    def start(self):
        file = self.folder / f"mosquitto-{self.port}.conf"
        file.write_text(f"user {getpass.getuser()}\nmax_packet_size {self.max_packet}\n{self.settings}")
        with file.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen([need("mosquitto"), "-c", file], stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or listening(self.port), "mosquitto to listen")
        assert self.process.poll() is None, file.with_suffix(".log").read_text()
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def broker():
    """The embedded broker, running: .url, .port, .stop(), .start()."""
    with EmbeddedBroker() as running:
        yield running


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture(params=["broker", "mosquitto"], ids=["embedded", "mosquitto"])
def any_broker(request):
    return request.getfixturevalue(request.param)


class Onlooker:
    """A plain MQTT client. `seen` holds the topic and payload of all that it has been sent."""

    def __init__(self, port, topic="#", prepare=lambda client: None):
        self.seen, subscribed = [], threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"look-{id(self)}", protocol=paho.MQTTv5)
        self.client.on_connect = lambda client, *_: client.subscribe(topic)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _, __, message: self.seen.append((message.topic, message.payload))
        prepare(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_until(subscribed.is_set, "the onlooker to subscribe")

    def on(self, ending):
        return [payload for topic, payload in list(self.seen) if topic.endswith(ending)]

    def publish(self, topic, payload, retain=False):
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


class Relay:
    """A TCP link to a broker that counts its bytes, and fails as a satellite link does."""

    def __init__(self, port):
        self.up = self.down = self.calls = self.cuts = self.open = 0
        self.allowance = lambda: float("inf")  # bytes that each new call may carry up before it is cut
        self.silent = False  # swallow all, and close nothing
        self._target, self._closed = port, False
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._carry, args=(self._server.accept()[0],), daemon=True).start()

    def _carry(self, near):
        self.calls += 1
        self.open += 1
        left = self.allowance()
        with contextlib.suppress(OSError), near, socket.create_connection(("127.0.0.1", self._target)) as far:
            while not self._closed and (left := self._pass_on(near, far, left)) > 0:
                pass
        self.open -= 1

    def _pass_on(self, near, far, left):
        for source in select.select([near, far], [], [], 0.2)[0]:
            if not (data := source.recv(65536)):
                return 0
            if self.silent:
                continue
            if source is far:
                self.down += len(data)
                near.sendall(data)
            else:
                data = data[: min(left, len(data))]
                self.up += len(data)
                far.sendall(data)
                left -= len(data)
                self.cuts += left == 0
        return left

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed = True
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
