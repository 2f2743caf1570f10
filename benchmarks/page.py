"""Time each page of `stillbeam serve`, and each export, on a made-up fleet.

    python -m benchmarks.page [--postgres | --keep DB] [--picture docs/images/page.png]

100 stations at 12 heights: ten have a year of 10-minute results and the rest a month. The peer is what a dashboard on
a plain table does: SQLite with a row for each time and height, averaged with GROUP BY.
"""

import argparse
import sqlite3
import statistics
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
import numpy as np

from stillbeam.shore.formats import FORMATS
from stillbeam.shore.web.wind import WANTED
from stillbeam.store.database import open_database
from stillbeam.store.series import read_series
from stillbeam.store.stations import read_stations
from tests.support.basics import stillbeam
from tests.support.databases import running_postgres
from tests.support.fleets import add_station
from tests.support.pages import DESKTOP, running_chromium, serving

STATIONS, WITH_A_YEAR, DAY = 100, 10, 144
RUNS = 5
STATION = "buoy-0"
TABLES = {  # the column that names the station, and the others, time first
    "stations": ("name", "last_contact, revision, latitude, longitude"),
    "periods": ("station", "start, partial, config, clock, good, platform"),
    "winds": ("station", "start, seconds, product, position, layout, data"),
    "health": ("station", "time, data"),
    "traffic": ("station", "hour, up, down"),
    "configs": ("station", "time, id, text, reason, program"),
    "events": ("station", "time, digest, kind, text, until, data"),
}


def fill(location):
    """One station of each age is made up, and the others are its copies."""
    with open_database(location, write=True) as db:
        if not read_stations(db):
            for numbers, days in (range(WITH_A_YEAR), 365), (range(WITH_A_YEAR, STATIONS), 31):
                add_station(db, "model", time.time(), DAY * days)
                multiply(db, "model", [f"buoy-{number}" for number in numbers])
            if "://" in str(location):
                db.execute("ANALYZE")  # as the server would within a minute
        print(f"{db.value('SELECT COUNT(*) FROM periods'):,} periods, {db.size() / 1e9:.1f} GB\n")


def multiply(db, model, names):
    """The rows go in by time, as a collector stores them, so each station's lie scattered among the others'."""
    copies = " UNION ALL ".join(["SELECT CAST(? AS TEXT) AS copy"] * len(names))
    with db.transaction():
        for table, (key, columns) in TABLES.items():
            rows = f"FROM {table}, ({copies}) AS copies WHERE {key} = ? ORDER BY {columns.partition(',')[0]}"
            db.execute(f"INSERT INTO {table} ({key}, {columns}) SELECT copy, {columns} {rows}", [*names, model])
            db.execute(f"DELETE FROM {table} WHERE {key} = ?", [model])


def median(action, runs=RUNS):
    def once():
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    return statistics.median(once() for _ in range(runs))


def time_pages(location):
    pages = {"Fleet": ("", ["fleet"], "#stations tr", "#stations tr")}
    for last in ("1h", "24h", "7d", "30d", "1y"):
        routes = [f"{route}?station={STATION}&last={last}" for route in ("wind", "operation")]
        pages[f"Station, {last}"] = (f"station?name={STATION}&last={last}", routes, "#speed svg", "[data-drawn]")
    with serving(location) as url, running_chromium() as browser, httpx.Client(base_url=url, timeout=120) as client:
        tab = browser.new_page(viewport=DESKTOP)
        print("| Page | API, s | Sent, kB | First shown, s | All drawn, s |\n|---|---|---|---|---|")
        for name, (path, routes, *marks) in pages.items():

            def ask(routes=routes):
                return sum(client.get(f"api/v1/{each}").raise_for_status().num_bytes_downloaded for each in routes)

            def load(path=path, marks=marks):
                tab.goto("about:blank")
                began = time.perf_counter()
                tab.goto(url + path, wait_until="commit")
                return [tab.wait_for_selector(mark, state="attached") and time.perf_counter() - began for mark in marks]

            api, size = median(ask), ask()
            first, whole = np.median([load() for _ in range(RUNS)], axis=0)
            print(f"| {name} | {api:.3f} | {size / 1e3:.0f} | {first:.2f} | {whole:.2f} |", flush=True)
        print(f"| /metrics | {median(lambda: client.get('metrics').raise_for_status()):.3f} | | | |")


def time_peer(location, folder):
    with open_database(location) as db:
        table = read_series(db, STATION, columns=WANTED)["wind"]
    keys = np.meshgrid(table.time, table.height, indexing="ij")
    rows = np.column_stack([each.ravel() for each in (*keys, *table.columns.values())])
    with closing(sqlite3.connect(folder / "peer.db")) as peer:
        peer.execute(f"CREATE TABLE winds (time INT, height, {', '.join(WANTED)}, PRIMARY KEY (time, height))")
        peer.executemany(f"INSERT INTO winds VALUES ({', '.join('?' * rows.shape[1])})", rows.tolist())
        peer.commit()
        sql = f"SELECT {', '.join(f'AVG({name})' for name in WANTED)} FROM winds GROUP BY time / 43200, height"
        print(f"\nPeer, the year's 12 h means alone: {median(lambda: peer.execute(sql).fetchall()):.3f} s\n")


def time_exports(location, folder):
    print("| A year of one station | Seconds | MB |\n|---|---|---|")
    for format in FORMATS:
        options = ["--station", STATION, "--only", "10min", "--format", format, "--out", folder / format]
        seconds = median(
            lambda options=options: stillbeam("export", "--database", location, *options).check_returncode(), 1
        )
        size = sum(each.stat().st_size for each in (folder / format).iterdir())
        print(f"| export, {format} | {seconds:.1f} | {size / 1e6:.0f} |", flush=True)
    seconds = median(lambda: stillbeam("import", folder / "csv", "--database", folder / "in.db").check_returncode(), 1)
    print(f"| import, csv | {seconds:.1f} | |")


def take_picture(location, path):
    with open_database(location, write=True) as db:
        add_station(db, "Simulated buoy", time.time(), 21 * DAY, 3, missing=range(18 * DAY, 18 * DAY + 18))
    with serving(location) as url, running_chromium() as browser:
        tab = browser.new_page(viewport=DESKTOP | {"height": 1030})
        tab.goto(f"{url}station?name=Simulated buoy&last=7d")
        tab.wait_for_selector("[data-drawn]")
        tab.screenshot(path=path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="start a PostgreSQL server, in place of SQLite")
    parser.add_argument("--keep", help="a SQLite file or a PostgreSQL URL to fill, or to use again")
    parser.add_argument("--picture", type=Path, help="only take the README's picture")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as servers:
        folder = Path(temporary)
        if options.picture:
            return take_picture(folder / "picture.db", options.picture)
        location = options.keep or folder / "fleet.db"
        if options.postgres:
            location = servers.enter_context(running_postgres()).new_database()
        fill(location)
        time_pages(location)
        time_peer(location, folder)
        return time_exports(location, folder)


if __name__ == "__main__":
    main()
