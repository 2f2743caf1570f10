"""Bytes on the link: each kind of payload beside JSON, a connected day, and the draining of a backlog.

It processes STATION_FILE's sources, or by default six hours of a simulated buoy with 13 heights. Bytes on the wire
are those of the TCP stream to mosquitto under TLS, counted by a relay.
"""

import itertools
import json
import multiprocessing
import statistics
import tempfile
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import click
import psutil

from stillbeam.link.payload import encode
from stillbeam.link.periods import Stamped, details, series, summaries
from stillbeam.link.plain import describe_payload
from stillbeam.store.periods import store_period
from tests.support.authority import Authority
from tests.support.basics import free_port, wait_until
from tests.support.brokers import Mosquitto, Relay
from tests.support.links import Buoy, Ends, assert_ashore

STREAM, NUMBER = 0xDEADBEEF, 100_000  # as after a year at sea
TRUST = 'ca_file = "../ca.pem"'


def measured(station_file, folder):
    from stillbeam.batch.files import Files, Remarks  # not in the process whose memory is measured
    from stillbeam.config.load import load_station
    from stillbeam_hil.cases import write_case
    from stillbeam_hil.simulator import Simulation

    station_file = station_file or write_case(Simulation(duration=6 * 3600, heights=range(40, 300, 20)), folder)
    periods = Files(load_station(station_file), ["10min", "15s", "1s"]).periods(Remarks())
    return [period for period in periods if not period.partial]


def print_sizes(periods):
    stamped = [Stamped(period, "0badcafe", "synced") for period in periods]
    print(f"bytes a period, over {len(periods)}:   mean    most    JSON  deflated JSON")
    for name, make, some in [
        ("summary", lambda each: summaries(each, 4096), stamped),
        ("detail", lambda each: details(each, 4096), stamped),
        ("15 s", lambda each: series(each, "15s", 4096), stamped[::6]),
        ("1 s", lambda each: series(each, "1s", 4096), stamped[::6]),
    ]:
        payloads = [[encode("buoy-1", message, STREAM, NUMBER) for message in make(each)] for each in some]
        texts = [json.dumps([[*describe_payload(one)] for one in each], separators=(",", ":")) for each in payloads]
        ours = [sum(map(len, each)) for each in payloads]
        plain, deflated = map(len, texts), (len(zlib.compress(text.encode(), 9)) for text in texts)
        figures = statistics.mean(ours), max(ours), statistics.mean(plain), statistics.mean(deflated)
        print(f"{name:<24}" + "".join(f"{figure:8.0f}" for figure in figures))


def repeated(periods, count):
    for period, start in zip(itertools.cycle(periods), range(periods[0].start, periods[0].start + 600 * count, 600)):
        tables = [replace(table, time=table.time + start - period.start) for table in period.at("10min")]
        yield replace(period, start=start, tables=tables, state={})


@contextmanager
def ashore():
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, port = Path(name), free_port()
        certificate, key = Authority(folder).issue("broker")
        broker = Mosquitto(folder)
        broker.settings += f"listener {port} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\n"
        stack.enter_context(broker)
        relay, ends = stack.enter_context(Relay(port)), Ends(folder, stack)
        yield ends, ends.shore(broker.url).start(), relay, relay.url.replace("mqtt", "mqtts")


def print_day(periods, more):
    with ashore() as (ends, _, relay, url):
        buoy = ends.buoy(url, f"{TRUST}\n{more}", retry_max=60).start()
        wait_until(lambda: buoy.link.status()["confirmed"], "contact")
        call, counted = relay.up + relay.down, buoy.link.status()["bytes_today"]
        for period in repeated(periods, 144):
            store_period(buoy.db, "buoy-1", period)
            buoy.link.send_period(period, "0badcafe", "synced")
            buoy.drained()
        counted = buoy.link.status()["bytes_today"] - counted
        print(f"144 periods, {more}: {relay.up + relay.down - call} bytes; the budget counts {counted}; a call {call}")


def drain(folder, url):
    """In a process of its own. Gives seconds, and resident bytes before and at the peak."""
    buoy, process, began = Buoy(folder, url, TRUST, retry_max=60), psutil.Process(), time.perf_counter()
    before = peak = process.memory_info().rss
    buoy.start()
    while not (status := buoy.link.status())["confirmed"] or status["waiting"]:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.1)
    buoy.close()
    return time.perf_counter() - began, before, peak, status["bytes_today"]


def backlog(periods, days):
    """Bytes up and down, and what `drain` gives. Shore must end with every period."""
    with ashore() as (ends, shore, relay, url), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        buoy = ends.buoy(url, TRUST)
        with buoy.db.transaction():
            for period in repeated(periods, 144 * days):
                store_period(buoy.db, "buoy-1", period, config="0badcafe", clock="synced")
        figures = pool.submit(drain, buoy.data.parent, url).result()
        assert assert_ashore(buoy.db, shore.db) == 144 * days
        return relay.up, relay.down, *figures


@click.command(help=__doc__)
@click.argument("station_file", required=False, type=click.Path(exists=True))
@click.option("--days", multiple=True, default=[3, 30], show_default=True, help="Of backlog; may be repeated.")
def main(station_file, days):
    with tempfile.TemporaryDirectory() as folder:
        periods = measured(station_file, Path(folder))
    print_sizes(periods)
    for more in ("details = true", "details = false"):
        print_day(periods, more)
    for each in days:
        up, down, seconds, before, peak, counted = backlog(periods, each)
        print(
            f"{each}-day backlog: {up} bytes up and {down} down in {seconds:.0f} s; the budget counts {counted};"
            f" memory {before / 1e6:.1f} MB before, {peak / 1e6:.1f} MB at most"
        )


if __name__ == "__main__":
    main()
