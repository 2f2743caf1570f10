"""A fleet against `stillbeam collect`: messages stored and confirmed a second, on each database.

Each simulated station has its own connection to mosquitto, and keeps one period's two messages unconfirmed.
The peer is the usual script: a paho subscriber that commits each payload as a row, without decoding or confirming it.
"""

import resource
import selectors
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import click
import psutil
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from stillbeam.link.payload import decode, encode
from stillbeam.link.periods import Stamped, details, summaries
from stillbeam.store.database import Schema, open_database
from tests.support.basics import STILLBEAM, wait_until
from tests.support.brokers import Mosquitto, Onlooker
from tests.support.databases import running_postgres
from tests.support.periods import START, made_up_period

HEIGHTS = range(40, 300, 20)


class SimulatedStation:
    def __init__(self, name, port, messages, selector):
        self.name, self.sent, self.confirmed = name, 0, 0
        self.payloads = [encode(name, message, 1, number) for number, message in enumerate(messages, 1)]
        self.client = paho.Client(CallbackAPIVersion.VERSION2, name, protocol=paho.MQTTv5)
        self.client.on_message = self.take_receipt
        self.client.connect("127.0.0.1", port, keepalive=3600)
        self.client.subscribe(f"sb/{name}/down")
        self.client.loop_read()
        selector.register(self.client.socket(), selectors.EVENT_READ, self)

    def send_period(self):
        for kind, payload in zip(("summary", "detail"), self.payloads[self.sent : self.sent + 2], strict=False):
            self.client.publish(f"sb/{self.name}/up/{kind}", payload)
            self.sent += 1

    def take_receipt(self, _, __, message):
        self.confirmed = max(
            [self.confirmed, *(last for first, last in decode(message.payload).message.stored if first == 1)]
        )


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def collect_rate(broker, location, collectors, stations, messages):
    with ExitStack() as stack:
        processes = []
        for _ in range(collectors):
            command = [*STILLBEAM, "collect", "--broker", broker.url, "--database", location]
            process = stack.enter_context(
                subprocess.Popen(command, stderr=(log := stack.enter_context(tempfile.NamedTemporaryFile())))
            )
            stack.callback(process.terminate)
            processes.append(psutil.Process(process.pid))
            wait_until(lambda log=log: b"collecting" in Path(log.name).read_bytes(), "the collector")
        selector = stack.enter_context(selectors.DefaultSelector())
        fleet = [SimulatedStation(f"buoy-{number}", broker.port, messages, selector) for number in range(stations)]
        began, busy_before = time.perf_counter(), cpu_seconds(processes)
        for station in fleet:
            station.send_period()
        while any(station.confirmed < len(messages) for station in fleet):
            ready = selector.select(60)
            assert ready, "no receipt for a minute"
            for key, _ in ready:
                key.data.client.loop_read()
                if key.data.confirmed == key.data.sent:
                    key.data.send_period()
        seconds, busy = time.perf_counter() - began, cpu_seconds(processes) - busy_before
        for station in fleet:
            station.client.disconnect()
    with open_database(location) as db:
        assert db.value("SELECT COUNT(*) FROM periods") == stations * len(messages) // 2
    return stations * len(messages) / seconds, busy / (stations * len(messages))


def peer_rate(broker, location, messages, count=2000):
    with open_database(location, write=True) as db, Onlooker(broker.port, "peer") as peer:
        db.migrate(Schema("peer", ["CREATE TABLE peer (payload {blob})"]))
        peer.client.on_message = lambda _, __, each: peer.seen.append(
            db.execute("INSERT INTO peer VALUES (?)", [each.payload])
        )
        with Onlooker(broker.port, "nothing") as sender:
            began = time.perf_counter()
            for number in range(count):
                sender.client.publish("peer", encode("peer", messages[number % len(messages)], 1, number))
            wait_until(lambda: len(peer.seen) == count, "the peer")
            return count / (time.perf_counter() - began)


@click.command(help=__doc__)
@click.option("--stations", default=1000, show_default=True)
@click.option("--periods", default=6, show_default=True, help="That each station sends.")
def main(stations, periods):
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    stamped = [Stamped(made_up_period(START + 600 * each, HEIGHTS, resolutions=["10min"])) for each in range(periods)]
    messages = [message for each in stamped for message in (*summaries(each, 4096), *details(each, 4096))]
    with tempfile.TemporaryDirectory() as folder, running_postgres(durable=True) as postgres:
        broker = Mosquitto(Path(folder))
        broker.settings += "max_queued_messages 20000\n"
        with broker:
            print(f"{stations} stations, {len(HEIGHTS)} heights; messages a second")
            for name, location, collectors in [
                ("SQLite", f"{folder}/shore.db", 1),
                ("PostgreSQL", postgres.new_database(), 1),
                ("PostgreSQL", postgres.new_database(), 2),
            ]:
                ours, cpu = collect_rate(broker, location, collectors, stations, messages)
                peer = peer_rate(broker, location, messages)
                print(f"{name:<10} × {collectors}: {ours:6.0f}, at {1e3 * cpu:.2f} ms of CPU each; peer {peer:6.0f}")


if __name__ == "__main__":
    main()
