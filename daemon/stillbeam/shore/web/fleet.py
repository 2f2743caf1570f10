"""How each station stands now."""

import math
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BaseModel, Field, PlainSerializer

from stillbeam.results import PERIOD
from stillbeam.shore.watch import read_wakes
from stillbeam.shore.web.window import DAY, ON_ITS_WAY, Values, due_until, listed
from stillbeam.store import health
from stillbeam.store.database import Database
from stillbeam.store.periods import IN_RANGE, newest_period, period_span
from stillbeam.store.series import read_series
from stillbeam.store.stations import StationRow, read_stations
from stillbeam.store.text import iso

Time = Annotated[float, PlainSerializer(iso, str)]  # Unix seconds here, ISO 8601 in JSON
Status = Literal["quiet", "alarm", "degraded", "ok", "archive"]  # worst first
USUAL_HEIGHT = 100.0  # metres
LOW_AVAILABILITY = 0.8  # the least monthly share of good data that the Carbon Trust's roadmap accepts


class Alarm(BaseModel):
    name: str
    text: str
    opened: Time
    closed: Time | None

    @classmethod
    def of(cls, alarm: health.Alarm) -> "Alarm":
        return cls(name=alarm.name, text=alarm.text, opened=alarm.opened, closed=alarm.closed)


class LatestWind(BaseModel):
    time: Time
    product: str
    height: float = Field(description="Of those with a speed, the nearest to 100 m.")
    speed: float
    direction: float | None
    recent: Values = Field(description="The speed in each period of the day up to the station's newest.")


class Standing(BaseModel):
    name: str
    status: Status = Field(description="`archive` has never reported to this database, or is retired and quiet.")
    reason: str | None = Field(description="Why it is degraded.")
    last_contact: Time | None
    wakes: Time | None = Field(description="When it will call again, if it sleeps.")
    wind: LatestWind | None
    availability: float | None = Field(description="This UTC month: 10-minute speeds over those possible, all heights.")
    least_availability: float = Field(description="Below this it is degraded; lower with a duty cycle.")
    battery_voltage: float | None
    mooring_distance: float | None
    latitude: float | None
    longitude: float | None
    alarms: list[Alarm]
    reported: Time | None
    report: dict[str, Any] = Field(description="The station's newest report on itself, as it sent it.")


class Fleet(BaseModel):
    time: Time
    stations: list[Standing]


def read_fleet(db: Database, now: float, quiet_after: float, retired: Collection[str] = ()) -> Fleet:
    alarms, wakes = health.open_alarms(db), read_wakes(db)
    stations = [_standing(db, each, alarms, wakes, now, quiet_after, retired) for each in read_stations(db)]
    stations.sort(key=lambda each: (get_args(Status).index(each.status), -len(each.alarms), each.name.casefold()))
    return Fleet(time=now, stations=stations)


def read_standing(
    db: Database, station: StationRow, now: float, quiet_after: float, retired: Collection[str] = ()
) -> Standing:
    return _standing(db, station, health.open_alarms(db, station.name), read_wakes(db), now, quiet_after, retired)


def number(value: Any) -> float | None:
    """A report may hold anything."""
    return float(value) if type(value) in (int, float) and abs(value) < 1e300 else None


