"""One MQTT 5 connection, used once. Nothing is queued for a later one, here or in the broker."""

import contextlib
import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from stillbeam.config.mqtt import Broker
from stillbeam.link.credentials import read_password, tls_context
from stillbeam.link.payload import MAX_PAYLOAD

CLOSING = 2.0  # seconds for what is queued to be written before the socket is shut


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Terms(NamedTuple):
    client_id: str
    username: str  # where there is a password, and the broker's settings name no user
    subscriptions: Sequence[str]
    keepalive: int = 30
    timeout: float = 30.0
    will: tuple[str, bytes] | None = None
    max_incoming: int | None = None


class Session:
    """`receive` and `changed` are called from the network's thread, and must only note what they are told."""

    def __init__(
        self, broker: Broker, terms: Terms, receive: Callable[[Incoming], None], changed: Callable[[], None]
    ) -> None:
        self.broker, self._terms, self._receive, self._changed = broker, terms, receive, changed
        self.reached = self.ready = False  # the socket opened; the subscriptions are in place
        self.error: str | None = None  # why it has ended
        self.max_packet = 1 << 28
        self.expiry: float | None = None  # of the broker's certificate
        self.pings = 0
        self._awaited_since: float | None = None
        self._closing, self._ended = threading.Event(), threading.Event()
        self._client = paho.Client(
            CallbackAPIVersion.VERSION2, terms.client_id, protocol=paho.MQTTv5, reconnect_on_failure=False
        )
        self._thread = threading.Thread(target=self._live, name="mqtt", daemon=True)
        self._thread.start()

    @property
    def address(self) -> str:
        return f"{self.broker.endpoint.host}:{self.broker.endpoint.port}"

    def publish(self, topic: str, payload: bytes, *, probe: bool = False) -> None:
        """A probe goes at QoS 1, which shows a dead connection and an ACL's refusal. Its PUBACK means no more."""
        if probe and self._awaited_since is None:
            self._awaited_since = time.monotonic()
        self._client.publish(topic, payload, qos=int(probe))

    def check(self) -> None:
        """End a connection on which the broker has owed an answer for too long."""
        if (since := self._awaited_since) is not None and time.monotonic() - since > self._terms.timeout:
            self.fail(f"no answer within {self._terms.timeout:g} s")

    def fail(self, why: str) -> None:
        self.error, self.ready = self.error or why, False
        self._closing.set()
        self._changed()

    def close(self, wait: float = 0.0) -> None:
        self.fail("closed")
        self._thread.join(wait)

    def _live(self) -> None:
        client = self._client
        try:
            self._connect()
        except ssl.SSLCertVerificationError as error:
            self.fail(f"its certificate is refused: {error.verify_message}")
        except (OSError, ValueError) as error:
            self.fail(getattr(error, "strerror", None) or str(error))
        else:
            connection: Any = client.socket()
            client.loop_start()
            self._closing.wait()
            client.disconnect()
            self._ended.wait(CLOSING)
            with contextlib.suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
            client.loop_stop()
        # The callbacks hold this session, which holds the client: without them its sockets close at once.
        client.on_connect = client.on_subscribe = client.on_message = None
        client.on_publish = client.on_disconnect = client.on_log = None

    def _connect(self) -> None:
        client, broker, terms, endpoint = self._client, self.broker, self._terms, self.broker.endpoint
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._subscribed, self._message
        client.on_publish, client.on_disconnect, client.on_log = self._published, self._disconnected, self._logged
        client.connect_timeout = terms.timeout
        username = broker.username or endpoint.username
        if username or broker.password_file:
            password: Any = broker.password_file and read_password(broker.password_file)
            client.username_pw_set(username or terms.username, password)
        if endpoint.tls:
            context = tls_context(broker)
            context.sslsocket_class = _impatient_socket(terms.timeout)
            client.tls_set_context(context)
        if terms.will:
            client.will_set(*terms.will)
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        if terms.max_incoming:
            properties.MaximumPacketSize = terms.max_incoming
        client.connect(endpoint.host, endpoint.port, terms.keepalive, clean_start=True, properties=properties)
        self.reached, self._awaited_since = True, time.monotonic()
        connection: Any = client.socket()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if endpoint.tls:
            self.expiry = ssl.cert_time_to_seconds(connection.getpeercert()["notAfter"])

    def _connected(self, client: paho.Client, _: Any, __: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self.fail(f"the broker refuses the connection: {reason}")
            return
        self.max_packet = getattr(properties, "MaximumPacketSize", self.max_packet)
        self._awaited_since = time.monotonic()
        options = SubscribeOptions(qos=0, retainAsPublished=True)
        client.subscribe([(topic, options) for topic in self._terms.subscriptions])

    def _subscribed(self, _: Any, __: Any, ___: Any, reasons: list[Any], ____: Any) -> None:
        if refused := [reason for reason in reasons if reason.is_failure]:
            self.fail(f"the broker refuses the subscription: {refused[0]}")
        else:
            self.ready, self._awaited_since = self.error is None, None
            self._changed()

    def _message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        if self._awaited_since is not None:
            self._awaited_since = time.monotonic()  # slow, but alive
        with contextlib.suppress(UnicodeDecodeError):
            self._receive(Incoming(message.topic, bytes(message.payload[: MAX_PAYLOAD + 1]), bool(message.retain)))

    def _published(self, _: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        if reason.is_failure:
            self.fail(f"the broker refuses our messages: {reason}; its ACL may not name this client")

    def _disconnected(self, _: Any, __: Any, flags: Any, reason: Any, ___: Any) -> None:
        self._ended.set()
        if flags.is_disconnect_packet_from_server:
            self.fail(f"the broker hung up: {reason}")
        elif self.ready:
            self.fail("the connection was lost")
        else:
            self.fail("closed before the login ended; the broker may want TLS or a client certificate, or lack MQTT 5")

    def _logged(self, _: Any, __: Any, ___: Any, line: str) -> None:
        """Only its log tells of paho's pings, and tells a PUBACK from a QoS 0 message having been written."""
        if line.startswith("Received PUBACK"):
            self._awaited_since = None
        self.pings += line.startswith("Sending PINGREQ")


def _impatient_socket(timeout: float) -> type[ssl.SSLSocket]:
    """paho would wait a whole keepalive for each step of the handshake."""

    class Impatient(ssl.SSLSocket):
        def do_handshake(self, block: bool = False) -> None:
            self.settimeout(timeout)
            super().do_handshake(block)

    return Impatient
