"""Parquet with the rows and columns of the long CSV, at full precision."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stillbeam.results import Period, Resolution
from stillbeam.shore.export.long_rows import ALL_COLUMNS, READING_COLUMNS, LongRows
from stillbeam.shore.export.sink import Sink

ROW_GROUP = 1 << 16
TIME = pa.timestamp("ms", "UTC")  # Parquet has no seconds
READING_TYPES = (TIME, pa.string(), pa.string(), *[pa.float64()] * 4, pa.int64())


class Writer(Sink):
    def begin(self) -> None:
        self._rows = {resolution: LongRows(resolution) for resolution in self.resolutions}
        self._readings: list[tuple[Any, ...]] = []
        keys = [("time", TIME), ("product", pa.string()), ("height", pa.float64())]
        fields: dict[str, Any] = {name: [*keys, *map(_field, rows.names)] for name, rows in self._rows.items()}
        if "10min" in self.resolutions:
            fields["readings"] = list(zip(READING_COLUMNS, READING_TYPES, strict=True))
        self._files = {
            name: self.held.enter_context(
                pq.ParquetWriter(self.folder / f"{name}.parquet", pa.schema(each), compression="zstd")
            )
            for name, each in fields.items()
        }

    def write(self, period: Period) -> None:
        for resolution, rows in self._rows.items():
            rows.add(period)
            if rows.count >= ROW_GROUP:
                self._flush(resolution)
        if "readings" in self._files:
            self._readings += [(period.start * 1000, *reading) for reading in period.readings]
            if len(self._readings) >= ROW_GROUP:
                self._flush_readings()

    def finish(self) -> None:
        for resolution, rows in self._rows.items():
            if rows.count:
                self._flush(resolution)
        if self._readings:
            self._flush_readings()
        for file in self._files.values():
            file.add_key_value_metadata({"provenance": json.dumps(self.provenance.describe())})

    def _flush(self, resolution: Resolution) -> None:
        rows = self._rows[resolution]
        time, product, *numbers = np.ascontiguousarray(rows.take().T)
        products = pa.array(rows.products).take(product.astype(np.int64))
        self._write(resolution, [time.astype(np.int64) * 1000, products, *numbers])

    def _flush_readings(self) -> None:
        self._write("readings", list(zip(*self._readings, strict=True)))
        self._readings = []

    def _write(self, name: str, columns: list[Any]) -> None:
        schema = self._files[name].schema
        arrays = [
            (each if isinstance(each, pa.Array) else pa.array(each, from_pandas=True)).cast(kind)  # NaN becomes null
            for each, kind in zip(columns, schema.types, strict=True)
        ]
        self._files[name].write_table(pa.table(arrays, schema=schema))


def _field(name: str) -> Any:
    column = ALL_COLUMNS[name]
    kind = pa.float64() if column.decimals else pa.int64()
    return pa.field(name, kind, metadata={"unit": column.unit, "meaning": column.meaning})
