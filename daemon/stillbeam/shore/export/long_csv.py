"""1s.csv, 15s.csv and 10min.csv, with one row for each time, product and height; and readings.csv."""

import math

import numpy as np

from stillbeam.results import Flag, Period, Resolution
from stillbeam.shore.export.long_rows import KEYS, READING_COLUMNS, LongRows
from stillbeam.shore.export.numbers import Kind, Style, csv_rows, style_of
from stillbeam.shore.export.sink import Sink
from stillbeam.shore.export.text import cell, line
from stillbeam.store.text import iso

BATCH = 4096  # rows
KEY_STYLES = (Style(Kind.TIME), Style(Kind.TEXT), Style(Kind.TRIMMED, 3))


class Writer(Sink):
    def begin(self) -> None:
        self._rows = {resolution: LongRows(resolution) for resolution in self.resolutions}
        headers: dict[str, tuple[str, ...]] = {name: (*KEYS, *rows.names) for name, rows in self._rows.items()}
        if "10min" in self.resolutions:
            headers["readings"] = READING_COLUMNS
        self._files = {name: self.held.enter_context((self.folder / f"{name}.csv").open("wb")) for name in headers}
        for name, header in headers.items():
            self._files[name].write(line(header))

    def write(self, period: Period) -> None:
        for resolution, rows in self._rows.items():
            rows.add(period)
            if rows.count >= BATCH:
                self._flush(resolution)
        if period.readings and "readings" in self._files:
            time = iso(period.start)
            for sensor, name, *values in period.readings:
                numbers = ",".join(f"{value + 0.0:.10g}" if math.isfinite(value) else "" for value in values)
                self._files["readings"].write(f"{time},{cell(sensor)},{cell(name)},{numbers}\n".encode())

    def finish(self) -> None:
        for resolution, rows in self._rows.items():
            if rows.count:
                self._flush(resolution)

    def _flush(self, resolution: Resolution) -> None:
        rows = self._rows[resolution]
        values, texts = rows.take(), [cell(product) for product in rows.products]
        styles = [*KEY_STYLES, *map(style_of, rows.names)]
        if "flags" in rows.names:
            column = len(KEYS) + rows.names.index("flags")
            flags, places = np.unique(np.nan_to_num(values[:, column]), return_inverse=True)
            values[:, column], styles[column] = places + len(texts), Style(Kind.TEXT)
            texts += [Flag(int(each)).words() for each in flags]
        self._files[resolution].write(csv_rows(values, styles, texts))
