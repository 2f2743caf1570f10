"""NetCDF-4 by the CF conventions: one file for each resolution and product, over time and height."""

import json
import re
from itertools import groupby
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from stillbeam.results import SECONDS, Flag, Resolution
from stillbeam.shore.export.long_rows import ALL_COLUMNS
from stillbeam.shore.export.quantities import CF_UNITS, READINGS, RESULTS, UNNAMED
from stillbeam.shore.export.text import distinct, file_name
from stillbeam.shore.export.wide_rows import Field, SpooledSink, wide_rows

CHUNK = 1024  # times
NO_COUNT = -1
METHODS = {"mean": "mean", "std": "standard_deviation", "min": "minimum", "max": "maximum"}
COORDINATES = ("time", "time_bounds", "height", "latitude", "longitude")


class Writer(SpooledSink):
    def finish(self) -> None:
        products = list(self.contents.heights) or [""]
        suffixes = distinct(f"-{file_name(each)}" for each in products) if len(products) > 1 else [""]
        for resolution in self.resolutions:
            for product, suffix in zip(products, suffixes, strict=True):
                self._write_file(self.folder / f"{resolution}{suffix}.nc", resolution, product)

    def _write_file(self, path: Path, resolution: Resolution, product: str) -> None:
        fields = [each for each in self.contents.fields(resolution) if each.height is None or each.owner == product]
        groups = [list(group) for _, group in groupby(fields, lambda each: each._replace(height=None))]
        names = distinct((_variable_name(group[0]) for group in groups), COORDINATES)
        with netCDF4.Dataset(path, "w") as file:
            file.setncatts(self._description(resolution, product))
            _add_axes(file, sorted(self.contents.heights.get(product, ())))
            located = self._add_position(file)
            variables = [_add_variable(file, name, each[0], located) for name, each in zip(names, groups, strict=True)]
            written = 0
            for rows in wide_rows(self.periods(), resolution, fields):
                times, column = slice(written, written + len(rows)), 1
                file["time"][times] = rows[:, 0]
                file["time_bounds"][times] = rows[:, :1] + [0, SECONDS[resolution]]
                for variable, group in zip(variables, groups, strict=True):
                    values = rows[:, column : column + len(group)] if variable.ndim == 2 else rows[:, column]
                    variable[times] = np.nan_to_num(values, nan=NO_COUNT) if variable.dtype.kind == "i" else values
                    column += len(group)
                written += len(rows)

    def _description(self, resolution: Resolution, product: str) -> dict[str, str]:
        provenance = self.provenance
        return {
            "Conventions": "CF-1.8",
            "title": f"Lidar wind at {provenance.station}, {resolution} values",
            "source": f"Doppler wind lidar, processed by {provenance.program}",
            "history": f"Written by {provenance.program}",
            "station": provenance.station,
            "product": product,
            "provenance": json.dumps(provenance.describe()),
        }

    def _add_position(self, file: netCDF4.Dataset) -> bool:
        position = {"latitude": self.provenance.latitude, "longitude": self.provenance.longitude}
        if None in position.values():
            return False
        for (name, value), unit in zip(position.items(), ("degrees_north", "degrees_east"), strict=True):
            variable = file.createVariable(name, "f8")
            variable.setncatts({"standard_name": name, "long_name": f"{name} of the mooring or site", "units": unit})
            variable.assignValue(value)
        return True


def _add_axes(file: netCDF4.Dataset, heights: list[float]) -> None:
    for name, size in {"time": None, "height": len(heights), "bounds": 2}.items():
        file.createDimension(name, size)
    file.createVariable("time", "f8", ("time",), chunksizes=(CHUNK,), zlib=True).setncatts(
        {
            "standard_name": "time",
            "long_name": "start of the interval, UTC",
            "units": "seconds since 1970-01-01 00:00:00",
            "calendar": "standard",
            "axis": "T",
            "bounds": "time_bounds",
        }
    )
    file.createVariable("time_bounds", "f8", ("time", "bounds"), chunksizes=(CHUNK, 2), zlib=True)
    height = file.createVariable("height", "f8", ("height",))
    height.setncatts(
        {"standard_name": "height", "long_name": "height above mean sea level", "units": "m", "positive": "up"}
    )
    height.axis = "Z"
    height[:] = heights


def _variable_name(field: Field) -> str:
    if field.statistic is None:
        return field.name
    name = re.sub(r"\W", "_", f"{field.owner}_{field.name}", flags=re.ASCII)[:200]
    return f"{'' if name[0].isalpha() else 'reading_'}{name}_{field.statistic}"


def _add_variable(file: netCDF4.Dataset, name: str, field: Field, located: bool) -> Any:
    whole = field.statistic == "count" if field.statistic else ALL_COLUMNS[field.name].decimals == 0
    by_height = field.height is not None
    variable: Any = file.createVariable(
        name,
        "i4" if whole else "f8",
        ("time", "height") if by_height else ("time",),
        chunksizes=(CHUNK, len(file.dimensions["height"])) if by_height else (CHUNK,),
        fill_value=NO_COUNT if whole else np.nan,
        zlib=True,
        complevel=1,
    )
    variable.set_var_chunk_cache(size=1 << 20)  # each variable would otherwise hold up to 16 MiB
    attributes = _reading_attributes(field) if field.statistic else _result_attributes(field.name)
    attributes["coordinates"] = "latitude longitude" if located else None
    variable.setncatts({key: value for key, value in attributes.items() if value is not None})
    return variable


def _result_attributes(name: str) -> dict[str, Any]:
    column, quantity = ALL_COLUMNS[name], RESULTS.get(name, UNNAMED)
    attributes: dict[str, Any] = {"long_name": column.meaning, "standard_name": quantity.standard_name}
    if name == "flags":
        meanings = " ".join(flag.words() for flag in Flag)
        return attributes | {"flag_masks": np.array([*Flag], np.int32), "flag_meanings": meanings}
    method = quantity.method and f"time: {quantity.method}"
    return attributes | {"units": CF_UNITS.get(column.unit, column.unit), "cell_methods": method}


def _reading_attributes(field: Field) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": f"{field.statistic} of {field.name} from {field.owner}"}
    if field.statistic not in METHODS:
        return attributes | {"units": "1"}
    if known := READINGS.get(field.name):
        attributes |= {"standard_name": known.standard_name, "units": known.unit}
    return attributes | {"cell_methods": f"time: {METHODS[field.statistic]}"}
