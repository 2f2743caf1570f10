"""The fleet for Prometheus. What is not known has no sample."""

from collections.abc import Callable, Iterator
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stillbeam.shore.collector.ledger import SCHEMA, read_dropped
from stillbeam.shore.web.fleet import Standing, Status, number
from stillbeam.store.database import Database

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
GAUGES: dict[str, tuple[str, Callable[[Standing], float | None]]] = {
    "last_contact_timestamp_seconds": ("When the station was last heard", lambda each: each.last_contact),
    "wind_timestamp_seconds": ("Start of the latest wind", lambda each: each.wind.time if each.wind else None),
    "availability_ratio": ("10-minute speeds over those possible, this UTC month", lambda each: each.availability),
    "battery_volts": ("Battery voltage", lambda each: each.battery_voltage),
    "mooring_distance_meters": ("Distance from the mooring", lambda each: each.mooring_distance),
    "open_alarms": ("Alarms that are open", lambda each: len(each.alarms)),
    "link_backlog": ("Messages that wait aboard", lambda each: _backlog(each.report.get("link"))),
}


def exposition(db: Database, stations: list[Standing]) -> bytes:
    return generate_latest(_Fleet(db, stations))


class _Fleet(Collector):
    def __init__(self, db: Database, stations: list[Standing]) -> None:
        self._db, self._stations = db, stations

    def collect(self) -> Iterator[Metric]:
        for name, (meaning, read) in GAUGES.items():
            gauge = _gauge(name, meaning)
            for each in self._stations:
                if (value := read(each)) is not None:
                    gauge.add_metric([each.name], value)
            yield gauge
        yield from self._labelled()
        yield from self._counters()

    def _labelled(self) -> Iterator[Metric]:
        status = _gauge("status", "1 for the station's present status", "status")
        alarm = _gauge("alarm_open", "1 for each open alarm", "alarm")
        speed = _gauge("wind_speed_meters_per_second", "Latest 10-minute speed near 100 m", "product", "height")
        direction = _gauge("wind_direction_degrees", "Latest 10-minute direction near 100 m", "product", "height")
        for each in self._stations:
            for name in get_args(Status):
                status.add_metric([each.name, name], each.status == name)
            for opened in each.alarms:
                alarm.add_metric([each.name, opened.name], 1)
            if wind := each.wind:
                labels = [each.name, wind.product, f"{wind.height:g}"]
                speed.add_metric(labels, wind.speed)
                if wind.direction is not None:
                    direction.add_metric(labels, wind.direction)
        yield from (status, alarm, speed, direction)

    def _counters(self) -> Iterator[Metric]:
        traffic = CounterMetricFamily("stillbeam_link_bytes", "Bytes over the link", labels=["station", "direction"])
        for station, up, down in self._db.query("SELECT station, SUM(up), SUM(down) FROM traffic GROUP BY station"):
            traffic.add_metric([station, "up"], int(up))
            traffic.add_metric([station, "down"], int(down))
        dropped = CounterMetricFamily("stillbeam_dropped_messages", "Messages the collector refused", labels=["reason"])
        for reason, count in read_dropped(self._db).items() if self._db.version(SCHEMA) else ():
            dropped.add_metric([reason], count)
        yield from (traffic, dropped)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"stillbeam_{name}", meaning, labels=["station", *labels])


def _backlog(link: Any) -> float | None:
    return number(link.get("backlog")) if isinstance(link, dict) else None
