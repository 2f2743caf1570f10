"""How a station has been running: power, mooring, link, alarms, events, configs and commands."""

import difflib
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from stillbeam.shore.collector.commands import read_commands
from stillbeam.shore.collector.ledger import SCHEMA
from stillbeam.shore.export.stored import public_configs
from stillbeam.shore.web.fleet import Alarm, Time, number
from stillbeam.shore.web.window import DAY, HOUR, Range, Values, Window, iso_times, listed
from stillbeam.store.database import Database
from stillbeam.store.events import read_events
from stillbeam.store.health import read_alarms, sample_health
from stillbeam.store.stations import read_traffic

MOST = 500  # events, alarms and commands
MOST_CONFIGS = 100
GAUGES = ("battery_voltage", "mooring_distance")


class Event(BaseModel):
    time: Time
    until: Time | None
    kind: str
    text: str
    data: dict[str, Any]


class Config(BaseModel):
    time: Time
    id: str
    reason: str
    program: str | None
    text: str | None = Field(description="With secrets hidden; null until the station has sent it.")
    difference: list[str] | None = Field(description="Lines of a unified diff from the config before.")


class Command(BaseModel):
    id: int
    summary: str
    state: str
    detail: str
    issued: Time
    changed: Time


class Traffic(BaseModel):
    step: int
    time: list[str]
    up: list[int] = Field(description="Bytes from the station.")
    down: list[int]


class Operation(BaseModel):
    """Each list is newest first."""

    range: Range
    time: list[str]
    gauges: dict[str, Values] = Field(description="From the first report of each step.")
    traffic: Traffic
    alarms: list[Alarm]
    events: list[Event]
    more_events: bool = Field(description=f"The range has more than these {MOST}.")
    configs: list[Config]
    commands: list[Command]


def read_operation(db: Database, station: str, window: Window) -> Operation:
    until = window.end + window.lead
    events = read_events(db, station, window.start, until, limit=MOST + 1)[::-1]
    commands = read_commands(db, station) if db.version(SCHEMA) else []
    return Operation(
        range=window.describe(),
        time=iso_times(window.times),
        gauges=_gauges(db, station, window),
        traffic=_traffic(db, station, window.start, until),
        alarms=[Alarm.of(each) for each in read_alarms(db, station, window.start, until)[::-1][:MOST]],
        events=[Event.model_validate(each, from_attributes=True) for each in events[:MOST]],
        more_events=len(events) > MOST,
        configs=_configs(db, station),
        commands=[Command.model_validate(each, from_attributes=True) for each in commands[::-1][:MOST]],
    )


def _gauges(db: Database, station: str, window: Window) -> dict[str, Values]:
    reports = sample_health(db, station, window.start, window.end, window.step)
    time = np.array([each.time for each in reports])
    columns = {name: np.array([number(each.report.get(name)) for each in reports], np.float64) for name in GAUGES}
    return {name: listed(window.mean(time, values), 2) for name, values in columns.items()}


def _traffic(db: Database, station: str, start: int, end: int) -> Traffic:
    step = HOUR if end - start <= 8 * DAY else DAY
    hour, up, down = np.array(read_traffic(db, station, start, end), np.int64).reshape(-1, 3).T
    time, places = np.unique(hour // step * step, return_inverse=True)
    sums = [np.bincount(places, each).astype(np.int64).tolist() for each in (up, down)]
    return Traffic(step=step, time=iso_times(time), up=sums[0], down=sums[1])


def _configs(db: Database, station: str) -> list[Config]:
    configs, before = [], None
    for each in public_configs(db, station)[-MOST_CONFIGS - 1 :]:
        text, difference = each.text, None
        if text is not None and before is not None:
            difference = list(difflib.unified_diff(before.splitlines(), text.splitlines(), n=2, lineterm=""))[2:]
        configs.append(Config(**each._asdict(), difference=difference))
        before = text
    return configs[::-1][:MOST_CONFIGS]
