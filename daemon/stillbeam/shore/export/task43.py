"""The IEA Wind Task 43 floating lidar file, and the WRA data model that describes its columns."""

import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from stillbeam.results import PERIOD, Flag, Period
from stillbeam.shore.export.long_rows import ALL_COLUMNS
from stillbeam.shore.export.numbers import Kind, Style, csv_rows
from stillbeam.shore.export.quantities import READINGS, RESULTS, TASK43_UNITS, UNNAMED
from stillbeam.shore.export.text import distinct, file_name, line
from stillbeam.shore.export.wide_rows import Contents, Field, SpooledSink, wide_rows
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError

FILE_FORMAT = "1.0.0-2025.06"
DATA_MODEL = "1.3.0-2024.03"
MODEL_FILE = "iea43_wra_data_model.json"
CORRECTED = ("wind_speed", "wind_direction", "vertical_wind_speed")
READING_STATISTICS = {"mean": "avg", "std": "sd"}
LOGGER = {"offset_from_utc_hrs": 0, "averaging_period_minutes": PERIOD // 60, "timestamp_is_end_of_period": False}


class Channel(NamedTuple):
    """A column, in the parts that its name is made of."""

    measurement: str
    statistic: str
    height: float | None
    sensor: str
    unit: str
    note: str

    def name(self) -> str:
        whole, point, fraction = f"{self.height or 0:g}".partition(".")
        height = "null" if self.height is None else f"{whole:0>3}{point}{fraction}"
        parts = (self.measurement, self.statistic, height, self.sensor, "null", self.unit, self.note)
        return "__".join(filter(None, parts))


@dataclass
class Stretch:
    """Periods under one config. The format allows no change within a file."""

    config: str | None
    first: int
    last: int = 0
    count: int = 0
    contents: Contents = field(default_factory=Contents)
    uncorrected: set[str] = field(default_factory=set)  # the products that are an instrument's own statistics


class Writer(SpooledSink):
    def begin(self) -> None:
        if "10min" not in self.resolutions:
            raise InputError("task43 holds 10-minute values only; ask for the resolution 10min")
        if self.provenance.station and None in (self.provenance.latitude, self.provenance.longitude):
            raise InputError(
                f"task43 needs the position of '{self.provenance.station}': give latitude and longitude in the station"
                " file's [station] table, or --position to export"
            )
        self.resolutions = ["10min"]
        self._stretches: list[Stretch] = []
        super().begin()

    def write(self, period: Period) -> None:
        super().write(period)
        config = self.provenance.spans[-1].config
        if not self._stretches or self._stretches[-1].config != config:
            self._stretches.append(Stretch(config, period.start))
        stretch = self._stretches[-1]
        stretch.last, stretch.count = period.start, stretch.count + 1
        stretch.contents.note(period)
        for table in period.at("10min"):
            if (np.nan_to_num(table.columns.get("flags", 0)).astype(np.int64) & Flag.INSTRUMENT_STATISTICS).any():
                stretch.uncorrected.add(table.product)

    def finish(self) -> None:
        periods, station = self.periods(), self.provenance.station
        points: dict[Channel, list[dict[str, Any]]] = {}
        for stretch in self._stretches:
            fields = stretch.contents.fields("10min")
            channels = {each: found for each in fields if (found := self._channel(each, stretch))}
            names = distinct(channel.name() for channel in channels.values())
            _add_points(points, dict(zip(names, channels.values(), strict=True)), stretch)
            percent = np.array([1] + [100 if each.statistic == "availability" else 1 for each in channels.values()])
            styles = [Style(Kind.BARE_TIME), *(each.style for each in channels)]
            times = [_time(each).replace(":", "_") for each in (stretch.first, stretch.last)]
            parts = ["stillbeam", *[re.sub("_+", "_", file_name(station)).strip("_")] * 2, *times]
            with (self.folder / f"{'__'.join(parts)}.csv").open("wb") as file:
                file.write(_inert_json(self._header(stretch)))
                file.write(line(["timestamp", *names]))
                for rows in wide_rows(islice(periods, stretch.count), "10min", list(channels)):
                    file.write(csv_rows(rows * percent, styles, missing="NaN"))
        (self.folder / MODEL_FILE).write_text(f"{json.dumps(self._model(points), indent=2)}\n", encoding="utf-8")

    def _channel(self, source: Field, stretch: Stretch) -> Channel | None:
        if source.statistic:
            known = READINGS.get(source.name)
            unit = "-" if source.statistic == "count" else known.task43_unit if known else "null"
            statistic = READING_STATISTICS.get(source.statistic, source.statistic)
            note = _note(source.owner, source.name)
            return Channel(known.measurement if known else "other", statistic, None, "null", unit, note)
        quantity, unit = RESULTS.get(source.name, UNNAMED), ALL_COLUMNS[source.name].unit
        measurement, floating = quantity.measurement, self.contents.platform
        if measurement is None or (quantity.note == "uncompensated" and not floating):
            return None
        corrected = floating and quantity.note != "uncompensated" and source.owner not in stretch.uncorrected
        if corrected and measurement in CORRECTED:
            measurement = f"motion_corrected_{measurement}"
        return Channel(
            measurement,
            quantity.statistic,
            source.height,
            "lidar" if source.owner else "inertial_measurement_unit",
            "%" if source.name == "availability" else TASK43_UNITS.get(unit, unit),
            _note(source.owner if len(self.contents.heights) > 1 else None, quantity.note),
        )

    def _place(self) -> dict[str, Any]:
        provenance = self.provenance
        return {
            "name": provenance.station,
            "latitude_ddeg": provenance.latitude,
            "longitude_ddeg": provenance.longitude,
        }

    def _station_type(self) -> str:
        return "floating_lidar" if self.contents.platform else "lidar"

    def _logger(self, stretch: Stretch) -> dict[str, Any]:
        configs = [each for each in self.provenance.used_configs() if each.id == stretch.config]
        return LOGGER | {
            "logger_model_name": "stillbeam",
            "logger_serial_number": self.provenance.station,
            "logger_firmware_version": configs[-1].program if configs else None,
            "notes": f"Config {stretch.config}\n{configs[-1].text or ''}" if configs else None,
        }

    def _header(self, stretch: Stretch) -> dict[str, Any]:
        logger = {"logger_oem": "Other"} | self._logger(stretch)
        # A spreadsheet would cut the header into cells at commas, so the config's own text stays in the data model.
        logger["notes"] = stretch.config and f"Config {stretch.config}, whose text is in {MODEL_FILE}"
        return {
            "format_version": FILE_FORMAT,
            "station_serial_number": self.provenance.station,
            **self._place(),
            "measurement_station_type": self._station_type(),
            "notes": f"Written by {self.provenance.program}",
            "logger_main_config": [logger],
        }

    def _model(self, points: dict[Channel, list[dict[str, Any]]]) -> dict[str, Any]:
        location = self._place() | {
            "measurement_station_type_id": self._station_type(),
            "notes": "Mounting offsets and declination are applied already: directions are from true north.",
            "logger_main_config": [
                {"logger_oem_id": "Other"} | self._logger(each) | _dates(each) for each in self._stretches
            ],
            "measurement_point": [_point(channel, configs) for channel, configs in points.items()],
        }
        return {
            "author": self.provenance.program,
            "organisation": "unknown",
            "date": datetime.now(UTC).date().isoformat(),
            "version": DATA_MODEL,
            "measurement_location": [location] if self._stretches else [],
        }


def _inert_json(header: dict[str, Any]) -> bytes:
    """With what begins a formula escaped inside strings, as a spreadsheet cuts these lines into cells too."""

    def escaped(string: re.Match[str]) -> str:
        return re.sub(r"[=+@]|(?<=[,;\s\"])-", lambda found: f"\\u{ord(found[0]):04x}", string[0])

    return re.sub(r'"(?:[^"\\]|\\.)*"', escaped, json.dumps(header, indent=2)).encode() + b"\n"


def _time(time: int) -> str:
    return iso(time).removesuffix("Z")


def _dates(stretch: Stretch) -> dict[str, str]:
    return {"date_from": _time(stretch.first), "date_to": _time(stretch.last + PERIOD)}


def _note(*parts: str | None) -> str:
    """With no double underscore, which separates the parts of a name."""
    return re.sub(r"[\W_]+", "_", "_".join(filter(None, parts))).strip("_")


def _add_points(points: dict[Channel, list[dict[str, Any]]], channels: dict[str, Channel], stretch: Stretch) -> None:
    """The statistics of one quantity at one height make one measurement point, which has the unit of the first."""
    configs: dict[Channel, dict[str, Any]] = {}
    for name, channel in channels.items():
        unit = None if channel.unit == "null" else channel.unit
        new: dict[str, Any] = {"measurement_units_id": unit, "height_m": channel.height, **_dates(stretch)}
        config = configs.setdefault(channel._replace(statistic="", unit=""), new)
        config.setdefault("column_name", []).append({"column_name": name, "statistic_type_id": channel.statistic})
    for point, config in configs.items():
        points.setdefault(point, []).append(config)


def _point(channel: Channel, configs: list[dict[str, Any]]) -> dict[str, Any]:
    height = None if channel.height is None else f"{channel.height:g}m"
    return {
        "name": "_".join(filter(None, (channel.measurement, height, channel.note))),
        "measurement_type_id": channel.measurement,
        "height_m": channel.height,
        "height_reference_id": "mean_sea_level",
        "logger_measurement_config": configs,
    }