def _standing(
    db: Database,
    station: StationRow,
    alarms: Sequence[health.Alarm],
    wakes: Mapping[str, float],
    now: float,
    quiet_after: float,
    retired: Collection[str],
) -> Standing:
    name, span = station.name, period_span(db, station.name)
    reported, report = health.newest_health(db, name) or (None, {})
    contact = station.last_contact or reported  # a station's own database has only its reports
    own = [Alarm.of(each) for each in alarms if each.station == name]
    wind = _latest_wind(db, name, span[1]) if span else None
    silence = now - max(contact or now, wakes.get(name, 0))
    quiet = silence > quiet_after or any(each.name == health.QUIET for each in own)
    archive = (contact is None and not own) or (quiet and name in retired)
    # An archive owes nothing after its last period, nor does a station that sleeps until it has woken.
    owing = contact is not None and not archive and now > wakes.get(name, 0)
    availability = _availability(db, name, *span, now, owing) if span else None
    share, rest = _duty(report)
    least = round(LOW_AVAILABILITY * share, 4)
    status: Status
    reason = None
    if archive:
        status, own = "archive", []
    elif quiet:
        status = "quiet"
    elif own:
        status = "alarm"
    else:
        reason = _shortcoming(wind, availability, least, contact or now, quiet_after + rest)
        status = "degraded" if reason else "ok"
    return Standing(
        name=name,
        status=status,
        reason=reason,
        last_contact=contact,
        wakes=wakes.get(name),
        wind=wind,
        availability=availability,
        least_availability=least,
        battery_voltage=_battery(db, name, report),
        mooring_distance=number(report.get("mooring_distance")),
        latitude=station.latitude,
        longitude=station.longitude,
        alarms=own,
        reported=reported,
        report=report,
    )


def _battery(db: Database, station: str, report: Mapping[str, Any]) -> float | None:
    """A report made as the daemon starts has no readings yet, but the newest period may."""
    if (voltage := number(report.get("battery_voltage"))) is not None:
        return voltage
    period = newest_period(db, station, resolutions=())
    readings = period.readings if period else []
    return next((number(each.mean) for each in readings if each.name == "battery_voltage"), None)


def _duty(report: Mapping[str, Any]) -> tuple[float, float]:
    """The share of the time that a station means to measure, and the seconds between its windows."""
    measure, every = (number(report.get(name)) or 0.0 for name in ("duty_measure", "duty_every"))  # minutes
    return (measure / every, 60 * (every - measure)) if 0 < measure <= every else (1.0, 0.0)


def _shortcoming(
    wind: LatestWind | None, availability: float | None, least: float, contact: float, patience: float
) -> str | None:
    if wind is None:
        return "no wind yet" if availability is None else "no wind for over a day"
    if contact - wind.time > patience + ON_ITS_WAY:
        return f"no wind since {iso(wind.time + PERIOD)[:16].replace('T', ' ')} UTC"
    if availability is not None and availability < least:
        return f"availability below {100 * least:.0f} %"
    return None


def _latest_wind(db: Database, station: str, newest: int) -> LatestWind | None:
    """Of the first product that has had a wind in the station's last day. One that has stopped comes last."""
    start = newest + PERIOD - DAY
    tables = read_series(db, station, start, newest + PERIOD, ("speed", "direction"))
    for product, table in sorted(tables.items(), key=lambda each: newest - each[1].time[-1] > ON_ITS_WAY):
        known = np.isfinite(table["speed"])
        if known.any():
            row = np.flatnonzero(known.any(axis=1))[-1]
            column = np.argmin(np.where(known[row], np.abs(table.height - USUAL_HEIGHT), np.inf))
            recent = np.full(DAY // PERIOD, np.nan)
            recent[(table.time - start) // PERIOD] = table["speed"][:, column]
            direction = float(table["direction"][row, column])
            return LatestWind(
                time=table.time[row],
                product=product,
                height=table.height[column],
                speed=round(table["speed"][row, column], 3),
                direction=None if math.isnan(direction) else round(direction, 2),
                recent=listed(recent, 1),
            )
    return None


def _availability(db: Database, station: str, first: int, newest: int, now: float, owing: bool) -> float | None:
    """From the start of the month, or from the station's first period."""
    month = datetime.fromtimestamp(now, UTC).replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    start, end = max(int(month.timestamp()), first), due_until(newest, now) if owing else newest + PERIOD
    if first <= now:  # a stray period from a clock that ran ahead does not make the time until then due
        end = min(end, int(now) // PERIOD * PERIOD + PERIOD)
    if end <= start:
        return None
    good = db.value(f"SELECT SUM(good) FROM periods WHERE {IN_RANGE}", [station, start, end]) or 0.0
    return round(good * PERIOD / (end - start), 4)
